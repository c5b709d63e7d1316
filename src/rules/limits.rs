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
}
