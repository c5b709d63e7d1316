//! The caps on the signalling of a call.

use crate::base::{Limit, limits};

limits! {
    MESSAGES = Limit::count(4096, "messages in a call");
    MESSAGES_WITH_MINOR_RESPONSES = Limit::count(512, "messages before a call's ladder is thinned")
        .beyond("Responses to INFO, OPTIONS and the like are left out, and not counted.");
    TAGS = Limit::count(128, "From and To tags in a call");
    SDP_BYTES = Limit::bytes(16 << 20, "of SDP in a call");
    FORKS = Limit::count(128, "dialogs on a leg, or INVITEs that ring at once")
        .beyond("Further ones are not followed, and not counted.");
    LEGS = Limit::count(16, "legs of a call")
        .beyond("Further ones are not judged, and not counted.");
    HOPS = Limit::count(256, "hops of a call")
        .beyond("Further ones are not judged, and not counted.");
    MULTIPART_DEPTH = Limit::count(8, "nested multiparts");
    INFLATED_BODY = Limit::bytes(1 << 20, "for a compressed SIP body, once inflated")
        .beyond("It is counted as a body in an unreadable content encoding.");
    HEADER_CHARACTERS = Limit::count(512, "characters of a Call-ID, tag or User-Agent")
        .beyond("The rest is not shown, and not counted.");
}
