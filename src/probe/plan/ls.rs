//! The tests of lip synchronisation.

use super::Listen::{Briefly, ForMedia, ForReports};
use super::Media::{OtherVoice, UnknownVideo, Video, Voice};
use super::Step::Listen;
use super::{Family, Line, Port, Step, Test, offer};

pub static TESTS: &[&Test] = &[
    &AUDIO_VIDEO,
    &THIRD_STREAM,
    &REFUSED_MEMBER,
    &MOVE_PORTS,
    &HOLD_RESUME,
    &DISABLE_MEMBER,
];

const LS: Test = Test::of(Family::Ls);
const AUDIO: Line = Line::new("1", Voice, 0);
const VIDEO: Line = Line::new("2", Video, 1);
const BOTH: Step = offer(&["LS 1 2"], &[AUDIO, VIDEO]);

static AUDIO_VIDEO: Test = Test {
    name: "ls-audio-video",
    reference: "RFC 5888 §7; RFC 3388 §6",
    summary: "Audio and video are to be played in step",
    provokes: &["ls-sender-reports", "ls-same-cname", "ls-common-clock"],
    steps: &[BOTH, Listen(ForReports)],
    ..LS
};

static THIRD_STREAM: Test = Test {
    name: "ls-third-stream",
    reference: "RFC 5888 §7.1; RFC 3388 §6.1",
    summary: "A translation runs beside the group, and is not in it",
    provokes: &["group-answer-subset", "ls-sender-reports", "ls-same-cname"],
    steps: &[
        offer(
            &["LS 1 2"],
            &[AUDIO, VIDEO, Line::new("3", OtherVoice, 2).send_only()],
        ),
        Listen(ForReports),
    ],
    ..LS
};

static REFUSED_MEMBER: Test = Test {
    name: "ls-refused-member",
    reference: "RFC 5888 §9.2; RFC 3388 §8.2",
    summary: "A member with an unknown codec must leave the group",
    provokes: &["group-port-zero", "ls-sender-reports"],
    steps: &[
        offer(
            &["LS 1 2 3"],
            &[AUDIO, VIDEO, Line::new("3", UnknownVideo, 2)],
        ),
        Listen(ForReports),
    ],
    ..LS
};

static MOVE_PORTS: Test = Test {
    name: "ls-move-ports",
    reference: "RFC 3264 §8.3.1",
    summary: "A re-INVITE moves both members, and their reports must follow",
    provokes: &["rtp-destination", "rtcp-destination", "ls-sender-reports"],
    steps: &[
        BOTH,
        Listen(Briefly),
        offer(
            &["LS 1 2"],
            &[AUDIO.on(Port::Bound(2)), VIDEO.on(Port::Bound(3))],
        ),
        Listen(ForReports),
    ],
    ..LS
};

static HOLD_RESUME: Test = Test {
    name: "ls-hold-resume",
    reference: "RFC 3264 §8.4",
    summary: "The group is put on hold, and resumed",
    provokes: &["answer-direction", "ls-sender-reports", "ls-common-clock"],
    steps: &[
        BOTH,
        Listen(Briefly),
        offer(&["LS 1 2"], &[AUDIO.send_only(), VIDEO.send_only()]),
        Listen(Briefly),
        BOTH,
        Listen(ForReports),
    ],
    ..LS
};

static DISABLE_MEMBER: Test = Test {
    name: "ls-disable-member",
    reference: "RFC 3264 §8.2; RFC 5888 §9.2",
    summary: "A re-INVITE disables the video",
    provokes: &["answer-port-zero", "rejected-line-silent"],
    steps: &[
        BOTH,
        Listen(Briefly),
        offer(&["LS 1"], &[AUDIO, VIDEO.on(Port::Disabled)]),
        Listen(ForMedia),
    ],
    ..LS
};
