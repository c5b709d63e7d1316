//! The caps on the work of the rules.

use crate::base::{Limit, limits};

limits! {
    /// Rules compare streams with each other under every exchange, so this bounds their cost.
    STREAM_APPEARANCES = Limit::count(8192, "streams times exchanges").beyond(
        "Each stream of a dialog counts once for each exchange that it lives through. Later media \
         is `inconclusive`.",
    );
    /// Far more than a FID group has. Each is compared with each.
    FID_COMPARED = Limit::count(64, "members or codecs in use")
        .beyond("The media of a FID group with more is `inconclusive`.");
    FEEDBACK_VALUES = Limit::count(64, "different a=rtcp-fb values")
        .beyond("A bundle with more is `inconclusive`.");
    CONFIGURATIONS = Limit::count(8, "potential configurations that the members share")
        .beyond("A bundle with more is `inconclusive`.");
    /// The size of the SDP times the number of its groups, each of which may be written out.
    EXPANDED_BYTES = Limit::bytes(1 << 18, "of potential configurations to write out")
        .beyond("A bundle with more is `inconclusive`.");
    COMPARED_EXTENSIONS = Limit::count(64, "header extensions in a section")
        .beyond("Whether their IDs are stable is `inconclusive`.");
    RELAY_CHANGES = Limit::count(6, "changes by one relay").beyond("Its row names the first.");
    QUOTED_LETTERS = Limit::count(100, "letters of an SDP value in a result")
        .beyond("The value ends in three dots.");
    LISTED_ITEMS = Limit::count(12, "items in a list in a signalling result")
        .beyond("The list shows that there are more.");
}
