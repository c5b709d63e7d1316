//! Writes the offers and answers of one end of a call.

use std::net::IpAddr;

use super::formats::{Capabilities, Format};
use super::ice::Credentials;
use super::plan::{Line, Offer, Port, TransportAttributes};
use super::random::Random;
use crate::base::PayloadType;
use crate::emit::sdp::{self as emit, Origin};
use crate::emit::srtp::{self, MasterKey};
use crate::sdp::{Description, Direction, Group, Key, MID_EXTENSION, Section, Semantics};

/// How many ports a call has. An m-line beyond them is rejected.
pub const PORTS_PER_CALL: usize = 6;
const MID_EXTENSION_ID: u8 = 1;
/// The priority of the only host candidate of component 1 (RFC 8445 §5.1.2.1).
const HOST_PRIORITY: u32 = 2_130_706_431;
const UNDERSTOOD: [Semantics; 3] = [Semantics::Ls, Semantics::Fid, Semantics::Bundle];

/// The author of one side's SDP, with the ports and secrets that it hands out.
pub struct Author {
    address: IpAddr,
    session_id: u64,
    version: u64,
    pub ports: Vec<u16>,
    /// One for each m-line.
    keys: [MasterKey; PORTS_PER_CALL],
    /// One for each m-line.
    pub ice: [Credentials; PORTS_PER_CALL],
}

/// The formats of an m-line, each with its payload type.
type Formats = Vec<(PayloadType, &'static Format)>;

impl Author {
    /// An author with [`PORTS_PER_CALL`] even ports on `address`.
    pub fn new(address: IpAddr, ports: Vec<u16>, random: &mut Random) -> Self {
        Self {
            address,
            session_id: random.number().into(),
            version: 0,
            ports,
            keys: std::array::from_fn(|_| MasterKey(random.bytes())),
            ice: std::array::from_fn(|_| Credentials::new(random)),
        }
    }

    fn next_description(&mut self) -> emit::Description {
        self.version += 1;
        emit::Description::new(Origin {
            username: "-",
            session_id: self.session_id,
            version: self.version,
            address: self.address,
        })
    }

    /// The text of an offer of the plan, in codecs that the device has.
    pub fn offer(
        &mut self,
        offer: &Offer,
        transport: TransportAttributes,
        device: &Capabilities,
    ) -> String {
        let mut sdp = self.next_description();
        if transport == TransportAttributes::Ice {
            sdp = sdp.line("a=ice-lite");
        }
        for group in offer.groups {
            sdp = sdp.attribute("group", group);
        }
        let is_srtp = device.needs_srtp || transport == TransportAttributes::Crypto;
        let protocol = if is_srtp { "RTP/SAVP" } else { "RTP/AVP" };
        for (position, line) in offer.lines.iter().enumerate() {
            let port = match line.port {
                Port::Bound(number) => self.ports[number],
                Port::Disabled | Port::BundleOnly => 0,
            };
            let formats = device.formats(line.media).into_iter();
            let formats: Formats = formats
                .map(|format| (format.payload_type, format))
                .collect();
            let mut section = media_section(port, protocol, &formats, line.direction);
            if let Some(mid) = line.mid {
                section = section.mid(mid);
            }
            if line.port == Port::BundleOnly {
                section = section.flag("bundle-only");
            }
            let tagged = tagged_line(offer, line);
            if tagged.is_some() {
                section = section.extmap(MID_EXTENSION_ID, MID_EXTENSION);
            }
            // The attributes of a shared transport stand only in its tagged section.
            let shares_port =
                tagged.is_some_and(|tagged| tagged.mid != line.mid && tagged.port == line.port);
            if port != 0 && !shares_port {
                if tagged.is_some() {
                    section = section.flag("rtcp-mux");
                }
                if is_srtp {
                    section = section.attribute("crypto", self.keys[position].attribute("1"));
                }
                section = self.add_transport(section, transport, position, port);
            }
            sdp = sdp.section(section);
        }
        sdp.to_string()
    }

    fn add_transport(
        &self,
        section: emit::Section,
        transport: TransportAttributes,
        position: usize,
        port: u16,
    ) -> emit::Section {
        match transport {
            TransportAttributes::Usual | TransportAttributes::Crypto => section,
            TransportAttributes::RtcpPort => {
                let spare = self.ports[PORTS_PER_CALL - 1 - position];
                section.attribute("rtcp", spare + 1)
            }
            TransportAttributes::Ice => {
                let address = self.address;
                let rtcp = format!(
                    "1 2 UDP {} {address} {} typ host",
                    HOST_PRIORITY - 1,
                    port + 1
                );
                section
                    .attribute("ice-ufrag", &self.ice[position].username)
                    .attribute("ice-pwd", &self.ice[position].password)
                    .attribute(
                        "candidate",
                        format!("1 1 UDP {HOST_PRIORITY} {address} {port} typ host"),
                    )
                    .attribute("candidate", rtcp)
            }
        }
    }

    /// The text of an answer that accepts LS, FID and BUNDLE groups, and the formats in `known`.
    pub fn answer(&mut self, offer: &Description, known: &[&Format]) -> String {
        let formats: Vec<Formats> = offer
            .sections()
            .map(|section| acceptable_formats(section, known))
            .collect();
        let mut sdp = self.next_description();
        if offer.groups().iter().any(Group::is_capability) {
            for semantics in &UNDERSTOOD {
                sdp = sdp.group(semantics.name(), &[]);
            }
        }
        let mut tagged_of: Vec<Option<Section<'_>>> = vec![None; formats.len()];
        for group in offer.groups() {
            let members = accepted_members(offer, group, &formats);
            let Some(first) = members.first() else {
                continue;
            };
            if group.semantics == Semantics::Bundle {
                for member in &members {
                    tagged_of[member.index.0] = Some(*first);
                }
            }
            let mids: Vec<_> = members.iter().filter_map(|member| member.mid()).collect();
            sdp = sdp.group(group.semantics.name(), &mids);
        }
        for ((offered, formats), tagged) in offer.sections().zip(&formats).zip(tagged_of) {
            let has_transport = offered.port() != 0 || tagged.is_some();
            let mut section = if has_transport && !formats.is_empty() {
                self.accept(offered, formats, tagged)
            } else {
                reject(offered)
            };
            if let Some(mid) = offered.mid() {
                section = section.mid(mid);
            }
            sdp = sdp.section(section);
        }
        sdp.to_string()
    }

    fn accept(
        &self,
        offered: Section<'_>,
        formats: &Formats,
        tagged: Option<Section<'_>>,
    ) -> emit::Section {
        let owner = tagged.unwrap_or(offered).index;
        let direction = match offered.direction() {
            Direction::SendOnly => Direction::ReceiveOnly,
            Direction::ReceiveOnly => Direction::SendOnly,
            same => same,
        };
        let mut section =
            media_section(self.ports[owner.0], offered.protocol(), formats, direction);
        if let Some(id) = mid_extension_id(offered) {
            section = section.extmap(id, MID_EXTENSION);
        }
        if owner == offered.index {
            if offered.has(Key::RtcpMux) {
                section = section.flag("rtcp-mux");
            }
            if let Some(tag) = usable_crypto_tag(offered) {
                section = section.attribute("crypto", self.keys[owner.0].attribute(tag));
            }
        }
        section
    }
}

/// The tagged line of the BUNDLE group that `line` is in.
fn tagged_line(offer: &Offer, line: &Line) -> Option<&'static Line> {
    let tags = offer
        .groups
        .iter()
        .find_map(|group| group.strip_prefix("BUNDLE "))?;
    if !tags.split(' ').any(|tag| Some(tag) == line.mid) {
        return None;
    }
    offer
        .lines
        .iter()
        .find(|other| other.mid == tags.split(' ').next())
}

fn media_section(port: u16, protocol: &str, formats: &Formats, way: Direction) -> emit::Section {
    let payload_types: Vec<_> = formats
        .iter()
        .map(|(payload_type, _)| payload_type)
        .collect();
    let media = formats.first().map_or("audio", |(_, format)| format.media);
    let mut section = emit::Section::new(media, port, protocol, &payload_types);
    for (payload_type, format) in formats {
        section = section.rtpmap(*payload_type, format.encoding);
        if !format.parameters.is_empty() {
            section = section.attribute("fmtp", format!("{payload_type} {}", format.parameters));
        }
    }
    section.flag(way.name())
}

fn reject(offered: Section<'_>) -> emit::Section {
    let format = offered.payload_types().next().unwrap_or_default();
    emit::Section::new(offered.media(), 0, offered.protocol(), &[format])
}

/// The formats with which an offered section can be accepted; none if it cannot be.
fn acceptable_formats(offered: Section<'_>, known: &[&Format]) -> Formats {
    let has_key = offered.bundle().is_some_and(|group| {
        offered
            .sdp
            .members(group)
            .any(|member| usable_crypto_tag(member).is_some())
    }) || usable_crypto_tag(offered).is_some();
    let is_acceptable = offered.is_live()
        && offered.protocol().starts_with("RTP/")
        && (has_key || !offered.is_srtp())
        && offered.index.0 < PORTS_PER_CALL;
    if !is_acceptable {
        return Vec::new();
    }
    let is_known = |format: &Format| known.contains(&format) && format.media == offered.media();
    Format::listed_in(offered)
        .filter(|(_, format)| is_known(format))
        .collect()
}

/// The members that the answer's group has. For BUNDLE, the first is the tagged section.
fn accepted_members<'a>(
    offer: &'a Description,
    group: &'a Group,
    formats: &[Formats],
) -> Vec<Section<'a>> {
    if !UNDERSTOOD.contains(&group.semantics) || !group.is_usable() || !offer.identifies_its_lines()
    {
        return Vec::new();
    }
    let is_accepted = |member: &Section<'_>| !formats[member.index.0].is_empty();
    let mut members: Vec<_> = offer.members(group).filter(is_accepted).collect();
    if group.semantics == Semantics::Bundle {
        match members.iter().position(|member| member.port() != 0) {
            Some(tagged) => members[..=tagged].rotate_right(1),
            None => members.clear(),
        }
    }
    members
}

/// The number that a section gives the MID header extension.
pub fn mid_extension_id(section: Section<'_>) -> Option<u8> {
    let extmap = section
        .extmaps()
        .find(|extmap| extmap.uri == MID_EXTENSION)?;
    extmap.id.try_into().ok()
}

/// The tag of the first `a=crypto` line of an SRTP section whose suite the probe has.
fn usable_crypto_tag(section: Section<'_>) -> Option<&str> {
    if !section.is_srtp() {
        return None;
    }
    section.lines(Key::Crypto).find_map(|crypto| {
        let mut words = crypto.value.split_ascii_whitespace();
        let tag = words.next()?;
        (words.next()? == srtp::SUITE).then_some(tag)
    })
}
