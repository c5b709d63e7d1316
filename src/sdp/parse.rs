//! Reads SDP as devices send it: any line end, any order of lines, and no line required.

use std::net::IpAddr;

use super::description::{Line, Piece, SectionData};
use super::{Description, Group, Semantics};
use crate::base::Host;

const MAX_BYTES: usize = 1 << 20;
const MAX_SECTIONS: usize = 1024;
const MAX_GROUPS: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SdpError {
    #[error("over the limit of {MAX_BYTES} bytes")]
    TooLong,
    #[error("over the limit of {MAX_SECTIONS} m-lines")]
    TooManySections,
    #[error("over the limit of {MAX_GROUPS} groups")]
    TooManyGroups,
    #[error("with an unreadable m-line")]
    BadMediaLine { line: u32 },
}

impl Description {
    /// Lines that are not `x=value` are passed over, so a trickle ICE fragment parses too.
    pub fn parse(text: String) -> Result<Self, SdpError> {
        if text.len() > MAX_BYTES {
            return Err(SdpError::TooLong);
        }
        let lines = split_lines(&text);
        let session_lines = lines.iter().position(|line| line.kind == b'm').unwrap_or(lines.len());
        let mut sdp = Self { text, lines, session_lines, sections: Vec::new(), groups: Vec::new() };
        sdp.sections = sdp.read_sections()?;
        sdp.groups = sdp.read_groups()?;
        Ok(sdp)
    }

    fn read_sections(&self) -> Result<Vec<SectionData>, SdpError> {
        let count = self.lines.iter().filter(|line| line.kind == b'm').count();
        if count > MAX_SECTIONS {
            return Err(SdpError::TooManySections);
        }
        let session_host = self.lines_of(b'c', 0..self.session_lines).next().and_then(|c| host_of(c.value));
        let mut sections = Vec::with_capacity(count);
        let mut start = self.session_lines;
        for lines in self.lines[start..].chunk_by(|_, next| next.kind != b'm') {
            let range = start..start + lines.len();
            start = range.end;
            let bad = SdpError::BadMediaLine { line: lines[0].number };
            let mut fields = self.piece(lines[0].value).split_ascii_whitespace();
            let media = fields.next().ok_or(bad)?;
            let port = fields.next().and_then(|port| port.split('/').next()?.parse().ok()).ok_or(bad)?;
            let protocol = fields.next().unwrap_or(&media[media.len()..]);
            let connection = self.lines_of(b'c', range.clone()).next();
            sections.push(SectionData {
                media: piece_of(&self.text, media),
                port,
                protocol: piece_of(&self.text, protocol),
                formats: Piece { start: piece_of(&self.text, protocol).end, end: lines[0].value.end },
                mid: self.named(b'a', "mid", range.clone()).next().map(|mid| piece_of(&self.text, mid.value)),
                host: connection.map_or(session_host, |c| host_of(c.value)),
                is_rtp: protocol.as_bytes().windows(4).any(|part| part.eq_ignore_ascii_case(b"RTP/")),
                is_bundle_only: self.named(b'a', "bundle-only", range.clone()).next().is_some(),
                lines: range,
            });
        }
        Ok(sections)
    }

    fn read_groups(&self) -> Result<Vec<Group>, SdpError> {
        let mut groups = Vec::new();
        for attribute in self.named(b'a', "group", 0..self.session_lines) {
            if groups.len() == MAX_GROUPS {
                return Err(SdpError::TooManyGroups);
            }
            let mut words = attribute.value.split_ascii_whitespace();
            if let Some(semantics) = words.next().map(Semantics::parse) {
                groups.push(Group { line: attribute.line, semantics, mids: words.map(Into::into).collect() });
            }
        }
        Ok(groups)
    }
}

fn split_lines(text: &str) -> Vec<Line> {
    let mut lines = Vec::with_capacity(memchr::memchr_iter(b'\n', text.as_bytes()).count().min(4096) + 1);
    let mut start = 0;
    for (number, end) in (1..).zip(memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()])) {
        let line = text[start..end].trim_ascii();
        start = end + 1;
        let [kind @ b'a'..=b'z', b'=', ..] = *line.as_bytes() else { continue };
        let rest = &line[2..];
        let (name, value) = match (kind, rest.bytes().position(|byte| byte == b':')) {
            (b'a' | b'b', Some(colon)) => (&rest[..colon], &rest[colon + 1..]),
            (b'a' | b'b', None) => (rest, &rest[rest.len()..]),
            _ => (&rest[..0], rest),
        };
        let (name, value) = (piece_of(text, name.trim_ascii()), piece_of(text, value.trim_ascii()));
        lines.push(Line { number, kind, name, value });
    }
    lines
}

/// `part` must be a slice of `text`.
fn piece_of(text: &str, part: &str) -> Piece {
    let start = (part.as_ptr().addr() - text.as_ptr().addr()) as u32;
    Piece { start, end: start + part.len() as u32 }
}

/// The address in `IN IP4 233.252.0.1/127`, unless it is a name.
pub(super) fn host_of(connection: &str) -> Option<Host> {
    parse_host(connection.split_ascii_whitespace().nth(2)?.split('/').next()?)
}

pub(super) fn parse_host(address: &str) -> Option<Host> {
    address.trim_matches(['[', ']']).parse::<IpAddr>().ok().map(Host::from)
}
