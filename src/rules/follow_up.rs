//! What the probe learnt after a test call, which no packet of the call itself shows.

use std::time::Duration;

use super::findings::Findings;
use super::{Check, Finding, Policy, all_rules};
use crate::base::Stamp;
use crate::call::Call;

/// The OPTIONS request that the probe sent after a call, and what came of it.
#[derive(Clone, Debug)]
pub struct FollowUp {
    pub call_id: String,
    /// The request's first frame.
    pub stamp: Stamp,
    /// The time until the final response, or until the probe gave up.
    pub waited: Duration,
    /// The status line of the final response, if one came.
    pub response: Option<String>,
    /// The response is the device's, and not that of a proxy which could not reach it.
    pub is_from_device: bool,
    /// The device answered such a request earlier in the run.
    pub answered_before: bool,
}

impl FollowUp {
    /// The results of the rules that judge it. They belong to the first session of its call.
    pub fn judge(&self, call: &Call, policy: Policy) -> Vec<Finding> {
        let mut findings = Findings::new(policy);
        for check in all_rules().flat_map(|rule| rule.checks) {
            if let (Check::FollowUp(check), Some(session)) = (check, call.sessions.first()) {
                check(self, session, &mut findings);
            }
        }
        findings.finish()
    }

    /// Whether a device that used to answer has stopped.
    pub fn shows_loss(&self) -> bool {
        self.answered_before && !self.is_from_device
    }
}
