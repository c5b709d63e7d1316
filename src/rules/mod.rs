//! Pure functions from a finished call to its results.

mod blame;
mod check;
mod conversation;
mod entry;
mod finding;
mod findings;
mod follow_up;
mod group_verdict;
pub mod limits;
mod lookup;
pub mod manual;
mod passed_on;
mod registry;
mod relayed;
mod signalling;
mod text;
pub mod wire;

pub use conversation::judge_conversation;
pub use finding::{Finding, Highlight, Verdict};
pub use follow_up::FollowUp;
pub use group_verdict::GroupVerdict;
pub use lookup::find_rule;
pub use registry::{Layer, Rule, all_rules, rule_named};

use crate::call::Call;
use crate::negotiation::{Dialog, Side};
use check::Check;
use findings::Findings;

/// What the user chose.
#[derive(Clone, Copy, Debug, Default)]
pub struct Policy {
    /// `tolerated` becomes `fail`.
    pub strict: bool,
    pub rfc3388: bool,
    /// The capture point sees all that the senders send.
    pub all_paths: bool,
    /// Dialogs that use no grouping are judged too, by every rule that needs no group.
    pub all_calls: bool,
    /// Only this side gets rows. The other is the probe, whose offers may be odd on purpose.
    pub under_test: Option<Side>,
    /// No report shows passes, so they need no text, except those of headline rules.
    /// Every rule still runs, and every result is still returned.
    pub terse_passes: bool,
}

impl Policy {
    /// Whether results about this side are kept.
    pub fn reports_on(self, side: Side) -> bool {
        self.under_test.is_none_or(|tested| tested == side)
    }

    /// Whether the rules are applied to this dialog.
    pub fn judges(self, dialog: &Dialog) -> bool {
        self.all_calls || dialog.uses_grouping()
    }
}

/// The results of a call: by session, signalling before wire.
pub fn judge(call: &Call, policy: Policy) -> Vec<Finding> {
    let mut findings = Findings::new(policy);
    for (index, session) in call.sessions.iter_enumerated() {
        findings.enter(index);
        signalling::check(call, session, &mut findings);
        if policy.judges(&session.dialog) {
            wire::check(call, index, &mut findings);
        }
    }
    blame::settle(call, findings)
}
