//! The kinds of fault, and what must be reported of each.

use mediaproof::Verdict;

use crate::call::{Call, Grouping};
use crate::random::{Millis, SECOND};

/// Declares [`Kind`], with a list of all kinds and a description of each.
macro_rules! kinds {
    ($($name:ident: $words:literal,)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub enum Kind {
            $(#[doc = $words] $name,)*
        }

        impl Kind {
            pub const ALL: &[Self] = &[$(Self::$name,)*];

            pub fn words(self) -> &'static str {
                match self {
                    $(Self::$name => $words,)*
                }
            }
        }
    };
}

kinds! {
    NoCopy: "The member is sent no copy at all.",
    CopyStops: "The copy stops, and is numbered on without a gap.",
    ThinCopy: "The copy has only a share of the packets, numbered without gaps.",
    ComfortNoiseExcuse: "The member gets one comfort-noise packet, and then no copy.",
    OtherContent: "The copy carries something else.",
    SilentCopy: "The copy turns to digital silence.",
    SendsThroughHold: "The member is sent media that its direction forbids.",
    UnlistedCodec: "The member is sent a codec that it does not list.",
    ParallelCodecs: "The member is sent its own codec while the others get another.",
    SplitMember: "The member is on a second 5-tuple.",
    SplitLayer: "One simulcast layer is on a second 5-tuple.",
    SplitRtx: "The retransmissions are on a second 5-tuple.",
    SplitData: "The data channel is on a second 5-tuple.",
    BothTuples: "The member is sent on the group's 5-tuple and on a second one.",
    UnnamedPorts: "The member runs between two ports that no SDP names.",
    Asymmetric: "The group is sent from another port than the one that receives it.",
    RtcpApart: "The member's RTCP goes to the next port.",
    OtherMid: "The stream carries another member's MID, against its a=ssrc line.",
    NoReports: "The member has no RTCP at all.",
    ReportsStop: "The member's RTCP stops.",
    ReportsAsReceiver: "The member has RRs where SRs are due.",
    ReportsMisaddressed: "The member's SRs go to the first member's port.",
    ReportsOtherSsrc: "The member's SRs come under an SSRC with its bytes swapped.",
    OtherCname: "The member has a CNAME of its own.",
    ClockJumps: "The member's wall clock is off by a fixed time.",
    ClockDrifts: "The member's wall clock drifts away.",
    NtpZero: "The member's SRs have NTP time zero.",
    FrozenTimestamp: "The RTP timestamp of the SRs stands still.",
    OtherBase: "The RTP timestamp of the SRs has another random base than the stream.",
    OtherRate: "The RTP timestamp of the SRs runs at another clock rate.",
    DatedLate: "The SRs date each packet after it was sent.",
    JumpingDates: "The RTP timestamp of the SRs jumps about.",
    LegStops: "The leg stops.",
    LegThins: "The leg has only a share of the packets.",
    LegMissesNewSsrc: "The leg does not follow a change of SSRC.",
    OldAddress: "Media goes to the address that the peer has moved from.",
    SessionHost: "Media goes to the session's host, and not to that of its m-line.",
    StillBundled: "The member is sent on the first member's 5-tuple, though BUNDLE was declined.",
}

/// How a fault lies in the time in which it is possible.
#[derive(Clone, Copy)]
pub enum Shape {
    Throughout,
    /// From the first moment, for any time.
    FromStart,
    /// From any moment on.
    ToEnd,
    /// In one piece, or in many that are each at least this long.
    Pieces(Millis),
}

/// Where a kind of fault can occur, and how it must be reported.
pub struct Profile {
    pub groupings: &'static [Grouping],
    pub shape: Shape,
    /// The least time for which it must show in the capture.
    pub smallest: Millis,
    /// One of these rules must report it.
    pub rules: &'static [&'static str],
    /// The mildest verdict that will do.
    pub verdict: Verdict,
}

const FID: &[Grouping] = &[Grouping::Fid];
const BUNDLE: &[Grouping] = &[Grouping::Bundle, Grouping::LsInBundle];
const LS: &[Grouping] = &[Grouping::Ls, Grouping::Ls, Grouping::LsInBundle];
const LS_ALONE: &[Grouping] = &[Grouping::Ls];
const DUP: &[Grouping] = &[Grouping::Dup];
const UNBUNDLED: &[Grouping] = &[Grouping::Ls, Grouping::Fid, Grouping::Dup];
const ANY: &[Grouping] = &[Grouping::Ls, Grouping::Fid, Grouping::Bundle, Grouping::Dup];
const DECLINED: &[Grouping] = &[Grouping::DeclinedBundle];

const COPY: &[&str] = &["fid-copy-delivered"];
const FID_DESTINATION: &[&str] = &["fid-right-destination"];
const ONE_CODEC: &[&str] = &["fid-one-codec"];
const TRANSPORT: &[&str] = &["bundle-one-transport"];
const SYMMETRIC: &[&str] = &["bundle-symmetric"];
const MUXED: &[&str] = &["bundle-rtcp-muxed"];
const MID: &[&str] = &["bundle-wire-mid"];
const REPORTS: &[&str] = &["ls-sender-reports"];
const CNAME: &[&str] = &["ls-same-cname"];
const CLOCK: &[&str] = &["ls-common-clock"];
const TIMESTAMP: &[&str] = &["ls-report-timestamp"];
const LEGS: &[&str] = &["dup-copy-delivered"];
/// Where media that goes astray is a missing copy or a split, those rules name the cause.
const DESTINATION: &[&str] = &[
    "rtp-destination",
    "fid-copy-delivered",
    "bundle-one-transport",
];

impl Kind {
    /// The sizes follow the smallest faults that docs/rules.md promises to find.
    #[rustfmt::skip]
    pub fn profile(self) -> Profile {
        use Shape::{FromStart, Pieces, Throughout, ToEnd};
        use Verdict::{Fail, Inconclusive, Warn};
        let (groupings, shape, seconds, rules, verdict) = match self {
            Self::NoCopy              => (FID,       Throughout,      4, COPY,            Fail),
            Self::CopyStops           => (FID,       Pieces(400),     4, COPY,            Fail),
            Self::ThinCopy            => (FID,       Pieces(4000),   20, COPY,            Fail),
            Self::ComfortNoiseExcuse  => (FID,       Pieces(4000),    4, COPY,            Warn),
            Self::OtherContent        => (FID,       Pieces(3000),    9, COPY,            Warn),
            Self::SilentCopy          => (FID,       Pieces(3000),    7, COPY,            Warn),
            Self::SendsThroughHold    => (FID,       Pieces(400),     4, FID_DESTINATION, Fail),
            Self::UnlistedCodec       => (FID,       Pieces(400),     4, FID_DESTINATION, Fail),
            Self::ParallelCodecs      => (FID,       Pieces(1000),    6, ONE_CODEC,       Fail),
            Self::SplitMember         => (BUNDLE,    Pieces(1000),    4, TRANSPORT,       Fail),
            Self::SplitLayer          => (BUNDLE,    Pieces(1000),    4, TRANSPORT,       Fail),
            Self::SplitRtx            => (BUNDLE,    Pieces(1000),    4, TRANSPORT,       Fail),
            Self::SplitData           => (BUNDLE,    Pieces(1000),    4, TRANSPORT,       Warn),
            Self::BothTuples          => (BUNDLE,    Pieces(1000),    4, TRANSPORT,       Fail),
            Self::UnnamedPorts        => (BUNDLE,    Pieces(1000),    4, TRANSPORT,       Warn),
            Self::Asymmetric          => (BUNDLE,    Pieces(2000),    4, SYMMETRIC,       Fail),
            Self::RtcpApart           => (BUNDLE,    Pieces(30_000), 30, MUXED,           Fail),
            Self::OtherMid            => (BUNDLE,    ToEnd,           4, MID,             Warn),
            Self::NoReports           => (LS,        Throughout,     17, REPORTS,         Fail),
            Self::ReportsStop         => (LS,        Pieces(30_000), 30, REPORTS,         Fail),
            Self::ReportsAsReceiver   => (LS,        Pieces(30_000), 30, REPORTS,         Fail),
            Self::ReportsMisaddressed => (LS_ALONE,  Pieces(30_000), 30, REPORTS,         Fail),
            Self::ReportsOtherSsrc    => (LS,        Pieces(30_000), 30, REPORTS,         Fail),
            Self::OtherCname          => (LS,        Pieces(25_000), 25, CNAME,           Fail),
            Self::ClockJumps          => (LS,        Pieces(25_000), 25, CLOCK,           Warn),
            Self::ClockDrifts         => (LS,        ToEnd,          40, CLOCK,           Warn),
            Self::NtpZero             => (LS,        Throughout,     17, CLOCK,    Inconclusive),
            Self::FrozenTimestamp     => (LS,        ToEnd,          30, TIMESTAMP,       Fail),
            Self::OtherBase           => (LS,        Pieces(25_000), 25, TIMESTAMP,       Fail),
            Self::OtherRate           => (LS,        Throughout,     30, TIMESTAMP,       Fail),
            Self::DatedLate           => (LS,        Pieces(30_000), 30, TIMESTAMP,       Warn),
            Self::JumpingDates        => (LS,        ToEnd,          60, TIMESTAMP,       Warn),
            Self::LegStops            => (DUP,       Pieces(1000),    4, LEGS,            Warn),
            Self::LegThins            => (DUP,       Pieces(4000),   20, LEGS,            Warn),
            Self::LegMissesNewSsrc    => (DUP,       FromStart,       4, LEGS,            Warn),
            Self::OldAddress          => (ANY,       FromStart,       4, DESTINATION,     Warn),
            Self::SessionHost         => (UNBUNDLED, Pieces(1000),    4, DESTINATION,     Warn),
            Self::StillBundled        => (DECLINED,  Pieces(1000),    4, DESTINATION,     Warn),
        };
        Profile { groupings, shape, smallest: seconds * SECOND, rules, verdict }
    }

    /// Whether it lies in RTCP, and so shows only every few seconds.
    pub fn is_in_reports(self) -> bool {
        self == Self::RtcpApart || (Self::NoReports..=Self::JumpingDates).contains(&self)
    }

    /// Whether this rule, which need not find the fault, may rightly fail because of it.
    pub fn may_also_fail(self, rule: &str, call: &Call) -> bool {
        match self {
            // The members that list the second codec are owed it too.
            Self::ParallelCodecs => rule == "fid-copy-delivered",
            Self::RtcpApart => rule == "ls-sender-reports",
            // With one SSRC, the receiver takes them for reports of the first member.
            Self::ReportsMisaddressed if call.shares_ssrc && rule == "ls-report-timestamp" => true,
            Self::StillBundled => rule == "rtp-payload-type",
            Self::OldAddress | Self::SessionHost => {
                ["fid-", "bundle-", "ls-sender-reports", "rtcp-destination"]
                    .iter()
                    .any(|prefix| rule.starts_with(prefix))
            }
            Self::ReportsMisaddressed => rule == "rtcp-destination",
            _ if self.profile().rules == TRANSPORT => {
                rule.starts_with("bundle-") || rule == "rtp-destination"
            }
            _ => false,
        }
    }
}
