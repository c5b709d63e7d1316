//! The caps on SDP.

use crate::base::{Limit, limits};

const UNREAD: &str = "The SDP is not read.";
const INCONCLUSIVE: &str = "A bundle with more is `inconclusive`.";
const AS_TEXT: &str = "A longer line is compared as text, so a difference warns.";

limits! {
    SDP_BYTES = Limit::bytes(1 << 20, "for one SDP").beyond(UNREAD);
    SECTIONS = Limit::count(1024, "m-lines").beyond(UNREAD);
    GROUPS = Limit::count(256, "groups").beyond(UNREAD);
    /// In all group lines together.
    TAGS = Limit::count(4096, "group tags").beyond(UNREAD);
    /// Every section may fall back on the session level, so its size multiplies the cost.
    SESSION_LINES = Limit::count(512, "lines at session level").beyond(UNREAD);
    SESSION_BYTES = Limit::bytes(1 << 16, "at session level").beyond(UNREAD);
    /// This keeps the cost of a comparison linear.
    PARAMETERS = Limit::count(32, "parameters in an `a=fmtp` line").beyond(AS_TEXT);
    PARAMETER_BYTES = Limit::bytes(2048, "for an `a=fmtp` line").beyond(AS_TEXT);
    DEPENDENCIES = Limit::count(129, "`a=depend` entries in a section, or bases in an entry")
        .beyond("The rest are not read. So many entries repeat a payload type, which fails.");
    CAPABILITY_NUMBERS = Limit::count(32, "capabilities in a list").beyond(INCONCLUSIVE);
    /// This keeps an expansion about as large as its source.
    EXPANSION_BYTES = Limit::bytes(1 << 20, "for one potential configuration, written out")
        .beyond("It warns as one that cannot be written out.");
}
