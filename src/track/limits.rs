//! The caps on open calls and their streams.

use crate::base::{Limit, limits};

limits! {
    SIGNALLED_SSRCS = Limit::count(64, "signalled SSRCs in a call").beyond(
 "Further ones do not find their streams between unnamed ports, and nothing is counted.");
    OPEN_CALLS = Limit::count(100_000, "open calls")
        .beyond("The one that is due soonest is judged early. An open call takes about 10 KiB.");
    CALL_STREAMS = Limit::count(512, "streams a call");
    ICE_PATHS = Limit::count(512, "ICE paths in a call");
    WRAPPED_PATHS = Limit::count(1024, "5-tuples of a call inside TURN or a tunnel")
        .beyond("The Wireshark filters of further ones name the inner 5-tuple. Nothing is counted.");
    RTCP_LIKE_TYPES = Limit::count(64, "payload types from 64 to 85 on the m-lines of a call")
        .beyond("The marked packets of further ones are taken for RTCP, and nothing is counted.");
    CLAIMS = Limit::count(4096, "addresses in a call");
    STREAMS = Limit::count(1 << 20, "RTP streams in all");
    STRAYS = Limit::count(16_384, "streams with no call")
        .beyond("Further packets are counted. Each such stream ends after 10 to 20 s of silence.");
    /// A server may use one port for every call.
    CLAIMANTS = Limit::count(128, "open calls that name one address")
        .beyond("The oldest claim is dropped and counted. That call is found by its other end.");
    /// They are remembered so that a late copy of a message is not taken for a new call.
    ENDED_IDS = Limit::count(14_000, "ended Call-IDs")
        .beyond("Only the last 14,000 to 28,000 are remembered. Nothing is counted.");
    LOSSES = Limit::count(1024, "times at which the capture lost packets")
        .beyond("The oldest are merged, which can only make more results `inconclusive`.");
}
