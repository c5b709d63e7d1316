//! One media section, with the session-level defaults resolved.

use super::description::SectionData;
use super::limits::DEPENDENCIES;
use super::parse::{before_slash, host_of, parse_host};
use super::{Attribute, Description, Group, Key, PayloadTypes};
use crate::base::{Endpoint, Host, PayloadType, SectionIndex, Ssrc};

/// The URI of the RTP header extension that carries a mid.
pub const MID_EXTENSION: &str = "urn:ietf:params:rtp-hdrext:sdes:mid";
const ENCRYPTED_EXTENSION: &str = "urn:ietf:params:rtp-hdrext:encrypt";

/// One m-line and the lines that follow it.
#[derive(Clone, Copy, Debug)]
pub struct Section<'a> {
    pub sdp: &'a Description,
    pub(super) data: &'a SectionData,
    /// The position among the m-lines, from 0.
    pub index: SectionIndex,
}

/// Which ways media may flow, as the SDP's author sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    SendReceive,
    SendOnly,
    ReceiveOnly,
    Inactive,
}

impl Direction {
    pub fn sends(self) -> bool {
        matches!(self, Self::SendReceive | Self::SendOnly)
    }

    pub fn receives(self) -> bool {
        matches!(self, Self::SendReceive | Self::ReceiveOnly)
    }

    /// The attribute that states it.
    pub fn name(self) -> &'static str {
        match self {
            Self::SendReceive => "sendrecv",
            Self::SendOnly => "sendonly",
            Self::ReceiveOnly => "recvonly",
            Self::Inactive => "inactive",
        }
    }

    pub(super) fn of(key: Key) -> Option<Self> {
        match key {
            Key::SendReceive => Some(Self::SendReceive),
            Key::SendOnly => Some(Self::SendOnly),
            Key::ReceiveOnly => Some(Self::ReceiveOnly),
            Key::Inactive => Some(Self::Inactive),
            _ => None,
        }
    }
}

/// An `a=extmap` line.
#[derive(Clone, Copy, Debug)]
pub struct Extmap<'a> {
    pub line: u32,
    pub id: u16,
    /// Without the wrapper of RFC 6904.
    pub uri: &'a str,
    pub is_encrypted: bool,
    pub attributes: &'a str,
}

impl<'a> Extmap<'a> {
    /// The largest ID that packets can carry.
    const MAX_ID: u16 = 256;

    /// Whether packets can carry the ID. Larger ones only list alternatives in an offer.
    pub fn is_usable(&self) -> bool {
        self.id <= Self::MAX_ID
    }

    /// Whether both name one extension. An encrypted variant is an extension of its own.
    pub fn is_same_extension(&self, other: &Extmap<'_>) -> bool {
        self.is_encrypted == other.is_encrypted
            && (self.uri == other.uri || self.uri.eq_ignore_ascii_case(other.uri))
    }

    /// Whether both configure their extensions alike.
    pub fn has_attributes_of(&self, other: &Extmap<'_>) -> bool {
        let [ours, theirs] = [self.attributes, other.attributes].map(str::split_ascii_whitespace);
        ours.eq(theirs)
    }

    pub fn parse(attribute: Attribute<'a>) -> Option<Self> {
        let (id, rest) = first_word(attribute.value);
        let (uri, rest) = first_word(rest);
        let is_encrypted = uri == ENCRYPTED_EXTENSION;
        let (uri, attributes) = if is_encrypted {
            first_word(rest)
        } else {
            (uri, rest)
        };
        Some(Self {
            line: attribute.line,
            id: before_slash(id).parse().ok()?,
            uri,
            is_encrypted,
            attributes,
        })
    }
}

/// An `a=candidate` line.
#[derive(Clone, Copy, Debug)]
pub struct Candidate {
    pub line: u32,
    pub component: u16,
    /// `None` for an mDNS name.
    pub endpoint: Option<Endpoint>,
}

impl Candidate {
    pub fn parse(attribute: Attribute<'_>) -> Option<Self> {
        let mut fields = attribute.value.split_ascii_whitespace();
        let component = fields.nth(1)?.parse().ok()?;
        let host = parse_host(fields.nth(2)?);
        let port = fields.next()?.parse().ok()?;
        Some(Self {
            line: attribute.line,
            component,
            endpoint: host.map(|host| Endpoint::new(host, port)),
        })
    }
}

/// One entry of an `a=depend` line (RFC 5583 §5.2.2).
#[derive(Clone, Copy, Debug)]
pub struct Dependency<'a> {
    pub line: u32,
    pub format: &'a str,
    /// `lay` or `mdc`.
    pub kind: &'a str,
    bases: &'a str,
}

impl<'a> Dependency<'a> {
    /// The sections that the format depends on.
    pub fn mids(self) -> impl Iterator<Item = &'a str> {
        self.bases
            .split_ascii_whitespace()
            .take(DEPENDENCIES.max)
            .filter_map(|base| Some(base.split_once(':')?.0))
    }
}

impl<'a> Section<'a> {
    /// The number of the m-line in the text, counted from 1.
    pub fn line(self) -> u32 {
        self.sdp.lines[self.data.block.lines.start].number
    }

    /// The media type, such as `audio`.
    pub fn media(self) -> &'a str {
        self.sdp.piece(self.data.media)
    }

    /// Whether both have one media type, in any case.
    pub fn has_media_of(self, other: Section<'_>) -> bool {
        self.media() == other.media() || self.media().eq_ignore_ascii_case(other.media())
    }

    pub fn port(self) -> u16 {
        self.data.port
    }

    /// The protocol of the m-line, such as `RTP/AVP`.
    pub fn protocol(self) -> &'a str {
        self.sdp.piece(self.data.protocol)
    }

    pub fn is_rtp(self) -> bool {
        self.data.is_rtp
    }

    /// Whether the profile is SAVP or SAVPF, so that payloads are encrypted.
    pub fn is_srtp(self) -> bool {
        self.protocol().contains("SAVP")
    }

    /// The value of the first `a=mid` line.
    #[inline]
    pub fn mid(self) -> Option<&'a str> {
        self.data.mid.map(|mid| self.sdp.piece(mid))
    }

    pub fn has_bundle_only(self) -> bool {
        self.has(Key::BundleOnly)
    }

    /// Whether it has a port, or has port 0 with `a=bundle-only` and a place in a BUNDLE group.
    #[inline]
    pub fn is_live(self) -> bool {
        self.port() != 0 || (self.has_bundle_only() && self.bundle().is_some())
    }

    /// The BUNDLE line of this SDP that lists the section.
    pub fn bundle(self) -> Option<&'a Group> {
        self.sdp.groups.get(usize::from(self.data.bundle?))
    }

    /// The listed payload types, in the order of the m-line, each once.
    pub fn payload_types(self) -> impl Iterator<Item = PayloadType> + Clone + 'a {
        let formats = if self.is_rtp() {
            self.sdp.piece(self.data.formats)
        } else {
            ""
        };
        let mut seen = PayloadTypes::default();
        formats
            .split_ascii_whitespace()
            .filter_map(|format| format.parse().ok())
            .filter(move |number| seen.insert(*number))
    }

    /// The listed payload types, as a set.
    pub fn payload_type_set(self) -> PayloadTypes {
        self.data.payload_types
    }

    /// Whether there is a media-level line with this key.
    #[inline]
    pub fn has(self, key: Key) -> bool {
        self.data.block.keys.contains(key)
    }

    /// Whether there is a line with this key, here or at session level.
    pub fn has_effective(self, key: Key) -> bool {
        self.has(key) || self.sdp.session.keys.contains(key)
    }

    /// The media-level lines with this key.
    pub fn lines(self, key: Key) -> impl Iterator<Item = Attribute<'a>> + Clone {
        self.sdp.keyed(key, &self.data.block)
    }

    /// The first media-level line with this key.
    #[inline]
    pub fn first(self, key: Key) -> Option<Attribute<'a>> {
        self.lines(key).next()
    }

    /// The first media-level line with this key, or else the session-level one.
    pub fn first_effective(self, key: Key) -> Option<Attribute<'a>> {
        self.first(key)
            .or_else(|| self.sdp.session_lines(key).next())
    }

    /// Every line of the section, with its key.
    pub fn all_lines(self) -> impl Iterator<Item = (Key, Attribute<'a>)> + Clone {
        self.sdp.with_keys(&self.data.block)
    }

    /// The lines whose keys are wanted. The others cost nothing.
    pub fn lines_where(
        self,
        is_wanted: impl Fn(Key) -> bool,
    ) -> impl Iterator<Item = (Key, Attribute<'a>)> {
        let lines = self.sdp.lines[self.data.block.lines.clone()].iter();
        lines
            .filter(move |line| is_wanted(line.key))
            .map(move |line| (line.key, self.sdp.view(line)))
    }

    /// The `c=` line in force.
    pub fn connection(self) -> Option<Attribute<'a>> {
        self.first_effective(Key::Connection)
    }

    /// The address of the `c=` line in force, unless it is a name.
    pub fn host(self) -> Option<Host> {
        self.data.host
    }

    /// Where the section receives. `None` for port 0, a name, a placeholder or an old-style hold.
    pub fn endpoint(self) -> Option<Endpoint> {
        let host = self.host().filter(|host| !host.ip().is_unspecified())?;
        (self.port() != 0).then(|| Endpoint::new(host, self.port()))
    }

    /// Where the section receives RTCP that is not multiplexed.
    pub fn rtcp_endpoint(self) -> Option<Endpoint> {
        let rtp = self.endpoint()?;
        if let Some(placed) = self.data.placement.as_ref().and_then(|placed| placed.rtcp) {
            return Some(placed);
        }
        let stated = self.first(Key::Rtcp).and_then(|rtcp| {
            let (port, connection) = first_word(rtcp.value);
            let host = host_of(connection).unwrap_or(rtp.host);
            if host.ip().is_unspecified() {
                return None;
            }
            Some(Endpoint::new(host, port.parse().ok()?))
        });
        stated.or_else(|| Some(Endpoint::new(rtp.host, rtp.port.checked_add(1)?)))
    }

    /// The media-level attributes.
    pub fn attributes(self) -> impl Iterator<Item = Attribute<'a>> + Clone {
        self.sdp.lines_of(b'a', &self.data.block)
    }

    /// The media-level attributes of this name.
    pub fn attributes_named(self, name: &str) -> impl Iterator<Item = Attribute<'a>> + Clone {
        self.sdp.named(name, &self.data.block)
    }

    /// The first media-level attribute of this name.
    pub fn attribute(self, name: &str) -> Option<Attribute<'a>> {
        self.attributes_named(name).next()
    }

    /// The media-level attribute, or else the session-level one.
    pub fn effective(self, name: &str) -> Option<Attribute<'a>> {
        self.attribute(name)
            .or_else(|| self.sdp.session_attribute(name))
    }

    /// The media-level `b=` value of this type.
    pub fn bandwidth(self, kind: &str) -> Option<u64> {
        self.sdp.bandwidth(kind, &self.data.block)
    }

    /// The direction in force: the section's, the session's, or `sendrecv`.
    pub fn direction(self) -> Direction {
        self.data.direction
    }

    /// The header extension mappings: media-level ones, then session-level ones.
    pub fn extmaps(self) -> impl Iterator<Item = Extmap<'a>> {
        self.lines(Key::Extmap)
            .chain(self.sdp.session_lines(Key::Extmap))
            .filter_map(Extmap::parse)
    }

    /// The ICE candidates that can be read.
    pub fn candidates(self) -> impl Iterator<Item = Candidate> + 'a {
        self.lines(Key::Candidate).filter_map(Candidate::parse)
    }

    /// The entries of all the `a=depend` lines.
    pub fn dependencies(self) -> impl Iterator<Item = Dependency<'a>> {
        let entries = self.lines(Key::Depend).flat_map(|line| {
            line.value.split(';').filter_map(move |entry| {
                let (format, rest) = first_word(entry.trim_ascii());
                let (kind, bases) = first_word(rest);
                (!kind.is_empty()).then_some(Dependency {
                    line: line.line,
                    format,
                    kind,
                    bases,
                })
            })
        });
        entries.take(DEPENDENCIES.max)
    }

    /// Each `a=ssrc` line: the SSRC, and the source attribute that follows it.
    pub fn sources(self) -> impl Iterator<Item = (Ssrc, Attribute<'a>)> {
        self.lines(Key::Ssrc).filter_map(|attribute| {
            let (ssrc, rest) = first_word(attribute.value);
            let (name, value) = rest.split_once(':').unwrap_or((rest, ""));
            Some((
                ssrc.parse().ok()?,
                Attribute {
                    line: attribute.line,
                    name,
                    value,
                },
            ))
        })
    }
}

/// The total of a `b=` type over bundled sections (RFC 8859 §4.4). There is none if a section lacks
/// it.
pub fn bundle_bandwidth<'a>(
    sections: impl IntoIterator<Item = Section<'a>>,
    kind: &str,
) -> Option<u64> {
    let mut values = sections.into_iter().map(|section| section.bandwidth(kind));
    let first = values.next()??;
    values.try_fold(first, |total, value| Some(total.saturating_add(value?)))
}

/// The first word, and the rest without leading space.
pub fn first_word(text: &str) -> (&str, &str) {
    let end = text
        .bytes()
        .position(|byte| byte.is_ascii_whitespace())
        .unwrap_or(text.len());
    (&text[..end], text[end..].trim_ascii_start())
}
