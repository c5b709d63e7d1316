//! One call on the page.

use std::cmp::Reverse;

use askama::Template;

use super::changes::Changes;
use super::conversation::{Conversation, LegsView};
use super::ladder::Ladder;
use super::sdp::Exchanges;
use super::timeline::Timeline;
use super::{Badge, Prose};
use crate::base::Set;
use crate::report::record::{CallRecord, GroupRecord, ResultRecord};
use crate::report::snippet::is_about_file;
use crate::report::text::{counted, device};
use crate::rules::{self, Verdict};

/// A call as the page shows it: in full, or as one line.
#[derive(Template)]
#[template(path = "call.html", config = "src/report/html/askama.toml")]
pub struct CallView<'a> {
    position: u64,
    conversation: &'a Conversation,
    call: &'a CallRecord,
    badge: Badge,
    is_open: bool,
    /// All that is not a pass, the worst first.
    problems: Vec<&'a ResultRecord>,
    detail: Option<Detail<'a>>,
}

/// The parts that only a call drawn in full has.
struct Detail<'a> {
    legs: LegsView<'a>,
    changes: Changes<'a>,
    passes: Vec<&'a ResultRecord>,
    timeline: Option<Timeline>,
    exchanges: Exchanges<'a>,
    ladder: Option<Ladder>,
}

impl<'a> CallView<'a> {
    pub fn new(
        position: u64,
        conversation: &'a Conversation,
        is_detailed: bool,
        is_open: bool,
    ) -> Self {
        let call = &conversation.call;
        let (passes, mut problems): (Vec<_>, Vec<_>) = call
            .results
            .iter()
            .partition(|result| result.verdict == Verdict::Pass);
        problems.sort_by_key(|result| Reverse(result.verdict));
        let detail = is_detailed.then(|| Detail {
            legs: LegsView::new(conversation),
            changes: Changes::new(call),
            passes,
            timeline: Timeline::new(call),
            exchanges: Exchanges::new(call),
            ladder: Ladder::new(conversation),
        });
        Self {
            position,
            conversation,
            call,
            badge: Badge::of_call(call.verdict()),
            is_open,
            problems,
            detail,
        }
    }

    /// The groups, and the rules with the worst verdict.
    fn gist(&self) -> String {
        let mut parts: Vec<_> = self
            .call
            .groups
            .iter()
            .map(GroupRecord::to_string)
            .collect();
        let worst = self
            .problems
            .iter()
            .take_while(|result| result.verdict == self.problems[0].verdict);
        parts.extend(worst.map(|result| result.rule.to_string()));
        let mut seen = Set::new();
        parts.retain(|part| seen.insert(part.clone()));
        parts.join(" · ")
    }

    fn subject(&self, result: &ResultRecord) -> String {
        let group = self
            .call
            .group_of(result)
            .map(|group| format!(" · {group}"))
            .unwrap_or_default();
        let subject = device(&result.party, &result.party_agent) + &group;
        if self.conversation.legs.is_empty() {
            subject
        } else {
            format!("{subject} · {}", result.dialog)
        }
    }

    /// The frame, or for SDP texts the file.
    fn place(&self, result: &ResultRecord) -> String {
        match self
            .call
            .sdp_in(result.frame)
            .and_then(|sdp| sdp.file.clone())
        {
            Some(file) if is_about_file(self.call, result) => file,
            _ => format!("frame {}", result.frame),
        }
    }
}

/// The Call-ID or, for SDP files, which have none, their names.
pub fn name(call: &CallRecord) -> &str {
    if call.call_id.is_empty() {
        &call.capture
    } else {
        &call.call_id
    }
}

fn fix(result: &ResultRecord) -> Option<Prose> {
    if !result.is_fault() {
        return None;
    }
    rules::rule_named(&result.rule).map(|rule| Prose(rule.fix))
}
