//! The plain calls, and the tests of the grouping framework itself.

use super::Listen::ForReports;
use super::Media::{EveryVideo, EveryVoice, OtherVoice, Video, Voice};
use super::Step::{AskForOffer, Listen};
use super::{Family, Line, Test, TransportAttributes, offer};

pub static PLAIN_CALLS: &[&Test] = &[&PLAIN_AUDIO, &PLAIN_SRTP, &PLAIN_VIDEO];
pub static TESTS: &[&Test] = &[
    &CAPABILITY,
    &INVENTED_SEMANTICS,
    &UNKNOWN_TAG,
    &MISSING_MID,
    &NO_OFFER,
];

const PLAIN: Test = Test {
    provokes: &["device-responsive"],
    ..Test::of(Family::Plain)
};
const FRAMEWORK: Test = Test::of(Family::Framework);

pub static PLAIN_AUDIO: Test = Test {
    name: "plain-audio",
    reference: "RFC 3264 §6.1",
    summary: "Learns the device's voice codecs",
    steps: &[offer(&[], &[Line::without_mid(EveryVoice, 0)])],
    ..PLAIN
};

pub static PLAIN_SRTP: Test = Test {
    name: "plain-srtp",
    reference: "RFC 4568 §5.1",
    summary: "The same with SRTP, placed only if plain RTP is refused",
    transport: TransportAttributes::Crypto,
    steps: &[offer(&[], &[Line::without_mid(EveryVoice, 0)])],
    ..PLAIN
};

pub static PLAIN_VIDEO: Test = Test {
    name: "plain-video",
    reference: "RFC 3264 §6.1",
    summary: "Learns the device's video codec",
    steps: &[offer(
        &[],
        &[
            Line::without_mid(Voice, 0),
            Line::without_mid(EveryVideo, 1),
        ],
    )],
    ..PLAIN
};

static CAPABILITY: Test = Test {
    name: "empty-groups",
    reference: "RFC 5888 §9.3; RFC 3388 §8.3",
    summary: "Empty group lines ask which semantics the device knows",
    provokes: &["group-capability"],
    steps: &[offer(&["LS", "FID"], &[Line::without_mid(Voice, 0)])],
    ..FRAMEWORK
};

static INVENTED_SEMANTICS: Test = Test {
    name: "invented-semantics",
    reference: "RFC 5888 §9.2; RFC 3388 §8.2",
    summary: "A semantics that nobody knows is left out, and the mids are kept",
    provokes: &["group-unknown-ignored", "mid-preserved"],
    steps: &[offer(
        &["X-MEDIAPROOF 1 2"],
        &[Line::new("1", Voice, 0), Line::new("2", Video, 1)],
    )],
    ..FRAMEWORK
};

static UNKNOWN_TAG: Test = Test {
    name: "unknown-tag",
    reference: "RFC 5888 §6; RFC 3388 §5",
    summary: "A group that names a mid which no m-line has is ignored",
    provokes: &["mid-preserved"],
    steps: &[offer(
        &["FID 1 9"],
        &[Line::new("1", Voice, 0), Line::new("2", OtherVoice, 1)],
    )],
    ..FRAMEWORK
};

static MISSING_MID: Test = Test {
    name: "missing-mid",
    reference: "RFC 5888 §6; RFC 3388 §5",
    summary: "Nothing is grouped while one m-line has no mid",
    provokes: &["mid-preserved"],
    steps: &[offer(
        &["LS 1 2"],
        &[
            Line::new("1", Voice, 0),
            Line::new("2", Video, 1),
            Line::without_mid(OtherVoice, 2),
        ],
    )],
    ..FRAMEWORK
};

static NO_OFFER: Test = Test {
    name: "no-offer",
    reference: "RFC 3261 §13.2.1; RFC 5888 §9.2",
    summary: "An INVITE with no SDP makes the device offer its own groups",
    provokes: &["group-tag-known"],
    steps: &[AskForOffer, Listen(ForReports)],
    ..FRAMEWORK
};
