//! Sums up the findings about one group as its `signalling` and `wire` verdicts.

use super::{Finding, Layer, Verdict};
use crate::base::GroupIndex;
use crate::negotiation::GroupStatus;

/// What the rules made of one group.
pub struct GroupVerdict<'a> {
    /// The worst verdict on its offers and answers; `None` if no signalling rule applied.
    pub signalling: Option<Verdict>,
    /// Whether the media did what the group says; `None` unless it was negotiated or declared.
    pub wire: Option<Verdict>,
    /// The findings that explain it: all its failures, or else those that set `wire`.
    pub reasons: Vec<&'a Finding>,
}

impl<'a> GroupVerdict<'a> {
    /// Decides a group from all the findings of its session.
    ///
    /// A signalling finding about the whole SDP counts for every group. A negotiated group that no
    /// wire finding decides is inconclusive.
    pub fn decide(
        group: GroupIndex,
        status: GroupStatus,
        of_session: impl Iterator<Item = &'a Finding> + Clone,
    ) -> Self {
        let findings = of_session.filter(move |finding| {
            finding.group.is_none_or(|own| own == group) || finding.other_groups.contains(&group)
        });
        let signalling = findings
            .clone()
            .filter(|finding| finding.rule.layer == Layer::Signalling)
            .map(|finding| finding.verdict)
            .max();
        let deciding = findings.clone().filter(|finding| {
            finding.group.is_some() && finding.rule.decides_wire(finding.verdict)
        });
        let wire = status.is_in_force().then(|| {
            let worst = deciding.clone().map(|finding| finding.verdict).max();
            worst.unwrap_or(Verdict::Inconclusive)
        });
        let mut reasons: Vec<_> = findings
            .filter(|finding| finding.verdict == Verdict::Fail)
            .collect();
        if reasons.is_empty() {
            reasons.extend(deciding.filter(|finding| Some(finding.verdict) == wire));
        }
        Self {
            signalling,
            wire,
            reasons,
        }
    }
}
