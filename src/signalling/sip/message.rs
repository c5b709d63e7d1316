//! Reads the few headers that matter from a SIP message, however sloppily it is written.

use memchr::memchr;

use super::header::{Header, Headers, leading_number, short_text, tag_of};
use super::ids::is_link_header;
use crate::base::{Host, Text};

/// A SIP method. Those that cannot change a session are `Other`.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Method {
    #[default]
    Invite,
    Ack,
    Prack,
    Update,
    Bye,
    Cancel,
    Other(Text),
}

impl Method {
    fn parse(name: &[u8]) -> Self {
        match name {
            b"INVITE" => Self::Invite,
            b"ACK" => Self::Ack,
            b"PRACK" => Self::Prack,
            b"UPDATE" => Self::Update,
            b"BYE" => Self::Bye,
            b"CANCEL" => Self::Cancel,
            _ if name.iter().any(u8::is_ascii_lowercase) => Self::parse(&name.to_ascii_uppercase()),
            _ => Self::Other(short_text(name)),
        }
    }

    pub fn name(&self) -> &str {
        match self {
            Self::Invite => "INVITE",
            Self::Ack => "ACK",
            Self::Prack => "PRACK",
            Self::Update => "UPDATE",
            Self::Bye => "BYE",
            Self::Cancel => "CANCEL",
            Self::Other(name) => name,
        }
    }

    /// Whether its transactions can carry an offer or an answer (RFC 6337 §2.2).
    pub fn negotiates(&self) -> bool {
        matches!(self, Self::Invite | Self::Ack | Self::Prack | Self::Update)
    }
}

/// The headers of a SIP message that matter here, and its body.
#[derive(Debug, Default)]
pub struct Message<'a> {
    /// `None` for a request.
    pub status: Option<u16>,
    /// The method of the CSeq header.
    pub method: Method,
    pub cseq: u32,
    pub call_id: &'a [u8],
    /// All that follows the start line.
    pub headers: &'a [u8],
    /// Some header may tie the call to another leg.
    pub has_link_header: bool,
    pub from: &'a [u8],
    pub to: &'a [u8],
    pub via_count: u8,
    /// The Via header of the device that sent the request on this hop.
    pub first_via: &'a [u8],
    /// The Via header of the device that began the transaction.
    pub last_via: &'a [u8],
    pub contact: &'a [u8],
    /// The first Record-Route headers.
    routes: [&'a [u8]; 4],
    /// The RSeq of a reliable 1xx, or the RSeq that a PRACK acknowledges.
    pub rseq: Option<u32>,
    /// The User-Agent or Server header.
    pub agent: &'a [u8],
    /// The Require header; of several, the one that names an SDP extension.
    pub require: &'a [u8],
    pub content: Content<'a>,
    /// Part of the body is missing, or the headers end before they say that there is none.
    pub is_cut: bool,
    /// Bytes other than white space followed the body, and were discarded.
    pub has_surplus: bool,
}

/// A body and the headers that describe it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Content<'a> {
    pub media_type: &'a [u8],
    pub disposition: &'a [u8],
    pub encoding: &'a [u8],
    pub bytes: &'a [u8],
}

impl<'a> Content<'a> {
    /// Keeps the header if it is one that describes the body.
    pub fn read_header(&mut self, header: Header<'a>) {
        if let Some(value) = header.value(b"content-type").or_else(|| header.value(b"c")) {
            self.media_type = value;
        } else if let Some(value) = header.value(b"content-disposition") {
            self.disposition = value;
        } else if let Some(value) = header
            .value(b"content-encoding")
            .or_else(|| header.value(b"e"))
        {
            self.encoding = value;
        }
    }
}

impl<'a> Message<'a> {
    /// Reads a message. Returns `None` without a Call-ID and a CSeq, or if cut before its tags.
    pub fn parse(bytes: &'a [u8], is_truncated: bool) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let mut message = Self {
            status: status_of(bytes),
            headers: &bytes[memchr(b'\n', bytes)? + 1..],
            ..Self::default()
        };
        let mut headers = Headers::new(message.headers);
        let [mut from, mut to, mut call_id, mut cseq, mut length] = [None; 5];
        for header in headers.by_ref() {
            match header.initial() {
                b'v' => {
                    if let Some(via) = header.value(b"via").or_else(|| header.value(b"v")) {
                        message.add_via(via);
                    }
                }
                b'f' => {
                    from = header
                        .value(b"from")
                        .or_else(|| header.value(b"f"))
                        .or(from)
                }
                b't' => to = header.value(b"to").or_else(|| header.value(b"t")).or(to),
                b'i' => call_id = header.value(b"i").or(call_id),
                b'm' => message.contact = header.value(b"m").unwrap_or(message.contact),
                b'l' => length = header.value(b"l").or(length),
                b'c' | b'e' => {
                    if let Some(value) = header.value(b"call-id") {
                        call_id = Some(value);
                    } else if let Some(value) = header.value(b"cseq") {
                        cseq = Some(value);
                    } else if let Some(value) = header.value(b"content-length") {
                        length = Some(value);
                    } else if let Some(value) = header.value(b"contact") {
                        message.contact = value;
                    } else {
                        message.content.read_header(header);
                        message.has_link_header |= is_link_header(header);
                    }
                }
                b'r' => message.read_rarer_header(header),
                b'p' | b'x' => message.has_link_header |= is_link_header(header),
                b'u' | b's' => {
                    message.has_link_header |= is_link_header(header);
                    message.agent = header
                        .value(b"user-agent")
                        .or_else(|| header.value(b"server"))
                        .unwrap_or(message.agent)
                }
                _ => {}
            }
        }
        if is_truncated && from.and(to).is_none() {
            return None;
        }
        let (number, method) = leading_number(cseq?)?;
        message.cseq = number;
        message.method = Method::parse(method);
        message.call_id = call_id.filter(|id| !id.is_empty())?;
        message.from = from.unwrap_or_default();
        message.to = to.unwrap_or_default();
        message.take_body(
            headers.body,
            length
                .and_then(leading_number)
                .map(|(length, _)| length as usize),
            is_truncated,
        );
        Some(message)
    }

    fn add_via(&mut self, via: &'a [u8]) {
        /// The usual Max-Forwards, which no real path exceeds.
        const MAX_FORWARDS: usize = 70;
        let hops = 1 + memchr::memchr_iter(b',', via).take(MAX_FORWARDS).count() as u8;
        if self.via_count == 0 {
            self.first_via = via;
        }
        self.via_count = self.via_count.saturating_add(hops);
        self.last_via = via;
    }

    fn read_rarer_header(&mut self, header: Header<'a>) {
        if let Some(route) = header.value(b"record-route") {
            if let Some(free) = self.routes.iter_mut().find(|free| free.is_empty()) {
                *free = route;
            }
        } else if let Some(rseq) = header.value(b"rseq").or_else(|| header.value(b"rack")) {
            self.rseq = leading_number(rseq).map(|(number, _)| number);
        } else if let Some(tags) = header
            .value(b"require")
            .filter(|tags| self.require.is_empty() || mentions_sdp(tags))
        {
            self.require = tags;
        } else {
            self.has_link_header |= is_link_header(header);
        }
    }

    /// The From tag and the To tag; empty where there is none.
    pub fn tags(&self) -> [&'a [u8]; 2] {
        [self.from, self.to].map(tag_of)
    }

    /// Keeps the body, and decides whether it is whole.
    ///
    /// Bytes after the stated length are discarded (RFC 3261 §18.3). But gateways that rewrite
    /// addresses often leave the length wrong, so one that ends inside a line of text is ignored.
    fn take_body(&mut self, body: Option<&'a [u8]>, length: Option<usize>, is_truncated: bool) {
        /// Shorter than any SDP line.
        const SLACK: usize = 4;
        let body = body.unwrap_or_default();
        if let Some((stated, surplus)) = length.and_then(|length| body.split_at_checked(length))
            && (stated.is_empty() || !surplus.is_empty())
            && !continues_line(stated, surplus)
        {
            self.content.bytes = stated;
            self.has_surplus = !surplus.trim_ascii().is_empty();
            return;
        }
        let missing = length.map(|length| length.saturating_sub(body.len()));
        self.content.bytes = body;
        self.is_cut = match missing {
            _ if is_truncated => true,
            Some(1..=SLACK) => !body.ends_with(b"\n"),
            Some(missing) => missing > 0,
            None => false,
        };
    }

    /// Whether the headers show that `sender` is a proxy, and not the message's author.
    pub fn is_forwarded_by(&self, sender: Host) -> bool {
        if self.is_request() || self.routes[0].is_empty() {
            return self.is_request() && self.via_count > 1;
        }
        let address = sender.to_string();
        let mut words = self
            .routes
            .iter()
            .flat_map(|route| route.split(|byte| b"@[];>, ".contains(byte)));
        words.any(|word| {
            let host = word
                .strip_prefix(b"<sip:")
                .or(word.strip_prefix(b"<sips:"))
                .unwrap_or(word);
            host.strip_prefix(address.as_bytes())
                .is_some_and(|port| matches!(port, [] | [b':', ..]))
        })
    }

    pub fn is_request(&self) -> bool {
        self.status.is_none()
    }

    /// Whether it is an INVITE request.
    pub fn is_invite(&self) -> bool {
        self.method == Method::Invite && self.is_request()
    }

    /// Whether it has a body, and a method whose body can be an offer or an answer.
    pub fn may_hold_sdp(&self) -> bool {
        self.method.negotiates() && !self.content.bytes.is_empty()
    }
}

/// Whether `surplus` is text that carries on the last line of `stated`.
fn continues_line(stated: &[u8], surplus: &[u8]) -> bool {
    let is_line_end = |byte: &u8| matches!(byte, b'\r' | b'\n');
    let is_text = |byte: &u8| !byte.is_ascii_control() || byte.is_ascii_whitespace();
    stated.last().is_some_and(|last| !is_line_end(last))
        && !surplus.first().is_some_and(is_line_end)
        && surplus.iter().all(is_text)
}

fn mentions_sdp(require: &[u8]) -> bool {
    require
        .windows(4)
        .any(|part| part.eq_ignore_ascii_case(b"sdp-"))
}

/// The status code of the start line; `None` for a request.
fn status_of(message: &[u8]) -> Option<u16> {
    const VERSION: &[u8] = b"SIP/2.0";
    let (version, rest) = message.split_at_checked(VERSION.len())?;
    if !version.eq_ignore_ascii_case(VERSION) {
        return None;
    }
    let (status, _) = leading_number(rest.trim_ascii_start())?;
    status.try_into().ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_compact_folded_and_oddly_cased_headers_with_bare_line_feeds() {
        let text = b"INVITE sip:b@x SIP/2.0\nv: SIP/2.0/UDP a, SIP/2.0/UDP b\n\
                     f: \"J\xfcrg;tag=no\" <sip:a@x;tag=uri>\n\t;TAG = one\n\
                     t: sip:b@x;tag=two\ni: id\ncSeQ :  7\n  invite\n\
                     USER-AGENT: T\xe9l\n 2\nl: 4\n\nv=0\n";
        let message = Message::parse(text, false).unwrap();
        assert_eq!(
            (message.tags(), message.call_id),
            ([&b"one"[..], b"two"], &b"id"[..])
        );
        assert_eq!(
            (message.cseq, &message.method, message.via_count),
            (7, &Method::Invite, 2)
        );
        assert_eq!(short_text(message.agent), "Tél 2");
        assert_eq!(
            (message.content.bytes, message.is_cut),
            (&b"v=0\n"[..], false)
        );
    }

    #[test]
    fn a_body_is_cut_only_if_a_line_could_be_missing() {
        let is_cut = |length: usize, is_truncated| {
            let text = format!(
                "SIP/2.0 200 OK\r\nf: a\r\nt: b\r\ni: x\r\nCSeq: 1 INVITE\r\n\
                 l: {length}\r\n\r\nv=0\r\ns=-\r\n"
            );
            Message::parse(text.as_bytes(), is_truncated)
                .unwrap()
                .is_cut
        };
        assert_eq!(
            [6, 10, 12, 19].map(|length| is_cut(length, false)),
            [false, false, false, true]
        );
        assert!(is_cut(12, true));
    }

    #[test]
    fn bytes_after_the_length_are_discarded_unless_they_finish_a_line() {
        let body = |length: usize, sent: &str| {
            let text = format!("ACK sip:b SIP/2.0\ni: x\nCSeq: 1 ACK\nl: {length}\n\n{sent}");
            let message = Message::parse(text.as_bytes(), false).unwrap();
            (message.content.bytes.len(), message.has_surplus)
        };
        assert_eq!(body(5, "v=0\r\nm=audio\r\n"), (5, true));
        assert_eq!(body(3, "v=0\r\nm=audio\r\n"), (3, true));
        assert_eq!(body(3, "v=0\0\0"), (3, true));
        assert_eq!(body(0, "v=0\r\n"), (0, true));
        assert_eq!(body(5, "v=0\r\n\r\n"), (5, false));
        assert_eq!(body(9, "v=0\r\nm=audio\r\n"), (14, false));
    }

    #[test]
    fn headers_cut_before_the_tags_give_no_message() {
        assert!(
            Message::parse(
                b"INVITE sip:b SIP/2.0\r\ni: x\r\nCSeq: 2 INVITE\r\nf: a\r\nTo: <sip:b>;ta",
                true
            )
            .is_none()
        );
    }
}
