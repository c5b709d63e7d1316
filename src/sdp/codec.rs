//! What a payload type means in one section.

use std::fmt;

use super::section::first_word;
use super::{Attribute, Key, PayloadTypes, Section};
use crate::base::{Map, PayloadType};

/// A payload format, as `a=rtpmap` and `a=fmtp` give it.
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
    /// What the format is for, judged by its name.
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

    /// Whether name, clock rate and channels are the same. The parameters may differ.
    pub fn is_same_encoding(&self, other: &Codec<'_>) -> bool {
        let singular = |name: &'_ str| name.eq_ignore_ascii_case("telephone-events");
        let [ours, theirs] = [self.name, other.name].map(|name| {
            if singular(name) {
                "telephone-event"
            } else {
                name
            }
        });
        ours.eq_ignore_ascii_case(theirs)
            && self.clock_rate == other.clock_rate
            && self.channels == other.channels
    }

    /// The static assignments of RFC 3551 §6.
    pub fn of_static_type(payload_type: PayloadType) -> Option<Self> {
        let (name, clock_rate) = match payload_type.0 {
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
        Some(Self {
            name,
            clock_rate,
            channels: if payload_type.0 == 10 { 2 } else { 1 },
            parameters: "",
        })
    }
}

impl<'a> Codec<'a> {
    /// Reads `opus/48000/2`.
    pub fn parse(encoding: &'a str) -> Self {
        let mut parts = encoding.split(['/']).map(str::trim_ascii);
        Self {
            name: parts.next().unwrap_or_default(),
            clock_rate: parts.next().and_then(|rate| rate.parse().ok()).unwrap_or(0),
            channels: parts
                .next()
                .and_then(|channels| channels.parse().ok())
                .unwrap_or(1),
            parameters: "",
        }
    }
}

impl fmt::Display for Codec<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.name, self.clock_rate)?;
        if self.channels == 1 {
            Ok(())
        } else {
            write!(f, "/{}", self.channels)
        }
    }
}

impl<'a> Section<'a> {
    /// Whether the m-line lists this payload type.
    pub fn lists(self, payload_type: PayloadType) -> bool {
        self.payload_type_set().contains(payload_type)
    }

    /// The meaning of a payload type, from `a=rtpmap` or the static table, listed or not.
    pub fn codec(self, payload_type: PayloadType) -> Option<Codec<'a>> {
        let mapped = self
            .format_line(Key::Rtpmap, payload_type)
            .map(|line| Codec::parse(line.value));
        let codec = mapped.or_else(|| Codec::of_static_type(payload_type))?;
        let parameters = self
            .format_line(Key::Fmtp, payload_type)
            .map_or("", |line| line.value);
        Some(Codec {
            parameters,
            ..codec
        })
    }

    /// The listed payload types that have a known meaning.
    pub fn codecs(self) -> impl Iterator<Item = (PayloadType, Codec<'a>)> + Clone {
        self.payload_types()
            .filter_map(move |number| Some((number, self.codec(number)?)))
    }

    /// The `a=rtpmap` or `a=fmtp` line of a payload type, with the number taken off its value.
    pub fn format_line(self, key: Key, payload_type: PayloadType) -> Option<Attribute<'a>> {
        let mut lines = self.sdp.raw_lines(key, &self.data.block);
        let line = self
            .sdp
            .view(lines.find(|line| line.payload_type == Some(payload_type))?);
        Some(Attribute {
            value: first_word(line.value).1,
            ..line
        })
    }

    /// Each `a=rtcp-fb` line: the listed payload types that it is for, and its value without them.
    pub fn feedback(self) -> impl Iterator<Item = (PayloadTypes, Attribute<'a>)> {
        self.sdp
            .raw_lines(Key::RtcpFeedback, &self.data.block)
            .map(move |raw| {
                let line = self.sdp.view(raw);
                let (target, value) = first_word(line.value);
                let listed = self.payload_type_set();
                let types = if target == "*" {
                    listed
                } else {
                    listed.and(raw.payload_type.into_iter().collect())
                };
                (types, Attribute { value, ..line })
            })
    }

    /// The payload types that have an `a=rtpmap` line here.
    pub fn mapped_payload_types(self) -> PayloadTypes {
        self.sdp
            .raw_lines(Key::Rtpmap, &self.data.block)
            .filter_map(|line| line.payload_type)
            .collect()
    }

    /// A listed payload type that two `a=rtpmap` lines map to different encodings, and those lines
    /// with the number taken off their values.
    pub fn remapped_type(self) -> Option<(PayloadType, [Attribute<'a>; 2])> {
        let mut seen = PayloadTypes::default();
        let mut first_lines = Map::default();
        let mut lines = self.sdp.raw_lines(Key::Rtpmap, &self.data.block);
        lines.find_map(|line| {
            let number = line.payload_type?;
            if !self.lists(number) || seen.insert(number) {
                return None;
            }
            let first = first_lines.entry(number.0);
            let first = (*first.or_insert_with(|| self.format_line(Key::Rtpmap, number)))?;
            let line = self.sdp.view(line);
            let second = Attribute {
                value: first_word(line.value).1,
                ..line
            };
            let is_repeat = Codec::parse(first.value).is_same_encoding(&Codec::parse(second.value));
            (!is_repeat).then_some((number, [first, second]))
        })
    }

    /// Whether it lists nothing but `rtx`, and so is the retransmission session of another m-line.
    pub fn is_retransmission_only(self) -> bool {
        let listed = self.payload_type_set();
        let is_rtx = |number| {
            self.codec(number)
                .is_some_and(|codec| codec.name.eq_ignore_ascii_case("rtx"))
        };
        !listed.is_empty()
            && listed.without(self.mapped_payload_types()).is_empty()
            && listed.iter().all(is_rtx)
    }
}
