//! Reads SDP as devices send it: CRLF or LF, any order of lines, and no line required.

use std::net::IpAddr;

use smallvec::SmallVec;

use super::description::{Block, Line, Piece, SectionData};
use super::limits::{GROUPS, SDP_BYTES, SECTIONS, SESSION_BYTES, SESSION_LINES, TAGS};
use super::{Description, Direction, Group, Key, Positions, Semantics, first_word};
use crate::base::Host;

/// Why a text could not be parsed as SDP.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SdpError {
    #[error("over the limit of {} bytes", SDP_BYTES.max)]
    TooLong,
    #[error("over the limit of {SECTIONS}")]
    TooManySections,
    #[error("over the limit of {GROUPS}")]
    TooManyGroups,
    #[error("over the limit of {TAGS}")]
    TooManyTags,
    #[error(
        "over the limit of {} lines or {} bytes at session level",
        SESSION_LINES.max,
        SESSION_BYTES.max
    )]
    SessionTooLong,
    #[error("with an unreadable m-line")]
    BadMediaLine { line: u32 },
}

/// What a block of lines says that is needed for every section.
#[derive(Default)]
struct BlockSummary {
    block: Block,
    mid: Option<Piece>,
    connection: Option<Piece>,
    direction: Option<Direction>,
}

impl Description {
    /// Parses an SDP. Lines that are not `x=value` are passed over, so a trickle ICE fragment
    /// parses too.
    pub fn parse(text: String) -> Result<Self, SdpError> {
        if text.len() > SDP_BYTES.max {
            return Err(SdpError::TooLong);
        }
        let lines = split_lines(&text);
        let session = summarise(&lines, 0, 0);
        let session_lines = &lines[session.block.lines.clone()];
        let session_bytes: usize = session_lines
            .iter()
            .map(|line| (line.value.end - line.name.start) as usize)
            .sum();
        if session_lines.len() > SESSION_LINES.max || session_bytes > SESSION_BYTES.max {
            return Err(SdpError::SessionTooLong);
        }
        let sections = read_sections(&text, &lines, &session)?;
        let mut sdp = Self {
            text,
            lines,
            session: session.block,
            sections,
            groups: Vec::new(),
            by_mid: SmallVec::new(),
            duplicate_mid: None,
            omission: None,
        };
        sdp.by_mid = sdp.order_by_mid();
        let mut neighbours = sdp.by_mid.windows(2).map(|pair| [pair[0], pair[1]]);
        sdp.duplicate_mid =
            neighbours.find(|[first, second]| sdp.mid_at(*first) == sdp.mid_at(*second));
        sdp.groups = sdp.read_groups()?;
        sdp.note_bundles();
        Ok(sdp)
    }

    fn order_by_mid(&self) -> SmallVec<[u16; 8]> {
        let mut positions: SmallVec<_> = (0..)
            .zip(&self.sections)
            .filter_map(|(position, data)| data.mid.and(Some(position)))
            .collect();
        positions.sort_unstable_by_key(|position| (self.mid_at(*position), *position));
        positions
    }

    fn read_groups(&self) -> Result<Vec<Group>, SdpError> {
        let mut groups = Vec::new();
        let mut tags = 0;
        for attribute in self.session_lines(Key::Group) {
            if groups.len() == GROUPS.max {
                return Err(SdpError::TooManyGroups);
            }
            let mut words = attribute.value.split_ascii_whitespace();
            let Some(semantics) = words.next().map(Semantics::parse) else {
                continue;
            };
            let mut group = Group {
                line: attribute.line,
                semantics,
                mids: SmallVec::new(),
                members: SmallVec::new(),
                positions: Positions::default(),
                unknown_tag: None,
            };
            for tag in words {
                tags += 1;
                if tags > TAGS.max {
                    return Err(SdpError::TooManyTags);
                }
                match self.section_by_mid(tag) {
                    Some(section) if group.positions.insert(section.index) => {
                        group.members.push(section.index.0 as u16)
                    }
                    Some(_) => {}
                    None => group.unknown_tag = group.unknown_tag.or(Some(group.mids.len())),
                }
                group.mids.push(tag.into());
            }
            groups.push(group);
        }
        Ok(groups)
    }

    fn note_bundles(&mut self) {
        for (index, group) in (0..)
            .zip(&self.groups)
            .filter(|(_, group)| group.semantics == Semantics::Bundle)
        {
            for position in &group.members {
                self.sections[usize::from(*position)]
                    .bundle
                    .get_or_insert(index);
            }
        }
    }
}

/// Sums up the block that begins at `start`, and ends before the first m-line from `body` on.
fn summarise(lines: &[Line], start: usize, body: usize) -> BlockSummary {
    let mut summary = BlockSummary::default();
    let mut end = body;
    for line in lines[body..].iter().take_while(|line| line.kind != b'm') {
        end += 1;
        summary.block.keys.insert(line.key);
        match line.key {
            Key::Mid => summary.mid = summary.mid.or(Some(line.value)),
            Key::Connection => summary.connection = summary.connection.or(Some(line.value)),
            key => summary.direction = summary.direction.or(Direction::of(key)),
        }
    }
    summary.block.lines = start..end;
    summary
}

fn read_sections(
    text: &str,
    lines: &[Line],
    session: &BlockSummary,
) -> Result<Vec<SectionData>, SdpError> {
    let count = lines.iter().filter(|line| line.kind == b'm').count();
    if count > SECTIONS.max {
        return Err(SdpError::TooManySections);
    }
    let slice = |piece: Piece| &text[piece.start as usize..piece.end as usize];
    let session_host = session.connection.map(slice).and_then(host_of);
    let mut sections = Vec::with_capacity(count);
    let mut start = session.block.lines.end;
    while let Some(line) = lines.get(start) {
        let own = summarise(lines, start, start + 1);
        start = own.block.lines.end;
        let (media, rest) = first_word(slice(line.value));
        let (ports, rest) = first_word(rest);
        let (protocol, formats) = first_word(rest);
        let is_rtp = protocol
            .as_bytes()
            .windows(4)
            .any(|part| part.eq_ignore_ascii_case(b"RTP/"));
        let numbers = if is_rtp { formats } else { "" }.split_ascii_whitespace();
        sections.push(SectionData {
            media: piece_of(text, media),
            port: before_slash(ports)
                .parse()
                .map_err(|_| SdpError::BadMediaLine { line: line.number })?,
            protocol: piece_of(text, protocol),
            formats: piece_of(text, formats),
            mid: own.mid,
            host: own
                .connection
                .map_or(session_host, |connection| host_of(slice(connection))),
            is_rtp,
            payload_types: numbers.filter_map(|format| format.parse().ok()).collect(),
            direction: own
                .direction
                .or(session.direction)
                .unwrap_or(Direction::SendReceive),
            bundle: None,
            placement: None,
            block: own.block,
        });
    }
    Ok(sections)
}

fn split_lines(text: &str) -> Vec<Line> {
    const TYPICAL_LINE: usize = 16;
    const SPARE_LINES: usize = 4;
    const MOST_RESERVED: usize = 256;
    let mut lines =
        Vec::with_capacity((text.len() / TYPICAL_LINE + SPARE_LINES).min(MOST_RESERVED));
    let mut start = 0;
    for (number, end) in (1..).zip(memchr::memchr_iter(b'\n', text.as_bytes()).chain([text.len()]))
    {
        let line = text[start..end].trim_ascii();
        start = end + 1;
        let [kind @ b'a'..=b'z', b'=', ..] = *line.as_bytes() else {
            continue;
        };
        let rest = &line[2..];
        let (name, value) = match kind {
            b'a' | b'b' => match rest.bytes().position(|byte| byte == b':') {
                Some(colon) => (rest[..colon].trim_ascii(), &rest[colon + 1..]),
                None => (rest.trim_ascii(), &rest[rest.len()..]),
            },
            _ => (&rest[..0], rest),
        };
        let value = value.trim_ascii_start();
        let key = match kind {
            b'a' => Key::of(name),
            b'b' => Key::Bandwidth,
            b'c' => Key::Connection,
            b'k' => Key::Encryption,
            _ => Key::Field,
        };
        let payload_type = match key {
            Key::Rtpmap | Key::Fmtp | Key::RtcpFeedback => first_word(value).0.parse().ok(),
            _ => None,
        };
        lines.push(Line {
            number,
            kind,
            key,
            payload_type,
            name: piece_of(text, name),
            value: piece_of(text, value),
        });
    }
    lines
}

pub(super) fn before_slash(text: &str) -> &str {
    &text[..text
        .bytes()
        .position(|byte| byte == b'/')
        .unwrap_or(text.len())]
}

/// Where `part`, which must be a slice of `text`, lies in it.
fn piece_of(text: &str, part: &str) -> Piece {
    let start = (part.as_ptr().addr() - text.as_ptr().addr()) as u32;
    Piece {
        start,
        end: start + part.len() as u32,
    }
}

/// The address in `IN IP4 233.252.0.1/127`, unless it is a name.
pub(super) fn host_of(connection: &str) -> Option<Host> {
    parse_host(before_slash(connection.split_ascii_whitespace().nth(2)?))
}

pub(super) fn parse_host(address: &str) -> Option<Host> {
    address
        .trim_matches(['[', ']'])
        .parse::<IpAddr>()
        .ok()
        .map(Host::from)
}
