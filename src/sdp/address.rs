//! Transport addresses as the SDP states them, for comparing sections with each other.

use std::fmt;

use smallvec::SmallVec;

use super::parse::{before_slash, parse_host};
use super::{Key, Section, first_word};
use crate::base::{Endpoint, Host};

/// The discard port, which stands in for a port that is not known yet.
const PLACEHOLDER_PORT: u16 = 9;
const LONGEST_DOMAIN_NAME: usize = 255;

/// A real address and port: not port 0, a placeholder or an old-style hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Address<'a> {
    Ip(Endpoint),
    Name(&'a str, u16),
    /// The port alone, in a part of an SDP that lacks its `c=` line.
    Port(u16),
}

impl<'a> Address<'a> {
    fn new(
        host: Option<Host>,
        connection: impl FnOnce() -> Option<&'a str>,
        port: u16,
    ) -> Option<Self> {
        if matches!(port, 0 | PLACEHOLDER_PORT) {
            return None;
        }
        match host {
            Some(host) => {
                (!host.ip().is_unspecified()).then_some(Self::Ip(Endpoint::new(host, port)))
            }
            None => {
                let name = connection()?.split_ascii_whitespace().nth(2)?;
                let is_name = name.len() <= LONGEST_DOMAIN_NAME
                    && name
                        .bytes()
                        .all(|byte| byte.is_ascii_alphanumeric() || b".-".contains(&byte));
                // An IPv6 host that is on hold names a domain in .invalid (RFC 6157 §4.1).
                (is_name && !name.ends_with("invalid")).then_some(Self::Name(name, port))
            }
        }
    }
}

impl fmt::Display for Address<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Ip(endpoint) => endpoint.fmt(f),
            Self::Name(name, port) => write!(f, "{name}:{port}"),
            Self::Port(port) => write!(f, "port {port}"),
        }
    }
}

impl<'a> Section<'a> {
    /// Where the section receives, unless that is port 0, a placeholder or an old-style hold.
    pub fn address(self) -> Option<Address<'a>> {
        Address::new(self.host(), || Some(self.connection()?.value), self.port())
    }

    /// The real port of a section to which no `c=` line applies.
    ///
    /// It can show that two addresses differ, and never that they are the same.
    pub fn bare_port(self) -> Option<Address<'a>> {
        let is_real = !matches!(self.port(), 0 | PLACEHOLDER_PORT);
        (is_real && self.connection().is_none()).then_some(Address::Port(self.port()))
    }

    /// The number of the `a=rtcp` line, and the address in it.
    pub fn stated_rtcp_address(self) -> Option<(u32, Address<'a>)> {
        let line = self.first(Key::Rtcp)?;
        let (port, connection) = first_word(line.value);
        let port = port.parse().ok()?;
        let address = match connection.split_ascii_whitespace().nth(2) {
            Some(host) => Address::new(parse_host(before_slash(host)), || Some(connection), port),
            None => Address::new(self.host(), || Some(self.connection()?.value), port),
        };
        Some((line.line, address?))
    }
}

/// Pairs of sections for which `value_of` gives the same, the earlier m-line first.
pub fn pairs_sharing<'a, A: Ord + Copy>(
    sections: impl Iterator<Item = Section<'a>>,
    value_of: impl Fn(Section<'a>) -> Option<A>,
) -> impl Iterator<Item = (Section<'a>, Section<'a>, A)> {
    let mut sorted: SmallVec<[_; 4]> = sections
        .filter_map(|section| Some((value_of(section)?, section)))
        .collect();
    sorted.sort_unstable_by_key(|(address, section)| (*address, section.index));
    (1..sorted.len()).filter_map(move |index| {
        let ((address, first), (next, second)) = (sorted[index - 1], sorted[index]);
        (address == next).then_some((first, second, address))
    })
}

impl super::Description {
    /// The address of the session-level `c=` line, unless it is a name.
    pub fn session_host(&self) -> Option<crate::base::Host> {
        super::parse::host_of(self.session_lines(Key::Connection).next()?.value)
    }
}
