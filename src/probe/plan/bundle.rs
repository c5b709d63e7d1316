//! The tests of BUNDLE, and of the attribute categories that it relies on.

use super::Listen::{Briefly, ForMedia, ForReports};
use super::Media::{UnknownVideo, Video, Voice};
use super::Step::Listen;
use super::{Family, Line, Port, Step, Test, TransportAttributes, offer};

pub static TESTS: &[&Test] = &[
    &AUDIO_VIDEO,
    &BUNDLE_ONLY,
    &VIDEO_TAGGED,
    &REJECTED_MEMBER,
    &REJECTED_TAGGED,
    &REOFFER_9143,
    &REOFFER_8843,
    &ADD_MEMBER,
    &MOVE_OUT,
    &DISABLE_MEMBER,
    &MOVE_PORTS,
    &HOLD_RESUME,
    &WITH_LS,
    &RTCP_PORTS,
    &CRYPTO,
    &ICE,
];

const BUNDLE: Test = Test::of(Family::Bundle);
const BOTH: &[&str] = &["BUNDLE 0 1"];
const AUDIO: Line = Line::new("0", Voice, 0);
const VIDEO: Line = Line::new("1", Video, 1);
/// The video as a subsequent offer has it, on the port of the group.
const BUNDLED_VIDEO: Line = VIDEO.on(Port::Bound(0));
const INITIAL: Step = offer(BOTH, &[AUDIO, VIDEO]);
const SUBSEQUENT: Step = offer(BOTH, &[AUDIO, BUNDLED_VIDEO]);

static AUDIO_VIDEO: Test = Test {
    name: "bundle-audio-video",
    reference: "RFC 9143 §7.2, §7.3",
    summary: "Audio and video are offered on two ports, and must share one",
    provokes: &[
        "bundle-answer-address",
        "bundle-one-transport",
        "bundle-stream-identified",
    ],
    steps: &[INITIAL, Listen(ForMedia)],
    ..BUNDLE
};

static BUNDLE_ONLY: Test = Test {
    name: "bundle-only",
    reference: "RFC 9143 §6, §7.2",
    summary: "The video has port 0 and a=bundle-only",
    provokes: &["bundle-member-kept", "bundle-one-transport"],
    steps: &[
        offer(BOTH, &[AUDIO, VIDEO.on(Port::BundleOnly)]),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static VIDEO_TAGGED: Test = Test {
    name: "bundle-video-tagged",
    reference: "RFC 9143 §7.2.1, §7.3.1",
    summary: "The group names the second m-line first, so its port is the one to use",
    provokes: &[
        "bundle-tagged-section",
        "bundle-one-transport",
        "rtp-destination",
    ],
    steps: &[offer(&["BUNDLE 1 0"], &[AUDIO, VIDEO]), Listen(ForMedia)],
    ..BUNDLE
};

static REJECTED_MEMBER: Test = Test {
    name: "bundle-rejected-member",
    reference: "RFC 9143 §7.3.3",
    summary: "A member with an unknown codec must leave the group",
    provokes: &["group-port-zero"],
    steps: &[
        offer(BOTH, &[AUDIO, Line::new("1", UnknownVideo, 1)]),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static REJECTED_TAGGED: Test = Test {
    name: "bundle-rejected-tagged",
    reference: "RFC 9143 §7.3.1, §7.3.3",
    summary: "The tagged section has an unknown codec, so the next takes its place",
    provokes: &[
        "bundle-tagged-section",
        "group-port-zero",
        "bundle-one-transport",
    ],
    steps: &[
        offer(
            &["BUNDLE 2 0 1"],
            &[AUDIO, VIDEO, Line::new("2", UnknownVideo, 2)],
        ),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static REOFFER_9143: Test = Test {
    name: "bundle-reoffer-9143",
    reference: "RFC 9143 §7.5",
    summary: "A re-INVITE gives every member the port of the group",
    provokes: &["bundle-member-kept", "bundle-one-transport"],
    steps: &[INITIAL, Listen(Briefly), SUBSEQUENT, Listen(ForMedia)],
    ..BUNDLE
};

static REOFFER_8843: Test = Test {
    name: "bundle-reoffer-8843",
    reference: "RFC 8843 §7.5; RFC 9143 §7.3.5",
    summary: "A re-INVITE in the older form, with port 0 and a=bundle-only",
    provokes: &["bundle-member-kept", "bundle-one-transport"],
    steps: &[
        INITIAL,
        Listen(Briefly),
        offer(BOTH, &[AUDIO, VIDEO.on(Port::BundleOnly)]),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static ADD_MEMBER: Test = Test {
    name: "bundle-add-member",
    reference: "RFC 9143 §7.5.1",
    summary: "A re-INVITE adds video to a group that has only audio",
    provokes: &["bundle-member-kept", "bundle-one-transport"],
    steps: &[
        offer(&["BUNDLE 0"], &[AUDIO]),
        Listen(Briefly),
        SUBSEQUENT,
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static MOVE_OUT: Test = Test {
    name: "bundle-move-out",
    reference: "RFC 9143 §7.5.2",
    summary: "A re-INVITE moves the video out of the group, to a port of its own",
    provokes: &["group-answer-subset", "rtp-destination"],
    steps: &[
        INITIAL,
        Listen(Briefly),
        offer(&["BUNDLE 0"], &[AUDIO, VIDEO.on(Port::Bound(2))]),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static DISABLE_MEMBER: Test = Test {
    name: "bundle-disable-member",
    reference: "RFC 9143 §7.5.3",
    summary: "A re-INVITE disables the video",
    provokes: &["answer-port-zero", "rejected-line-silent"],
    steps: &[
        INITIAL,
        Listen(Briefly),
        offer(&["BUNDLE 0"], &[AUDIO, VIDEO.on(Port::Disabled)]),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static MOVE_PORTS: Test = Test {
    name: "bundle-move-ports",
    reference: "RFC 9143 §7.5; RFC 3264 §8.3.1",
    summary: "A re-INVITE moves the whole group to another port",
    provokes: &["rtp-destination", "bundle-one-transport"],
    steps: &[
        INITIAL,
        Listen(Briefly),
        offer(BOTH, &[AUDIO.on(Port::Bound(2)), VIDEO.on(Port::Bound(2))]),
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static HOLD_RESUME: Test = Test {
    name: "bundle-hold-resume",
    reference: "RFC 9143 §7.5; RFC 3264 §8.4",
    summary: "The group is put on hold, and resumed",
    provokes: &["answer-direction", "bundle-one-transport"],
    steps: &[
        INITIAL,
        Listen(Briefly),
        offer(BOTH, &[AUDIO.send_only(), BUNDLED_VIDEO.send_only()]),
        Listen(Briefly),
        SUBSEQUENT,
        Listen(ForMedia),
    ],
    ..BUNDLE
};

static WITH_LS: Test = Test {
    name: "bundle-with-ls",
    reference: "RFC 9143 §7.2; RFC 5888 §7",
    summary: "The members of the group are also to be played in step",
    provokes: &["bundle-one-transport", "ls-sender-reports", "ls-same-cname"],
    steps: &[
        offer(&["BUNDLE 0 1", "LS 0 1"], &[AUDIO, VIDEO]),
        Listen(ForReports),
    ],
    ..BUNDLE
};

static RTCP_PORTS: Test = Test {
    name: "bundle-rtcp-ports",
    reference: "RFC 8859 §4.5; RFC 9143 §9.3",
    summary: "Each member has its own a=rtcp port, and none may be used",
    provokes: &["bundle-rtcp-muxed"],
    transport: TransportAttributes::RtcpPort,
    steps: &[INITIAL, Listen(ForReports)],
    ..BUNDLE
};

static CRYPTO: Test = Test {
    name: "bundle-crypto",
    reference: "RFC 8859 §4.5, §5.7",
    summary: "Each member has its own SRTP key, and only the tagged one counts",
    provokes: &["mux-transport-used"],
    transport: TransportAttributes::Crypto,
    steps: &[INITIAL, Listen(ForReports)],
    ..BUNDLE
};

static ICE: Test = Test {
    name: "bundle-ice",
    reference: "RFC 8859 §4.5, §5.12",
    summary: "Each member has its own ICE username, and only the tagged one counts",
    provokes: &["mux-transport-used"],
    transport: TransportAttributes::Ice,
    steps: &[INITIAL, Listen(ForMedia)],
    ..BUNDLE
};
