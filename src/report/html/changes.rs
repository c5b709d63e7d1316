//! What each proxy and B2BUA of a call did to the SDP that it passed on.

use askama::Template;

use crate::report::limits::DRAWN_CHANGES;
use crate::report::record::{CallRecord, SdpRecord};
use crate::report::text::{counted, device};

/// A change with more lines than this starts with only its grouping lines shown.
const MAX_UNFOLDED_LINES: usize = 12;
const GROUPING_LINES: [&str; 3] = ["a=group:", "a=mid:", "a=bundle-only"];

/// The offers and answers that were passed on, in the order of their frames.
#[derive(Template)]
#[template(path = "changes.html", config = "src/report/html/askama.toml")]
pub struct Changes<'a> {
    changes: Vec<Change<'a>>,
    omitted: u64,
}

impl askama::filters::HtmlSafe for Changes<'_> {}

/// One offer or answer that a box passed on.
struct Change<'a> {
    device: String,
    role: &'static str,
    frame: u64,
    shown: Vec<&'a str>,
    folded: Vec<&'a str>,
}

impl<'a> Changes<'a> {
    pub fn new(call: &'a CallRecord) -> Self {
        let halves = call
            .exchanges
            .iter()
            .flat_map(|exchange| [("offer", &exchange.offer), ("answer", &exchange.answer)]);
        let mut changes: Vec<_> = halves
            .filter_map(|(role, sdp)| Change::of(role, sdp.as_ref()?))
            .collect();
        changes.sort_by_key(|change| change.frame);
        changes.dedup_by_key(|change| change.frame);
        let omitted = changes.len().saturating_sub(DRAWN_CHANGES.max) as u64;
        changes.truncate(DRAWN_CHANGES.max);
        Self { changes, omitted }
    }
}

impl<'a> Change<'a> {
    fn of(role: &'static str, sdp: &'a SdpRecord) -> Option<Self> {
        let lines = sdp.changes.as_ref()?;
        let (shown, folded) = lines.iter().map(String::as_str).partition(|line| {
            let text = line.get(1..).unwrap_or_default();
            lines.len() <= MAX_UNFOLDED_LINES
                || GROUPING_LINES.iter().any(|start| text.starts_with(start))
        });
        Some(Self {
            device: device(&sdp.party, &sdp.party_agent),
            role,
            frame: sdp.frame,
            shown,
            folded,
        })
    }
}
