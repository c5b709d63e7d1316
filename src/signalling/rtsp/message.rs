//! Reads the few parts of an RTSP message that matter.

use memchr::memchr;

use crate::net::Packet;
use crate::signalling::sip::{Headers, leading_number};

/// The `Require` tag with which an ONVIF client asks to talk back to a camera.
pub(super) const BACKCHANNEL: &[u8] = b"onvif.org/ver20/backchannel";

/// The methods that change a session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Method {
    Describe,
    Announce,
    Setup,
    /// PLAY or RECORD.
    Start,
    Teardown,
    #[default]
    Other,
}

/// A request or a response, borrowed from its packet. A header that it lacks is empty.
#[derive(Default)]
pub struct Message<'a> {
    /// `None` for a request.
    pub(super) status: Option<u16>,
    pub(super) method: Method,
    pub(super) method_name: &'a [u8],
    pub(super) url: &'a [u8],
    pub(super) cseq: u32,
    /// Without its parameters.
    pub(super) session: &'a [u8],
    pub(super) transport: &'a [u8],
    pub(super) content_base: &'a [u8],
    pub(super) agent: &'a [u8],
    pub(super) asks_for_backchannel: bool,
    pub(super) sdp: Option<&'a [u8]>,
    pub(super) is_truncated: bool,
}

impl<'a> Message<'a> {
    /// `None` if the first line is cut off or malformed.
    pub fn parse(packet: &Packet<'a>) -> Option<Self> {
        let (first_line, rest) = packet.payload.split_at(memchr(b'\n', packet.payload)? + 1);
        let (first_word, after) = first_line.split_at(memchr(b' ', first_line)?);
        let after = after.trim_ascii();
        let mut message = Self {
            is_truncated: packet.is_truncated(),
            ..Self::default()
        };
        if first_word.starts_with(b"RTSP/") {
            message.status = Some(leading_number(after)?.0.try_into().ok()?);
        } else {
            message.method = Method::of(first_word);
            message.method_name = first_word;
            message.url = after[..after.iter().rposition(|byte| *byte == b' ')?].trim_ascii();
        }
        let mut headers = Headers::new(rest);
        for header in headers.by_ref() {
            if let Some(value) = header.value(b"cseq") {
                message.cseq = leading_number(value).map_or(0, |(number, _)| number);
            } else if let Some(value) = header.value(b"session") {
                message.session = value[..memchr(b';', value).unwrap_or(value.len())].trim_ascii();
            } else if let Some(value) = header.value(b"transport") {
                message.transport = value;
            } else if let Some(value) = header.value(b"content-base") {
                message.content_base = value;
            } else if let Some(value) = header.value(b"user-agent").or(header.value(b"server")) {
                message.agent = value;
            } else if let Some(value) = header.value(b"require") {
                message.asks_for_backchannel |= memchr::memmem::find(value, BACKCHANNEL).is_some();
            }
        }
        // Cameras get the Content-Type wrong, so the body decides.
        let is_sdp =
            |body: &&[u8]| matches!(body.trim_ascii_start(), [b'v' | b'o' | b'm', b'=', ..]);
        message.sdp = headers.body.filter(is_sdp);
        Some(message)
    }

    /// Whether it asks for a description, or brings one.
    pub fn opens_call(&self) -> bool {
        matches!(self.method, Method::Describe | Method::Announce)
    }

    pub fn is_setup(&self) -> bool {
        self.method == Method::Setup
    }
}

impl Method {
    fn of(name: &[u8]) -> Self {
        match name {
            b"DESCRIBE" => Self::Describe,
            b"ANNOUNCE" => Self::Announce,
            b"SETUP" => Self::Setup,
            b"PLAY" | b"RECORD" => Self::Start,
            b"TEARDOWN" => Self::Teardown,
            _ => Self::Other,
        }
    }
}
