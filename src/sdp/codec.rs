//! What a payload type means in one section.

use std::fmt;

use super::Section;
use super::section::first_word;

#[derive(Clone, Copy, Debug)]
pub struct Codec<'a> {
    pub name: &'a str,
    pub clock_rate: u32,
    pub channels: u16,
    /// The `a=fmtp` value after the payload type; empty without one.
    pub parameters: &'a str,
}

/// What a payload format is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CodecKind {
    Media,
    /// Media in the redundancy wrapper of RFC 2198.
    Redundant,
    Dtmf,
    ComfortNoise,
    Retransmission,
    Repair,
}

impl Codec<'_> {
    pub fn kind(&self) -> CodecKind {
        const KINDS: [(&str, CodecKind); 12] = [
            ("telephone-event", CodecKind::Dtmf),
            // The spelling in the examples of RFC 5888 (erratum 4357).
            ("telephone-events", CodecKind::Dtmf),
            ("tone", CodecKind::Dtmf),
            ("CN", CodecKind::ComfortNoise),
            ("rtx", CodecKind::Retransmission),
            ("red", CodecKind::Redundant),
            ("ulpfec", CodecKind::Repair),
            ("flexfec", CodecKind::Repair),
            ("flexfec-03", CodecKind::Repair),
            ("parityfec", CodecKind::Repair),
            ("1d-interleaved-parityfec", CodecKind::Repair),
            ("raptorfec", CodecKind::Repair),
        ];
        KINDS
            .iter()
            .find(|(name, _)| name.eq_ignore_ascii_case(self.name))
            .map_or(CodecKind::Media, |(_, kind)| *kind)
    }

    /// The same name, clock rate and channels. The parameters may differ.
    pub fn is_same_encoding(&self, other: &Codec<'_>) -> bool {
        let singular = |name: &'_ str| name.eq_ignore_ascii_case("telephone-events");
        let [ours, theirs] =
            [self.name, other.name].map(|name| if singular(name) { "telephone-event" } else { name });
        ours.eq_ignore_ascii_case(theirs)
            && self.clock_rate == other.clock_rate
            && self.channels == other.channels
    }

    /// The static assignments of RFC 3551 §6.
    pub fn of_static_type(payload_type: u8) -> Option<Self> {
        let (name, clock_rate) = match payload_type {
            0 => ("PCMU", 8000),
            3 => ("GSM", 8000),
            4 => ("G723", 8000),
            5 => ("DVI4", 8000),
            6 => ("DVI4", 16000),
            7 => ("LPC", 8000),
            8 => ("PCMA", 8000),
            9 => ("G722", 8000),
            10 | 11 => ("L16", 44100),
            12 => ("QCELP", 8000),
            13 => ("CN", 8000),
            14 => ("MPA", 90000),
            15 => ("G728", 8000),
            16 => ("DVI4", 11025),
            17 => ("DVI4", 22050),
            18 => ("G729", 8000),
            25 => ("CelB", 90000),
            26 => ("JPEG", 90000),
            28 => ("nv", 90000),
            31 => ("H261", 90000),
            32 => ("MPV", 90000),
            33 => ("MP2T", 90000),
            34 => ("H263", 90000),
            _ => return None,
        };
        Some(Self { name, clock_rate, channels: if payload_type == 10 { 2 } else { 1 }, parameters: "" })
    }
}

impl<'a> Codec<'a> {
    /// Reads `opus/48000/2`.
    pub fn parse(encoding: &'a str) -> Self {
        let mut parts = encoding.split('/').map(str::trim_ascii);
        Self {
            name: parts.next().unwrap_or_default(),
            clock_rate: parts.next().and_then(|rate| rate.parse().ok()).unwrap_or(0),
            channels: parts.next().and_then(|channels| channels.parse().ok()).unwrap_or(1),
            parameters: "",
        }
    }
}

impl fmt::Display for Codec<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.clock_rate)?;
        if self.channels == 1 { Ok(()) } else { write!(f, "/{}", self.channels) }
    }
}

impl<'a> Section<'a> {
    pub fn lists(self, payload_type: u8) -> bool {
        self.payload_types().any(|listed| listed == payload_type)
    }

    /// From `a=rtpmap` or the static table, whether or not the m-line lists the type.
    pub fn codec(self, payload_type: u8) -> Option<Codec<'a>> {
        let mapped = self.for_payload_type("rtpmap", payload_type).map(Codec::parse);
        let codec = mapped.or_else(|| Codec::of_static_type(payload_type))?;
        Some(Codec { parameters: self.for_payload_type("fmtp", payload_type).unwrap_or_default(), ..codec })
    }

    /// The listed payload types that have a known meaning.
    pub fn codecs(self) -> impl Iterator<Item = (u8, Codec<'a>)> + Clone {
        self.payload_types().filter_map(move |number| Some((number, self.codec(number)?)))
    }

    fn for_payload_type(self, name: &str, payload_type: u8) -> Option<&'a str> {
        self.attributes_named(name).find_map(|attribute| {
            let (number, rest) = first_word(attribute.value);
            (number.parse() == Ok(payload_type)).then_some(rest)
        })
    }
}
