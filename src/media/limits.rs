//! The caps on what is kept of the media.

use crate::base::{Limit, limits};

limits! {
    TIMELINE = Limit::bytes(8 << 20, "for the timeline of one stream, or its sender reports")
        .beyond("That is about a week of media. The call's wire failures become `inconclusive`.");
    RUNS = Limit::count(192, "runs of one stream in a report")
        .beyond("The closest are merged. No rule reads them, and nothing is counted.");
    RTCP_SOURCES = Limit::count(512, "RTCP sources in a call");
    CNAME_CHANGES = Limit::count(64, "changes of one source's CNAME")
        .beyond("Later ones are not compared.");
    MID_VALUES = Limit::count(8, "MID values of one stream")
        .beyond("The first are kept, and nothing is counted.");
    DUP_WINDOW = Limit::count(1 << 18, "packets of a DUP group that wait for their duplicates")
        .beyond("They take 8 MiB. The oldest counts as missing, and its duplicate as too late.");
    DUP_GROUPS = Limit::count(64, "DUP groups in all the SDP of a call");
    DUP_LEGS = Limit::count(4, "legs of a DUP group")
        .beyond("Further ones are not compared, which makes their results `inconclusive`.");
    DUP_SERIES = Limit::count(6, "numberings of a DUP group that are followed at once")
        .beyond("The one that has been silent for longest is closed, and its packets are counted.");
    DUP_TALLIES = Limit::count(256, "SDPs of a call between which DUP packets are counted apart")
        .beyond("Later packets are counted together.");
    DUP_HOLES = Limit::count(64, "places at which every leg of a DUP group lost packets")
        .beyond("Later packets are still counted.");
    OTHER_PATHS = Limit::count(128, "5-tuples with data or keep-alives in a call");
    HANDSHAKES = Limit::count(64, "DTLS handshakes in a call")
        .beyond("The first are kept, and nothing is counted.");
    CLIENT_HELLO = Limit::bytes(8 << 10, "for a DTLS ClientHello")
        .beyond("Its extensions are not judged, and nothing is counted.");
    /// A DTLS handshake gives up to 12, since every profile is tried.
    SRTP_KEYS = Limit::count(192, "SRTP keys in a call, from `a=crypto` and DTLS")
        .beyond("Those last used or learnt are kept, and nothing is counted.");
    WAITING_SRTCP = Limit::bytes(8 << 10, "of a call's SRTCP that waits for a DTLS secret")
        .beyond("It is judged as encrypted. A secret that comes later opens only what follows.");
    TURN_SETUP_BYTES = Limit::bytes(2 << 10, "for a TURN message that is kept for evidence")
        .beyond("The evidence file lacks it, and nothing is counted.");
    TURN_ALLOCATIONS = Limit::count(65_536, "TURN allocations");
    TURN_CHANNELS = Limit::count(64, "channels of a TURN allocation")
        .beyond("The newest are kept, and nothing is counted.");
}
