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
    DUP_SAMPLES = Limit::count(128, "sampled packets of a DUP leg")
        .beyond("Every second one is dropped, and nothing is counted.");
    OTHER_PATHS = Limit::count(128, "5-tuples with data or keep-alives in a call");
    HANDSHAKES = Limit::count(64, "DTLS handshakes in a call")
        .beyond("The first are kept, and nothing is counted.");
    CLIENT_HELLO = Limit::bytes(8 << 10, "for a DTLS ClientHello")
        .beyond("Its extensions are not judged, and nothing is counted.");
    SDES_KEYS = Limit::count(64, "`a=crypto` keys in a call")
        .beyond("The newest are kept, and nothing is counted.");
    TURN_ALLOCATIONS = Limit::count(65_536, "TURN allocations");
    TURN_CHANNELS = Limit::count(64, "channels of a TURN allocation")
        .beyond("The newest are kept, and nothing is counted.");
}
