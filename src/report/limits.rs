//! The caps on reports and saved results.

use crate::base::{Limit, limits};

limits! {
    LISTED_REPORTS = Limit::count(256, "sender reports of one source in JSON and HTML")
        .beyond("They are thinned out evenly. The rules see all of them.");
    SAVED_LINE_BYTES = Limit::bytes(256 << 20, "for a line of saved results")
        .beyond("The file is read no further, and the exit status is 2.");
    /// Input can invent semantics.
    SEMANTICS = Limit::count(32, "semantics in the summary")
        .beyond("Those that sort last count as `others`. LS, FID, BUNDLE and DUP never do.");
    /// Saved results can invent rules.
    REMARKS = Limit::count(1000, "pairs of rule and verdict quoted in the summary")
        .beyond("Further ones count only in the totals.");
    NAMED_FILES = Limit::count(100, "unreadable or passed-over files named in a report")
        .beyond("Further ones are only counted.");
    LISTED_TESTS = Limit::count(1000, "tests of the probe listed in the summary and the HTML page")
        .beyond("Further ones count in the totals and the statements.");
    LISTED_CALLS = Limit::count(10_000, "calls on the HTML page")
        .beyond("The worst are listed. The overview counts them all.");
    DETAILED_CALLS = Limit::count(250, "calls drawn in full on the HTML page")
        .beyond("Further ones get a line each, except the first with each kind of failure.");
    DETAIL_BYTES = Limit::bytes(6 << 20, "of calls drawn in full on the HTML page")
        .beyond("The same.");
    FAILURE_KINDS = Limit::count(100, "kinds of failure in the HTML overview")
        .beyond("Further failures are counted there, and shown with their calls.");
    DEVICES = Limit::count(2000, "devices told apart by address on the HTML page")
        .beyond("As many again are counted by User-Agent alone, and the rest together.");
    DEVICE_ROWS = Limit::count(200, "rows in the HTML table of devices")
        .beyond("The worst are shown, and the rest counted.");
    DRAWN_CHANGES = Limit::count(24, "SDPs that boxes passed on, drawn for a call on the HTML page");
    DRAWN_EXCHANGES = Limit::count(6, "exchanges shown for a call on the HTML page")
        .beyond("Those with a failure are shown first, and the rest counted.");
    DRAWN_STREAMS = Limit::count(48, "streams in an HTML timeline")
        .beyond("The rest are counted below it.");
    LADDER_STEPS = Limit::count(80, "messages in an HTML ladder")
        .beyond("The rest are counted below it.");
    LADDER_COLUMNS = Limit::count(8, "hosts in an HTML ladder")
        .beyond("The messages of further hosts are counted below it.");
}
