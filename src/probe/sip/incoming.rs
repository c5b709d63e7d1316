//! Reads a SIP message with all its headers, so that it can be answered.
//!
//! The engine's own reader keeps only what judging needs, and drops the Contact and most Vias.

use memchr::memmem;

use crate::emit::sip::Message;
use crate::probe::limits::MESSAGE_BYTES;

/// The compact forms of the headers that the probe reads (RFC 3261 §7.3.3).
const COMPACT_FORMS: [(&str, &str); 7] = [
    ("v", "via"),
    ("f", "from"),
    ("t", "to"),
    ("i", "call-id"),
    ("m", "contact"),
    ("l", "content-length"),
    ("c", "content-type"),
];

/// A request or a response. No header value holds a control character.
#[derive(Clone, Debug)]
pub struct Incoming {
    /// `None` for a request.
    pub status: Option<u16>,
    /// The reason phrase of a response.
    pub reason: String,
    /// The method of the CSeq header.
    pub method: String,
    pub cseq: u32,
    pub call_id: String,
    headers: Headers,
    body: String,
}

/// Each header's full name in lower case, and its unfolded value.
#[derive(Clone, Debug)]
struct Headers(Vec<(String, String)>);

impl Headers {
    /// Reads the lines that follow the start line.
    fn parse(head: &str) -> Self {
        let mut headers: Vec<(String, String)> = Vec::new();
        for line in head.lines().skip(1) {
            let line = line.replace(char::is_control, " ");
            if let Some((_, value)) = headers.last_mut()
                && line.starts_with(' ')
            {
                *value = format!("{value} {}", line.trim()).trim().to_owned();
            } else if let Some((name, value)) = line.split_once(':') {
                let name = name.trim().to_ascii_lowercase();
                let full = COMPACT_FORMS.iter().find(|(compact, _)| *compact == name);
                let name = full.map_or(name, |(_, full)| (*full).to_owned());
                headers.push((name, value.trim().to_owned()));
            }
        }
        Self(headers)
    }

    fn all(&self, name: &str) -> impl Iterator<Item = &str> {
        let named = self
            .0
            .iter()
            .filter(move |(own, _)| own.eq_ignore_ascii_case(name));
        named.map(|(_, value)| value.as_str())
    }

    fn content_length(&self) -> Option<usize> {
        self.all("content-length").next()?.parse().ok()
    }
}

impl Incoming {
    /// Reads one whole message. Returns `None` unless it has a Call-ID and a CSeq.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let bytes = bytes.trim_ascii_start();
        let (head, body) = bytes.split_at(head_length(bytes).unwrap_or(bytes.len()));
        let head = String::from_utf8_lossy(head);
        let headers = Headers::parse(&head);
        let (status, reason) = match head.lines().next()?.strip_prefix("SIP/2.0 ") {
            Some(rest) => {
                let (status, reason) = rest.split_once(' ').unwrap_or((rest, ""));
                (
                    Some(status.parse().ok()?),
                    reason.replace(char::is_control, " "),
                )
            }
            None => (None, String::new()),
        };
        let (cseq, method) = headers.all("cseq").next()?.split_once(' ')?;
        let call_id = headers.all("call-id").next()?.to_owned();
        Some(Self {
            status,
            reason,
            method: method.trim().to_ascii_uppercase(),
            cseq: cseq.parse().ok()?,
            call_id,
            body: String::from_utf8_lossy(body).into_owned(),
            headers,
        })
    }

    /// The values of all the headers of this name.
    pub fn headers(&self, name: &str) -> impl Iterator<Item = &str> {
        self.headers.all(name)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers(name).next()
    }

    /// The items of all the headers of this name, each of which may list several.
    pub fn items(&self, name: &str) -> impl Iterator<Item = &str> {
        self.headers(name).flat_map(split_list)
    }

    /// The branch of the top Via.
    pub fn branch(&self) -> Option<&str> {
        parameter(self.items("via").next()?, "branch")
    }

    pub fn to_tag(&self) -> Option<&str> {
        parameter(self.header("to")?, "tag")
    }

    /// The URI of the Contact header.
    pub fn contact(&self) -> Option<&str> {
        let contact = self.items("contact").next()?;
        let after_name = contact
            .strip_prefix('"')
            .and_then(|rest| rest.split_once('"'));
        let contact = after_name.map_or(contact, |(_, rest)| rest);
        let uri = match contact.split_once('<') {
            Some((_, rest)) => rest.split('>').next()?,
            None => contact.split(';').next()?,
        };
        (uri.contains(':') && !uri.contains(' ')).then_some(uri)
    }

    /// The session description in the body, which may be one part of several.
    pub fn sdp(&self) -> Option<&str> {
        let sdp = &self.body[self.body.find("v=0")?..];
        Some(sdp.find("\n--").map_or(sdp, |boundary| &sdp[..=boundary]))
    }

    /// The status and its reason phrase, such as `486 Busy Here`.
    pub fn status_line(&self) -> String {
        format!("{} {}", self.status.unwrap_or_default(), self.reason)
            .trim_end()
            .to_owned()
    }

    /// A response to this request. `tag` goes in the To header, unless that has one.
    pub fn response(&self, status: u16, reason: &str, tag: &str) -> Message {
        let mut response = Message::response(status, reason);
        for name in ["Via", "Record-Route", "From"] {
            for value in self.headers(name) {
                response = response.header(name, value);
            }
        }
        let to = self.header("to").unwrap_or_default();
        let to = match self.to_tag() {
            Some(_) => to.to_owned(),
            None => format!("{to};tag={tag}"),
        };
        response
            .header("To", to)
            .header("Call-ID", &self.call_id)
            .cseq(self.cseq, &self.method)
    }
}

/// The length of the start line, the headers and the empty line after them.
fn head_length(bytes: &[u8]) -> Option<usize> {
    let ends = [&b"\n\r\n"[..], b"\n\n"].into_iter();
    ends.filter_map(|end| Some(memmem::find(bytes, end)? + end.len()))
        .min()
}

/// Splits at the commas that are outside quotes and angle brackets.
fn split_list(value: &str) -> impl Iterator<Item = &str> {
    let mut closing = None;
    let is_separator = move |letter: char| {
        closing = match (closing, letter) {
            (None, '"') => Some('"'),
            (None, '<') => Some('>'),
            (Some(end), _) if end == letter => None,
            _ => closing,
        };
        letter == ',' && closing.is_none()
    };
    value.split(is_separator).map(str::trim)
}

/// The value of a header's `;name=value`. Parameters inside angle brackets are the URI's own.
fn parameter<'a>(header: &'a str, name: &str) -> Option<&'a str> {
    header.rsplit('>').next()?.split(';').find_map(|part| {
        let (own, value) = part.split_once('=')?;
        own.trim().eq_ignore_ascii_case(name).then(|| value.trim())
    })
}

/// Cuts a TCP stream into messages (RFC 3261 §18.3).
#[derive(Default)]
pub struct Framer(Vec<u8>);

impl Framer {
    /// Adds bytes of the stream, and returns the messages that they complete.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<Incoming> {
        self.0.extend_from_slice(bytes);
        let mut messages = Vec::new();
        loop {
            // Empty lines between messages are keep-alives.
            let blank = self.0.len() - self.0.trim_ascii_start().len();
            self.0.drain(..blank);
            let Some(length) = self.first_length().filter(|length| *length <= self.0.len()) else {
                break;
            };
            messages.extend(Incoming::parse(&self.0[..length]));
            self.0.drain(..length);
        }
        if self.0.len() > MESSAGE_BYTES.max {
            self.0.clear();
        }
        messages
    }

    fn first_length(&self) -> Option<usize> {
        let head = head_length(&self.0)?;
        let headers = Headers::parse(&String::from_utf8_lossy(&self.0[..head]));
        Some(head.saturating_add(headers.content_length().unwrap_or(0)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const RESPONSE: &[u8] = b"SIP/2.0 200 Fine\r\n\
        v: SIP/2.0/TCP a;branch=z9hG4bKone, SIP/2.0/UDP b;branch=two\r\n\
        t: \"A;tag=no\" <sip:a@x;tag=uri>\r\n\t;TAG=yes\r\ni: id\r\nCSeq: 7 invite\r\n\
        m: \"<a>, b\" <sip:a@[::1]:5070;transport=tcp>;+sip.instance=\"<urn:x>\"\r\n\
        Record-Route: <sip:one;lr;x=a,b>, <sip:two;lr>\r\nl: 5\r\n\r\nv=0\r\n";

    #[test]
    fn reads_compact_folded_and_listed_headers() {
        let message = Incoming::parse(RESPONSE).unwrap();
        assert_eq!(message.status_line(), "200 Fine");
        assert_eq!((message.cseq, message.method.as_str()), (7, "INVITE"));
        assert_eq!(message.branch(), Some("z9hG4bKone"));
        assert_eq!(message.to_tag(), Some("yes"));
        assert_eq!(message.contact(), Some("sip:a@[::1]:5070;transport=tcp"));
        assert_eq!(
            message.items("record-route").collect::<Vec<_>>(),
            ["<sip:one;lr;x=a,b>", "<sip:two;lr>"]
        );
        assert_eq!(message.sdp(), Some("v=0\r\n"));
    }

    #[test]
    fn a_stream_gives_the_same_messages_however_it_is_cut() {
        let stream = [RESPONSE, b"\r\n\r\n", RESPONSE].concat();
        for size in [1, 7, stream.len()] {
            let mut framer = Framer::default();
            let messages: Vec<_> = stream
                .chunks(size)
                .flat_map(|part| framer.push(part))
                .collect();
            assert_eq!(messages.len(), 2);
            assert!(
                messages
                    .iter()
                    .all(|message| message.sdp() == Some("v=0\r\n"))
            );
        }
    }

    #[test]
    fn no_damage_to_a_message_causes_a_panic() {
        for position in 0..RESPONSE.len() {
            for byte in [b'\n', b'<', b'"', b' ', 0xc3] {
                let mut damaged = RESPONSE.to_vec();
                damaged[position] = byte;
                for message in Framer::default().push(&damaged) {
                    let response = message.response(200, "OK", "tag").to_bytes();
                    assert_eq!(Incoming::parse(&response).unwrap().cseq, message.cseq);
                    let _ = (message.branch(), message.contact(), message.sdp());
                }
            }
        }
    }
}
