//! The caps on the work of the wire rules.

use crate::base::{Limit, limits};

limits! {
    /// Each is compared with each.
    BUNDLE_PATHS = Limit::count(32, "5-tuples of one sender for a BUNDLE group under one exchange")
        .beyond("`bundle-one-transport` is then `inconclusive`, unless the first ones fail.");
    PAYLOAD_TYPES_COMPARED = Limit::count(8, "payload types of one bundled stream")
        .beyond("Further ones are not held against each other, and nothing is counted.");
}
