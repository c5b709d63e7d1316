//! Makes `docs/limits.md` from the caps that each folder declares.

use crate::base::Limit;
use crate::{capture, crypto, media, net, pipeline, probe, report, rules, sdp, signalling, track};

const INTRODUCTION: &str = "\
# Limits

Every table that input can grow has a cap, well above anything real. Input past a cap is counted by
name under `Skipped`, unless its row says otherwise, and the rest of the capture is still judged. A
call that reaches one of its caps gets `inconclusive` in place of a wire failure.

Cost is linear up to these caps. The slowest input known, bytes that are not SIP on a SIP
connection, is searched at 5 to 15 MB/s. [Captures](captures.md#what-is-not-read) lists what is not
read at all.

This page is generated from the caps in the code.
";

const TABLES: &[(&str, &[&[Limit]])] = &[
    ("Capture files", &[capture::limits::ALL]),
    ("Networks", &[net::limits::ALL, crypto::limits::ALL]),
    ("Signalling", &[signalling::limits::ALL]),
    ("SDP", &[sdp::limits::ALL]),
    ("Calls and media", &[track::limits::ALL, media::limits::ALL]),
    ("Rules", &[rules::limits::ALL, rules::wire::limits::ALL]),
    ("Reports", &[report::limits::ALL]),
    ("Runs and other inputs", &[pipeline::limits::ALL]),
    ("The probe", &[probe::limits::ALL]),
];

#[test]
fn the_limits_page_is_current() {
    let mut page = INTRODUCTION.to_owned();
    for (title, folders) in TABLES {
        page += &format!("\n## {title}\n\n| Cap | Beyond it |\n|---|---|\n");
        for limit in folders.iter().copied().flatten() {
            page += &format!("| {limit} | {} |\n", limit.beyond);
        }
    }
    super::assert_page_is_current("limits.md", &page);
}
