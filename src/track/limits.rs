//! The caps on open calls and their streams.

use crate::base::{Limit, limits};

limits! {
    SIGNALLED_SSRCS = Limit::count(64, "signalled SSRCs in a call").beyond(
 "Further ones do not find their streams between unnamed ports, and nothing is counted.");
    OPEN_CALLS = Limit::count(100_000, "open calls")
        .beyond("The one that is due soonest is judged early.");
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
    LEGS = Limit::count(256, "legs in a conversation")
        .beyond("Further links are counted, and those legs are calls of their own.");
    LEG_WAIT = Limit::count(15, "minutes that an ended leg waits for the others")
        .beyond("It is judged without them, and counted. It keeps its `conversation`.");
    HELD_LEGS = Limit::count(2048, "ended legs that wait for others")
        .beyond("Those that have waited longest are judged without the others, and counted.");
    MARKS = Limit::count(128, "values by which one call may be joined");
    MARK_HOLDERS = Limit::count(8, "calls being set up that share such a value")
        .beyond("The value does not tell them apart, and joins none of them. Nothing is counted.");
    /// A relayed call shows itself in its first few streams.
    LINKING_STREAMS = Limit::count(16, "streams by which a call may be joined")
        .beyond("Later streams join nothing. Nothing is counted.");
    /// A B2BUA is among the first devices that an INVITE reaches, however widely it is forked.
    INVITED_DEVICES = Limit::count(16, "receivers of one INVITE that may begin a next leg")
        .beyond("The legs of further ones are not joined by timing. Nothing is counted.");
    LOSSES = Limit::count(1024, "times at which the capture lost packets")
        .beyond("The oldest are merged, which can only make more results `inconclusive`.");
}
