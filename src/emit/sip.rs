//! SIP messages (RFC 3261 §7).
//!
//! Names and values are written as they are given. A caller that copies text from a peer into a
//! header must see to it that the text holds no line break.

use std::fmt::{self, Display};

/// What begins every branch that RFC 3261 defines.
const BRANCH_COOKIE: &str = "z9hG4bK";

/// A request or a response. Its headers are written in the order in which they are added.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Message {
    start_line: String,
    headers: Vec<(String, String)>,
    body: Vec<u8>,
}

impl Message {
    /// A request with no headers yet.
    pub fn request(method: &str, uri: impl Display) -> Self {
        Self::with_start_line(format!("{method} {uri} SIP/2.0"))
    }

    /// A response with no headers yet.
    pub fn response(status: u16, reason: &str) -> Self {
        Self::with_start_line(format!("SIP/2.0 {status} {reason}"))
    }

    /// A message with any first line, even a malformed one.
    pub fn with_start_line(start_line: String) -> Self {
        Self {
            start_line,
            headers: Vec::new(),
            body: Vec::new(),
        }
    }

    /// Adds a header, after any others of the same name.
    pub fn header(mut self, name: &str, value: impl Display) -> Self {
        self.headers.push((name.to_owned(), value.to_string()));
        self
    }

    /// Adds the `CSeq` header.
    pub fn cseq(self, number: u32, method: &str) -> Self {
        self.header("CSeq", format_args!("{number} {method}"))
    }

    /// Sets the body, and adds no header for it.
    pub fn body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = body.into();
        self
    }

    /// Sets an SDP body, and adds its `Content-Type`.
    pub fn sdp(self, sdp: impl Display) -> Self {
        self.header("Content-Type", "application/sdp")
            .body(sdp.to_string())
    }

    /// Whether a header has this name, in any case. A compact form is another name.
    pub fn has_header(&self, name: &str) -> bool {
        let mut names = self.headers.iter().map(|(name, _)| name);
        names.any(|known| known.eq_ignore_ascii_case(name))
    }

    /// The message as it is sent. It gets the true `Content-Length`, unless it was given one.
    pub fn to_bytes(&self) -> Vec<u8> {
        let mut head = format!("{}\r\n", self.start_line);
        for (name, value) in &self.headers {
            head += &format!("{name}: {value}\r\n");
        }
        if !self.has_header("Content-Length") && !self.has_header("l") {
            head += &format!("Content-Length: {}\r\n", self.body.len());
        }
        [head.as_bytes(), b"\r\n", &self.body].concat()
    }
}

/// The value of a `Via` header.
#[derive(Clone, Copy, Debug)]
pub struct Via<'a> {
    /// Such as `UDP` or `TCP`.
    pub transport: &'a str,
    /// A host, with or without a port.
    pub sent_by: &'a str,
    /// What identifies the transaction, without the `z9hG4bK` that is put before it.
    pub branch: &'a str,
}

impl Display for Via<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "SIP/2.0/{} {}", self.transport, self.sent_by)?;
        write!(f, ";branch={BRANCH_COOKIE}{}", self.branch)
    }
}

/// The value of a header that names an address, such as `From`, `To` or `Contact`.
#[derive(Clone, Copy, Debug)]
pub struct Address<'a> {
    pub uri: &'a str,
    pub tag: Option<&'a str>,
}

impl Display for Address<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}>", self.uri)?;
        if let Some(tag) = self.tag {
            write!(f, ";tag={tag}")?;
        }
        Ok(())
    }
}
