//! Session descriptions (RFC 8866).
//!
//! Lines are written in the order in which they are added, and `line` adds any text at all.

use std::fmt::{self, Display};
use std::net::IpAddr;

use super::PayloadType;

/// The `o=` line.
#[derive(Clone, Copy, Debug)]
pub struct Origin<'a> {
    pub username: &'a str,
    pub session_id: u64,
    /// It goes up by one with each description that differs from the last.
    pub version: u64,
    pub address: IpAddr,
}

/// A session description. `Display` gives its text, and `default()` has no lines at all.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Description {
    lines: Vec<String>,
    sections: Vec<Section>,
}

impl Description {
    /// The lines from `v=` to `t=`, with the origin's address as the connection address.
    pub fn new(origin: Origin<'_>) -> Self {
        let address = network_address(origin.address);
        Self::default()
            .line("v=0")
            .line(format_args!(
                "o={} {} {} {address}",
                origin.username, origin.session_id, origin.version
            ))
            .line("s=-")
            .line(format_args!("c={address}"))
            .line("t=0 0")
    }

    /// Adds any line, before the first section.
    pub fn line(mut self, line: impl Display) -> Self {
        self.lines.push(line.to_string());
        self
    }

    /// Adds `a=name:value` at session level.
    pub fn attribute(self, name: &str, value: impl Display) -> Self {
        self.line(format_args!("a={name}:{value}"))
    }

    /// Adds an `a=group` line. With no mids, it says only that the semantics is understood.
    pub fn group(self, semantics: &str, mids: &[&str]) -> Self {
        self.attribute("group", [&[semantics], mids].concat().join(" "))
    }

    /// Adds a media section after the others.
    pub fn section(mut self, section: Section) -> Self {
        self.sections.push(section);
        self
    }
}

impl Display for Description {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let media_lines = self.sections.iter().flat_map(|section| &section.lines);
        for line in self.lines.iter().chain(media_lines) {
            write!(f, "{line}\r\n")?;
        }
        Ok(())
    }
}

/// An m-line, and the lines that belong to it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Section {
    lines: Vec<String>,
}

impl Section {
    /// A section that has only its m-line. Port 0 rejects or disables it.
    pub fn new(media: &str, port: u16, protocol: &str, formats: &[impl Display]) -> Self {
        let mut line = format!("m={media} {port} {protocol}");
        for format in formats {
            line += &format!(" {format}");
        }
        Self { lines: vec![line] }
    }

    /// Adds any line.
    pub fn line(mut self, line: impl Display) -> Self {
        self.lines.push(line.to_string());
        self
    }

    /// Adds a `c=` line, which overrides that of the session.
    pub fn connection(self, address: IpAddr) -> Self {
        self.line(format_args!("c={}", network_address(address)))
    }

    /// Adds `a=name:value`.
    pub fn attribute(self, name: &str, value: impl Display) -> Self {
        self.line(format_args!("a={name}:{value}"))
    }

    /// Adds an attribute that has no value, such as `rtcp-mux` or `recvonly`.
    pub fn flag(self, name: &str) -> Self {
        self.line(format_args!("a={name}"))
    }

    /// Adds `a=mid`.
    pub fn mid(self, mid: &str) -> Self {
        self.attribute("mid", mid)
    }

    /// Adds `a=rtpmap`. The encoding is written as in `opus/48000/2`.
    pub fn rtpmap(self, payload_type: PayloadType, encoding: &str) -> Self {
        self.attribute("rtpmap", format_args!("{payload_type} {encoding}"))
    }

    /// Adds `a=extmap`.
    pub fn extmap(self, id: u8, uri: &str) -> Self {
        self.attribute("extmap", format_args!("{id} {uri}"))
    }
}

fn network_address(address: IpAddr) -> String {
    match address {
        IpAddr::V4(address) => format!("IN IP4 {address}"),
        IpAddr::V6(address) => format!("IN IP6 {address}"),
    }
}
