//! The tests of flow identification.

use super::Listen::{Briefly, ForMedia};
use super::Media::{BothVoices, Dtmf, OtherVoice, UnknownVoice, Voice};
use super::Step::Listen;
use super::{Family, Line, Port, Step, Test, offer};

pub static TESTS: &[&Test] = &[
    &COPY,
    &CODECS_APART,
    &RECORDER,
    &DTMF,
    &DIRECTIONS,
    &SEND_ONLY_MEMBER,
    &REFUSED_MEMBER,
    &MOVE_PORTS,
    &HOLD_RESUME,
    &DISABLE_MEMBER,
];

const FID: Test = Test::of(Family::Fid);
const FIRST: Line = Line::new("1", Voice, 0);
const SECOND: Line = Line::new("2", Voice, 1);
const OTHER_CODEC: Line = Line::new("2", OtherVoice, 1);
const TWO_COPIES: Step = offer(&["FID 1 2"], &[FIRST, SECOND]);

static COPY: Test = Test {
    name: "fid-copy",
    reference: "RFC 5888 §8.4; RFC 3388 §7.4",
    summary: "Two members list one codec, so each is owed a copy",
    provokes: &["fid-copy-delivered"],
    steps: &[TWO_COPIES, Listen(ForMedia)],
    ..FID
};

static CODECS_APART: Test = Test {
    name: "fid-codecs-apart",
    reference: "RFC 5888 §8.4.1; RFC 3388 §7.4.1",
    summary: "Each codec has its own port, and only one is in use at a time",
    provokes: &["fid-right-destination", "fid-one-codec"],
    steps: &[offer(&["FID 1 2"], &[FIRST, OTHER_CODEC]), Listen(ForMedia)],
    ..FID
};

static RECORDER: Test = Test {
    name: "fid-recorder",
    reference: "RFC 5888 §8.4.1; RFC 3388 §7.4.1",
    summary: "A third member only receives, and is owed a copy in either codec",
    provokes: &["fid-copy-delivered", "fid-right-destination"],
    steps: &[
        offer(
            &["FID 1 2 3"],
            &[
                FIRST,
                OTHER_CODEC,
                Line::new("3", BothVoices, 2).receive_only(),
            ],
        ),
        Listen(ForMedia),
    ],
    ..FID
};

static DTMF: Test = Test {
    name: "fid-dtmf",
    reference: "RFC 5888 §8.4.1; RFC 3388 §7.4.1",
    summary: "A member lists only DTMF events, and must get no voice",
    provokes: &["fid-right-destination"],
    steps: &[
        offer(&["FID 1 2"], &[FIRST, Line::new("2", Dtmf, 1)]),
        Listen(ForMedia),
    ],
    ..FID
};

static DIRECTIONS: Test = Test {
    name: "fid-directions",
    reference: "RFC 5888 §8.4.1; RFC 3388 §7.4.1",
    summary: "The probe sends one codec, and takes either of two",
    provokes: &["answer-direction", "fid-right-destination"],
    steps: &[
        offer(&["FID 1 2"], &[FIRST, OTHER_CODEC.receive_only()]),
        Listen(ForMedia),
    ],
    ..FID
};

static SEND_ONLY_MEMBER: Test = Test {
    name: "fid-send-only-member",
    reference: "RFC 5888 §8.4",
    summary: "A member lists the codec but does not receive, and must get no copy",
    provokes: &["answer-direction", "fid-right-destination"],
    steps: &[
        offer(&["FID 1 2"], &[FIRST, SECOND.send_only()]),
        Listen(ForMedia),
    ],
    ..FID
};

static REFUSED_MEMBER: Test = Test {
    name: "fid-refused-member",
    reference: "RFC 5888 §9.2.1; RFC 3388 §8.2.1",
    summary: "A member with an unknown codec must leave the group",
    provokes: &["group-port-zero", "fid-copy-delivered"],
    steps: &[
        offer(
            &["FID 1 2 3"],
            &[
                FIRST,
                Line::new("2", UnknownVoice, 1),
                Line::new("3", Voice, 2),
            ],
        ),
        Listen(ForMedia),
    ],
    ..FID
};

static MOVE_PORTS: Test = Test {
    name: "fid-move-ports",
    reference: "RFC 3264 §8.3.1",
    summary: "A re-INVITE moves both members, and both copies must follow",
    provokes: &["rtp-destination", "fid-copy-delivered"],
    steps: &[
        TWO_COPIES,
        Listen(Briefly),
        offer(
            &["FID 1 2"],
            &[FIRST.on(Port::Bound(2)), SECOND.on(Port::Bound(3))],
        ),
        Listen(ForMedia),
    ],
    ..FID
};

static HOLD_RESUME: Test = Test {
    name: "fid-hold-resume",
    reference: "RFC 3264 §8.4",
    summary: "Both copies must stop on hold, and come back afterwards",
    provokes: &[
        "answer-direction",
        "fid-right-destination",
        "fid-copy-delivered",
    ],
    steps: &[
        TWO_COPIES,
        Listen(Briefly),
        offer(&["FID 1 2"], &[FIRST.send_only(), SECOND.send_only()]),
        Listen(ForMedia),
        TWO_COPIES,
        Listen(ForMedia),
    ],
    ..FID
};

static DISABLE_MEMBER: Test = Test {
    name: "fid-disable-member",
    reference: "RFC 3264 §8.2; RFC 5888 §9.2",
    summary: "A re-INVITE disables one member, whose copy must stop",
    provokes: &["answer-port-zero", "rejected-line-silent"],
    steps: &[
        TWO_COPIES,
        Listen(Briefly),
        offer(&["FID 1"], &[FIRST, SECOND.on(Port::Disabled)]),
        Listen(ForMedia),
    ],
    ..FID
};
