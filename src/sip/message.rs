//! Reads the few headers that matter from a SIP message, however sloppily it is written.

use memchr::memchr;

use crate::base::{Host, Text};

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
        [Self::Invite, Self::Ack, Self::Bye, Self::Prack, Self::Update, Self::Cancel]
            .into_iter()
            .find(|known| known.name().as_bytes().eq_ignore_ascii_case(name))
            .unwrap_or_else(|| Self::Other(short_text(name)))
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

#[derive(Debug, Default)]
pub struct Message<'a> {
    /// `None` for a request.
    pub status: Option<u16>,
    /// The method of the CSeq header.
    pub method: Method,
    pub cseq: u32,
    pub call_id: &'a [u8],
    pub from_tag: &'a [u8],
    pub to_tag: &'a [u8],
    pub via_count: u8,
    /// The Via header of the device that began the transaction.
    pub last_via: &'a [u8],
    /// The first Record-Route headers.
    pub routes: [&'a [u8]; 4],
    /// The RSeq of a reliable 1xx, or the RSeq that a PRACK acknowledges.
    pub rseq: Option<u32>,
    pub agent: &'a [u8],
    pub require: &'a [u8],
    pub content: Content<'a>,
    /// Part of the body is missing, or the headers end before they say that there is none.
    pub is_cut: bool,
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
    pub fn read_header(&mut self, name: &[u8], value: &'a [u8]) {
        let is = |text: &str| name.eq_ignore_ascii_case(text.as_bytes());
        if is("content-type") || is("c") {
            self.media_type = value;
        } else if is("content-disposition") {
            self.disposition = value;
        } else if is("content-encoding") || is("e") {
            self.encoding = value;
        }
    }
}

impl<'a> Message<'a> {
    /// `None` without a Call-ID and a CSeq.
    pub fn parse(bytes: &'a [u8], is_truncated: bool) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let mut message = Self { status: status_of(bytes), ..Self::default() };
        let mut headers = Headers::new(&bytes[memchr(b'\n', bytes)? + 1..]);
        let (mut cseq, mut length, mut tags_seen) = (None, None, 0);
        for (name, value) in headers.by_ref() {
            let is = |text: &str| name.eq_ignore_ascii_case(text.as_bytes());
            match name.first().map_or(0, u8::to_ascii_lowercase) {
                b'v' if is("via") || is("v") => {
                    let hops = 1 + memchr::memchr_iter(b',', value).take(70).count() as u8;
                    message.via_count = message.via_count.saturating_add(hops);
                    message.last_via = value;
                }
                b'f' if is("from") || is("f") => {
                    (message.from_tag, tags_seen) = (tag_of(value), tags_seen | 1)
                }
                b't' if is("to") || is("t") => (message.to_tag, tags_seen) = (tag_of(value), tags_seen | 2),
                b'c' | b'i' if is("call-id") || is("i") => message.call_id = value,
                b'c' if is("cseq") => cseq = leading_number(value),
                b'c' | b'l' if is("content-length") || is("l") => length = leading_number(value),
                b'c' | b'e' => message.content.read_header(name, value),
                b'r' if is("record-route") => {
                    message
                        .routes
                        .iter_mut()
                        .filter(|route| route.is_empty())
                        .take(1)
                        .for_each(|route| *route = value);
                }
                b'r' if is("rseq") || is("rack") => {
                    message.rseq = leading_number(value).map(|(number, _)| number)
                }
                b'r' if is("require") && (message.require.is_empty() || mentions_sdp(value)) => {
                    message.require = value
                }
                b'u' | b's' if is("user-agent") || is("server") => message.agent = value,
                _ => {}
            }
        }
        let (number, method) = cseq?;
        (message.cseq, message.method) = (number, Method::parse(method));
        if message.call_id.is_empty() || (is_truncated && tags_seen != 3) {
            return None;
        }
        message.take_body(headers.body, length.map(|(length, _)| length as usize), is_truncated);
        Some(message)
    }

    /// Gateways that rewrite addresses often leave the length wrong, so what was sent outranks it.
    fn take_body(&mut self, body: Option<&'a [u8]>, length: Option<usize>, is_truncated: bool) {
        /// Shorter than any SDP line.
        const SLACK: usize = 4;
        if length == Some(0) {
            return;
        }
        let body = body.unwrap_or_default();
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
        let mut words = self.routes.iter().flat_map(|route| route.split(|byte| b"@[];>, ".contains(byte)));
        words.any(|word| {
            let host = word.strip_prefix(b"<sip:").or(word.strip_prefix(b"<sips:")).unwrap_or(word);
            host.strip_prefix(address.as_bytes()).is_some_and(|port| matches!(port, [] | [b':', ..]))
        })
    }

    pub fn is_request(&self) -> bool {
        self.status.is_none()
    }
}

fn mentions_sdp(require: &[u8]) -> bool {
    require.windows(4).any(|part| part.eq_ignore_ascii_case(b"sdp-"))
}

fn status_of(message: &[u8]) -> Option<u16> {
    let (version, rest) = message.split_at_checked(7)?;
    let (status, _) =
        leading_number(rest.trim_ascii_start()).filter(|_| version.eq_ignore_ascii_case(b"SIP/2.0"))?;
    status.try_into().ok()
}

/// The number at the start, and what follows it.
fn leading_number(text: &[u8]) -> Option<(u32, &[u8])> {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let number = text[..digits]
        .iter()
        .try_fold(0u32, |sum, digit| sum.checked_mul(10)?.checked_add(u32::from(digit - b'0')))?;
    (digits > 0).then(|| (number, text[digits..].trim_ascii()))
}

/// Parameters of the header follow the URI; those inside the angle brackets are the URI's own.
fn tag_of(address: &[u8]) -> &[u8] {
    let after_uri = memchr::memrchr(b'>', address).map_or(address, |end| &address[end..]);
    parameter(after_uri, "tag").unwrap_or_default()
}

/// The value of `;name=value`, without quotes.
pub fn parameter<'a>(header: &'a [u8], name: &str) -> Option<&'a [u8]> {
    header.rsplit(|byte| *byte == b';').find_map(|part| {
        let (key, rest) = part.trim_ascii().split_at_checked(name.len())?;
        let value = rest
            .trim_ascii_start()
            .strip_prefix(b"=")
            .filter(|_| key.eq_ignore_ascii_case(name.as_bytes()))?;
        let value = value.trim_ascii();
        Some(value.strip_prefix(b"\"").and_then(|value| value.strip_suffix(b"\"")).unwrap_or(value))
    })
}

/// UTF-8 if it is that, and otherwise Latin-1, which is what older devices send.
pub fn decode(bytes: &[u8]) -> std::borrow::Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| bytes.iter().map(|byte| char::from(*byte)).collect(), Into::into)
}

/// A header value that is kept: unfolded, and no longer than any real one.
pub fn short_text(bytes: &[u8]) -> Text {
    const MAX_CHARACTERS: usize = 512;
    let text = decode(bytes);
    if text.len() <= MAX_CHARACTERS && memchr(b'\n', bytes).is_none() {
        return text.into();
    }
    text.split_whitespace().collect::<Vec<_>>().join(" ").chars().take(MAX_CHARACTERS).collect()
}

/// The names and values of a header block. A folded value keeps its line ends.
pub struct Headers<'a> {
    rest: &'a [u8],
    /// What follows the empty line, once that is reached.
    pub body: Option<&'a [u8]>,
}

impl<'a> Headers<'a> {
    pub fn new(block: &'a [u8]) -> Self {
        Self { rest: block, body: None }
    }
}

impl<'a> Iterator for Headers<'a> {
    type Item = (&'a [u8], &'a [u8]);

    fn next(&mut self) -> Option<Self::Item> {
        loop {
            if let [b'\n', body @ ..] | [b'\r', b'\n', body @ ..] = self.rest {
                (self.body, self.rest) = (Some(body), &[]);
                return None;
            }
            // A last line with no line end may be cut, and a cut value would mislead.
            let mut end = memchr(b'\n', self.rest)?;
            while let Some(b' ' | b'\t') = self.rest.get(end + 1) {
                end += 1 + memchr(b'\n', &self.rest[end + 1..])?;
            }
            let line = &self.rest[..end];
            self.rest = &self.rest[end + 1..];
            if let Some(colon) = line.iter().position(|byte| *byte == b':') {
                return Some((line[..colon].trim_ascii(), line[colon + 1..].trim_ascii()));
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_compact_folded_and_oddly_cased_headers_with_bare_line_feeds() {
        let text = b"INVITE sip:b@x SIP/2.0\nv: SIP/2.0/UDP a, SIP/2.0/UDP b\nf: \"J\xfcrg;tag=no\" <sip:a@x;tag=uri>\n\t;TAG = one\n\
                     t: sip:b@x;tag=two\ni: id\ncSeQ :  7\n  invite\nUSER-AGENT: T\xe9l\n 2\nl: 4\n\nv=0\n";
        let message = Message::parse(text, false).unwrap();
        assert_eq!(
            (message.from_tag, message.to_tag, message.call_id),
            (&b"one"[..], &b"two"[..], &b"id"[..])
        );
        assert_eq!((message.cseq, &message.method, message.via_count), (7, &Method::Invite, 2));
        assert_eq!(short_text(message.agent), "Tél 2");
        assert_eq!((message.content.bytes, message.is_cut), (&b"v=0\n"[..], false));
    }

    #[test]
    fn a_body_is_cut_only_if_a_line_could_be_missing() {
        let is_cut = |length: usize, is_truncated| {
            let text = format!(
                "SIP/2.0 200 OK\r\nf: a\r\nt: b\r\ni: x\r\nCSeq: 1 INVITE\r\nl: {length}\r\n\r\nv=0\r\ns=-\r\n"
            );
            Message::parse(text.as_bytes(), is_truncated).unwrap().is_cut
        };
        assert_eq!([6, 10, 12, 19].map(|length| is_cut(length, false)), [false, false, false, true]);
        assert!(is_cut(12, true));
    }

    #[test]
    fn headers_cut_before_the_tags_give_no_message() {
        assert!(
            Message::parse(b"INVITE sip:b SIP/2.0\r\ni: x\r\nCSeq: 2 INVITE\r\nf: a\r\nTo: <sip:b>;ta", true)
                .is_none()
        );
    }
}
