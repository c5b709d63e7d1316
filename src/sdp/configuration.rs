//! Compares two uses of a payload format by meaning, not by spelling.

use smallvec::SmallVec;

use super::Codec;
use super::limits::{PARAMETER_BYTES, PARAMETERS};

/// How two uses of a payload format compare, ordered from alike to unlike.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Sameness {
    Same,
    /// The parameters differ, and whether that changes the format is not known.
    UnknownEffect,
    Differs,
}

/// The parameters that define a format: its name, the parameter, and the value if it is left out.
/// An empty default is one that nothing can be compared with.
const DEFINING: &[(&str, &str, &str)] = &[
    ("H264", "packetization-mode", "0"),
    ("H264", "profile-level-id", "42000a"),
    ("H264-SVC", "packetization-mode", "0"),
    ("H265", "profile-id", "1"),
    ("H265", "profile-space", "0"),
    ("H265", "tx-mode", "SRST"),
    ("VP9", "profile-id", "0"),
    ("AV1", "profile", "0"),
    ("AMR", "octet-align", "0"),
    ("AMR", "crc", "0"),
    ("AMR", "robust-sorting", "0"),
    ("AMR-WB", "octet-align", "0"),
    ("AMR-WB", "crc", "0"),
    ("AMR-WB", "robust-sorting", "0"),
    ("iLBC", "mode", "30"),
    ("G7221", "bitrate", ""),
    ("rtx", "apt", ""),
    ("MPEG4-GENERIC", "mode", ""),
    ("MPEG4-GENERIC", "config", ""),
    ("MP4A-LATM", "config", ""),
];

/// Other parameters whose default is known, in the same form.
const DEFAULTS: &[(&str, &str, &str)] = &[
    ("H264", "level-asymmetry-allowed", "0"),
    ("H265", "tier-flag", "0"),
    ("H265", "level-id", "93"),
    ("AV1", "level-idx", "5"),
    ("AV1", "tier", "0"),
    ("opus", "stereo", "0"),
    ("opus", "sprop-stereo", "0"),
    ("opus", "cbr", "0"),
    ("opus", "useinbandfec", "0"),
    ("opus", "usedtx", "0"),
    ("opus", "maxplaybackrate", "48000"),
    ("opus", "sprop-maxcapturerate", "48000"),
    ("G729", "annexb", "yes"),
    ("G723", "annexa", "yes"),
    ("AMR", "mode-change-period", "1"),
    ("AMR", "mode-change-capability", "1"),
    ("AMR", "mode-change-neighbor", "0"),
    ("AMR-WB", "mode-change-period", "1"),
    ("AMR-WB", "mode-change-capability", "1"),
    ("AMR-WB", "mode-change-neighbor", "0"),
    ("telephone-event", "", "0-15"),
];

impl Codec<'_> {
    /// Compares two codecs. Case, the order of parameters and spelt-out defaults do not count.
    pub fn same_configuration(&self, other: &Codec<'_>) -> Sameness {
        if !self.is_same_encoding(other) {
            return Sameness::Differs;
        }
        if self.parameters == other.parameters {
            return Sameness::Same;
        }
        if self.parameters.len().max(other.parameters.len()) > PARAMETER_BYTES.max {
            return Sameness::UnknownEffect;
        }
        let [ours, theirs] = [self.parameters, other.parameters].map(|text| {
            parameters(text)
                .take(PARAMETERS.max + 1)
                .collect::<SmallVec<[_; 8]>>()
        });
        if ours.len().max(theirs.len()) > PARAMETERS.max {
            return Sameness::UnknownEffect;
        }
        let compare = |(name, _): &(&str, &str)| {
            self.compare_parameter(
                name,
                [&ours, &theirs].map(|list| value_of(list.iter().copied(), name)),
            )
        };
        ours.iter()
            .chain(&theirs)
            .map(compare)
            .max()
            .unwrap_or(Sameness::Same)
    }

    fn compare_parameter(&self, name: &str, [ours, theirs]: [Option<&str>; 2]) -> Sameness {
        let default_in = |table: &[(&str, &str, &'static str)]| {
            let mut rows = table.iter();
            rows.find(|row| {
                row.0.eq_ignore_ascii_case(self.name) && row.1.eq_ignore_ascii_case(name)
            })
            .map(|row| row.2)
        };
        let defining = default_in(DEFINING);
        let default = defining
            .or_else(|| default_in(DEFAULTS))
            .filter(|default| !default.is_empty());
        let (Some(ours), Some(theirs)) = (ours.or(default), theirs.or(default)) else {
            return Sameness::UnknownEffect;
        };
        if is_same_value(ours, theirs) {
            Sameness::Same
        } else if defining.is_none() {
            Sameness::UnknownEffect
        } else if name.eq_ignore_ascii_case("profile-level-id") {
            // The level is a limit, not a format.
            let profiles = h264_profile(ours).zip(h264_profile(theirs));
            let differs = profiles.is_some_and(|(ours, theirs)| ours != theirs);
            if differs {
                Sameness::Differs
            } else {
                Sameness::UnknownEffect
            }
        } else {
            Sameness::Differs
        }
    }
}

/// Text that is not `name=value` has the empty name.
fn parameters(text: &str) -> impl Iterator<Item = (&str, &str)> {
    text.split(';')
        .map(str::trim_ascii)
        .filter(|part| !part.is_empty())
        .map(|part| {
            let (name, value) = part.split_once('=').unwrap_or(("", part));
            (name.trim_ascii(), value.trim_ascii())
        })
}

fn value_of<'a>(
    mut parameters: impl Iterator<Item = (&'a str, &'a str)>,
    name: &str,
) -> Option<&'a str> {
    parameters
        .find(|(found, _)| found.eq_ignore_ascii_case(name))
        .map(|(_, value)| value)
}

/// The profile number, and whether it is the constrained one. Several spellings name one profile.
fn h264_profile(profile_level_id: &str) -> Option<(u8, bool)> {
    const BASELINE: u8 = 0x42;
    const MAIN: u8 = 0x4d;
    const EXTENDED: u8 = 0x58;
    const HIGH: u8 = 0x64;
    // The constraint_set flags of RFC 6184 §8.1.
    const SET_0: u8 = 0x80;
    const SET_1: u8 = 0x40;
    const SETS_4_AND_5: u8 = 0x0c;
    let [profile, constraints] = u16::from_str_radix(profile_level_id.get(..4)?, 16)
        .ok()?
        .to_be_bytes();
    let has = |flags: u8| constraints & flags == flags;
    Some(match profile {
        BASELINE => (BASELINE, has(SET_1)),
        MAIN if has(SET_0) => (BASELINE, true),
        EXTENDED if has(SET_0) => (BASELINE, has(SET_1)),
        HIGH => (profile, has(SETS_4_AND_5)),
        _ => (profile, false),
    })
}

fn is_same_value(ours: &str, theirs: &str) -> bool {
    ours.eq_ignore_ascii_case(theirs)
        || ours
            .parse::<u64>()
            .is_ok_and(|number| theirs.parse() == Ok(number))
        || number_set(ours).is_some_and(|set| number_set(theirs) == Some(set))
}

/// Reads a list of events or modes, such as `0-9,11`.
fn number_set(text: &str) -> Option<[bool; 256]> {
    let mut set = [false; 256];
    for part in text.split(',') {
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        let [first, last] =
            [first, last].map(|end| end.trim_ascii().parse::<u8>().ok().map(usize::from));
        set.get_mut(first?..=last?)?.fill(true);
    }
    Some(set)
}
