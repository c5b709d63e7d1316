//! What the decoder tells of an HTTP or WebSocket message, beside its body.

/// How far into a message its JSON may begin, behind a Socket.IO or STOMP prefix for example.
pub const JSON_PREFIX_BYTES: usize = 256;

/// The envelope of a body that may hold signalling.
#[derive(Clone, Copy, Debug, Default)]
pub struct WebMessage<'a> {
    pub is_from_server: bool,
    /// The sender's User-Agent or Server header; for a WebSocket, that of its upgrade.
    pub agent: &'a str,
    /// `None` for a WebSocket message.
    pub http: Option<HttpMessage<'a>>,
}

/// What the receiver of a message found in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum WebContent {
    Nothing,
    Signalling,
    /// SDP that could not be read, and that the receiver has counted.
    Unreadable,
}

/// An HTTP request or response, of either version.
#[derive(Clone, Copy, Debug)]
pub struct HttpMessage<'a> {
    /// The request that it is or answers; `None` if that was not captured.
    pub request: Option<&'a HttpRequest>,
    /// `None` for a request.
    pub status: Option<u16>,
    /// The Location header, or nothing.
    pub location: &'a str,
}

/// What is remembered of a request until its response comes.
#[derive(Clone, Debug)]
pub struct HttpRequest {
    /// Tells it from every other request of the capture.
    pub transaction: u64,
    pub method: HttpMethod,
    /// The URL as the request spells it. It may hold a token, so it must reach no report.
    pub target: String,
    pub has_body: bool,
}

/// The methods that signalling uses, or that change how a response is framed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HttpMethod {
    Post,
    Patch,
    Delete,
    Head,
    Connect,
    Other,
}

impl HttpMethod {
    /// The method of this name.
    pub fn parse(name: &[u8]) -> Self {
        match name {
            b"POST" => Self::Post,
            b"PATCH" => Self::Patch,
            b"DELETE" => Self::Delete,
            b"HEAD" => Self::Head,
            b"CONNECT" => Self::Connect,
            _ => Self::Other,
        }
    }
}

/// Whether the byte is ASCII text, or the separator of Socket.IO packets.
pub fn is_text(byte: u8) -> bool {
    const RECORD_SEPARATOR: u8 = 0x1e;
    byte.is_ascii_graphic() || byte.is_ascii_whitespace() || byte == RECORD_SEPARATOR
}

/// Whether a JSON object or array begins early in the bytes, with only text before it.
pub fn may_be_json(bytes: &[u8]) -> bool {
    const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";
    let bytes = bytes.strip_prefix(BYTE_ORDER_MARK).unwrap_or(bytes);
    let prefix = bytes.iter().take(JSON_PREFIX_BYTES);
    prefix
        .take_while(|byte| is_text(**byte))
        .any(|byte| matches!(byte, b'{' | b'['))
}

/// Whether the bytes begin as an SDP does, or as a fragment of one with ICE candidates.
pub fn may_be_sdp(bytes: &[u8]) -> bool {
    matches!(bytes.trim_ascii_start(), [b'v' | b'a' | b'm', b'=', ..])
}

/// Whether the first line of an SDP stands anywhere in the bytes, escaped or not.
pub fn mentions_sdp(bytes: &[u8]) -> bool {
    // Some JSON libraries write the equals sign as an escape.
    let spellings: [&[u8]; 3] = [b"v=0", br"\u003d0\", br"\u003D0\"];
    spellings
        .iter()
        .any(|spelling| memchr::memmem::find(bytes, spelling).is_some())
}
