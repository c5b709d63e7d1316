//! The caps on the signalling of a call.

use crate::base::{Limit, limits};

limits! {
    MESSAGES = Limit::count(4096, "messages in a call");
    MESSAGES_WITH_MINOR_RESPONSES = Limit::count(512, "messages before a call's ladder is thinned")
        .beyond("Responses to INFO, OPTIONS and the like are left out, and not counted.");
    TAGS = Limit::count(512, "From and To tags in a call");
    SDP_BYTES = Limit::bytes(16 << 20, "of SDP in a call");
    DIALOGS = Limit::count(512, "dialogs in a call");
    RINGING = Limit::count(512, "INVITEs that ring at once in a call")
        .beyond("They are counted and judged, but the call does not wait for their responses.");
    HOPS = Limit::count(512, "hops with SDP in a call");
    FALLBACKS = Limit::count(64, "alternative offers in a call");
    MULTIPART_DEPTH = Limit::count(8, "nested multiparts");
    INFLATED_BODY = Limit::bytes(1 << 20, "for a compressed SIP or SAP body, once inflated")
        .beyond("It is counted as a body in an unreadable content encoding.");
    DECLARATIONS = Limit::count(1024, "versions of a SAP or RTSP session, or of a dumped one")
        .beyond("Its wire failures become `inconclusive`. A browser's dump is refused.");
    PENDING_REQUESTS = Limit::count(32, "RTSP requests of a session that wait for a response")
        .beyond("The response to the oldest is counted as outside any session.");
    DUMPED_CONNECTIONS = Limit::count(1024, "peer connections in a browser's dump")
        .beyond("The file is refused.");
    DUMPED_CANDIDATES = Limit::count(512, "trickled candidates of one side in a browser's dump")
        .beyond("Their paths are still found by their ICE checks. Nothing is counted.");
    JSON_DEPTH = Limit::count(32, "levels of JSON around an SDP");
    JSON_SIGNALS = Limit::count(256, "offers, answers and candidates in one JSON message");
    JSON_LABELS = Limit::count(16, "identifiers around an SDP in JSON")
        .beyond("Further ones do not help to find its session, and are not counted.");
    SESSIONS_WITH_KEY = Limit::count(64, "web sessions that share a connection or an identifier")
        .beyond("Older ones are found by what else they share with a message. Nothing is counted.");
    HEADER_CHARACTERS = Limit::count(512, "characters of a Call-ID, tag or User-Agent")
        .beyond("The rest is not shown, and not counted.");
}
