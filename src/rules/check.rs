//! When a rule applies, and the function that applies it.

use super::findings::Findings;
use super::signalling::{Bundle, OfferAndAnswer, Recorder, SdpInContext};
use super::wire;
use super::{FollowUp, Rule};
use crate::call::{Call, Session};
use crate::sdp::{Group, Semantics};

type GroupCheck = fn(&SdpInContext<'_>, &Group, &mut Recorder<'_>);
type BundleCheck = fn(&Bundle<'_>, &mut Recorder<'_>);

/// The function that judges a rule. The variant says what it is called for.
#[derive(Debug)]
pub enum Check {
    /// Each offer and each answer.
    Sdp(fn(&SdpInContext<'_>, &mut Recorder<'_>)),
    /// Each offer.
    Offer(fn(&SdpInContext<'_>, &mut Recorder<'_>)),
    /// Each answer, with its offer.
    Answer(fn(&OfferAndAnswer<'_>, &mut Recorder<'_>)),
    /// Each group line of this semantics that an offer makes or an answer accepts.
    Group(Semantics, GroupCheck),
    /// The same, for every semantics but BUNDLE.
    AnyGroup(GroupCheck),
    /// Each BUNDLE group of an offer, even if no member is live.
    OfferedBundle(BundleCheck),
    /// Each BUNDLE group of an offer, with whatever answer it got.
    AnswerToBundle(fn(&Bundle<'_>, &OfferAndAnswer<'_>, &mut Recorder<'_>)),
    /// Each BUNDLE group that an answer accepts, even if no member is live.
    AnsweredBundle(BundleCheck),
    /// Each BUNDLE group, offered or accepted, that has a live member.
    Bundle(BundleCheck),
    /// Each BUNDLE group, offered or accepted, that has live members to compare.
    BundleOfSeveral(BundleCheck),
    /// All the BUNDLE groups of an offer or answer together.
    AllBundles(fn(&[Bundle<'_>], &mut Recorder<'_>)),
    /// The signalling of each dialog as a whole.
    Dialog(fn(&Call, &Session, &mut Findings)),
    /// What the probe learnt after a call, with the first session of that call.
    FollowUp(fn(&FollowUp, &Session, &mut Findings)),
    /// The media of each group of this semantics that was ever in force.
    GroupMedia(Semantics, fn(&mut wire::Recorder<'_, '_>)),
    /// The media of each session as a whole.
    SessionMedia(fn(&mut wire::Recorder<'_, '_>)),
    /// The check of this other rule judges both, in one pass over the evidence.
    With(#[cfg_attr(not(test), expect(dead_code, reason = "for the reader"))] &'static Rule),
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::all_rules;

    #[test]
    fn every_rule_has_a_check_or_names_a_listed_rule_that_has_one() {
        for rule in all_rules() {
            let judge = match rule.checks {
                [Check::With(other)] => other,
                _ => rule,
            };
            assert!(all_rules().any(|listed| listed == judge), "{}", rule.name);
            assert!(
                !matches!(judge.checks, [] | [Check::With(_)]),
                "{}",
                rule.name
            );
        }
    }
}
