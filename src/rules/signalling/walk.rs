//! Takes a dialog through the list of rules. Nothing here knows any one rule.

use smallvec::SmallVec;

use super::bundle::Bundle;
use super::context::{Before, OfferAndAnswer, SdpInContext, Understood};
use super::order::{ORDER, Step};
use super::recorder::Recorder;
use crate::base::{ExchangeIndex, GroupIndex};
use crate::call::{Call, Session};
use crate::negotiation::{Carrier, Exchange, Mention, Outcome, Sent};
use crate::rules::findings::Findings;
use crate::rules::{Check, Rule};
use crate::sdp::{Group, Pairing, Role, Semantics};

/// For each group line of an SDP, the group of the session that it belongs to.
type GroupIndexes = SmallVec<[Option<GroupIndex>; 4]>;

/// Applies the signalling rules to one session.
pub fn check(call: &Call, session: &Session, findings: &mut Findings) {
    check_dialog(ORDER.first, call, session, findings);
    if findings.policy.judges(&session.dialog) {
        check_exchanges(session, findings);
        check_dialog(ORDER.last, call, session, findings);
    }
}

fn check_dialog(rules: &[&Rule], call: &Call, session: &Session, findings: &mut Findings) {
    for check in rules.iter().flat_map(|rule| rule.checks) {
        if let Check::Dialog(check) = check {
            check(call, session, findings);
        }
    }
}

fn check_exchanges(session: &Session, findings: &mut Findings) {
    let mut mentions = SmallVec::<[_; 4]>::new();
    for (index, group) in session.groups.iter_enumerated() {
        mentions.extend(group.mentions.iter().map(|mention| (*mention, index)));
    }
    mentions.sort_by_key(|(mention, _)| mention.exchange);
    let mut later = mentions.as_slice();
    let understood = Understood::of(&session.dialog);
    let mut before = Before::Nothing;
    for (index, exchange) in session.dialog.exchanges.iter_enumerated() {
        let count = later.partition_point(|(mention, _)| mention.exchange == index);
        let own = &later[..count];
        later = &later[count..];
        if exchange.follows_gap || exchange.is_declared() {
            before = Before::Unknown;
        }
        let place = ExchangeInDialog {
            index,
            exchange,
            before,
            mentions: own,
            understood: &understood,
        };
        place.check(findings);
        before = after(exchange, before);
    }
}

/// One exchange, with what its dialog says about it.
struct ExchangeInDialog<'a> {
    index: ExchangeIndex,
    exchange: &'a Exchange,
    before: Before<'a>,
    /// Its group lines, each with the group of the session that it belongs to.
    mentions: &'a [(Mention, GroupIndex)],
    understood: &'a Understood<'a>,
}

impl ExchangeInDialog<'_> {
    fn check(&self, findings: &mut Findings) {
        match (&self.exchange.offer, &self.exchange.answer) {
            (Some(offer), _) => self.check_from_offer(offer, findings),
            (None, Some(answer)) if answer.carrier == Carrier::File => {
                self.check_lone_answer(answer, findings);
            }
            // A captured answer is not judged without its offer, whose faults it may only mirror.
            (None, _) => {}
        }
    }

    fn check_from_offer(&self, sent: &Sent, findings: &mut Findings) {
        let lines = self
            .mentions
            .iter()
            .map(|(mention, group)| (mention.offered, *group));
        let offer = SdpInContext {
            sdp: &sent.sdp,
            sent,
            offer: None,
            role: if self.exchange.is_declared() {
                Role::Declared
            } else {
                Role::Offer
            },
            before: self.before,
            group_indexes: &group_indexes(sent, lines),
        };
        let mut out = Recorder::new(findings, self.index, sent);
        let bundles = Bundle::all_offered(&offer);
        Walk::alone(&offer, &bundles).run(&mut out);
        if let Some(answer) = &self.exchange.answer {
            out.move_to_answer(answer);
            let pairing = Pairing::of(offer.sdp, &answer.sdp);
            let indexes = self.answered_groups(answer);
            self.check_answer(&offer, &bundles, answer, &pairing, &indexes, &mut out);
        }
        if let Some(early) = self.early_answer() {
            out.move_to_early_answer(early);
            let pairing = Pairing::of(offer.sdp, &early.sdp);
            let lines = pairing.answers.iter();
            let indexes: GroupIndexes = lines
                .map(|line| offer.group_indexes[line.offered()?])
                .collect();
            self.check_answer(&offer, &bundles, early, &pairing, &indexes, &mut out);
        }
    }

    /// The text of a provisional response that differs from the answer, or has none after it.
    fn early_answer(&self) -> Option<&Sent> {
        let preview = self.exchange.preview.as_ref()?;
        let answer = self.exchange.answer.as_ref();
        answer
            .is_none_or(|answer| preview.stamp < answer.stamp)
            .then_some(preview)
    }

    fn answered_groups(&self, answer: &Sent) -> GroupIndexes {
        let lines = self
            .mentions
            .iter()
            .map(|(mention, group)| (mention.answered, *group));
        group_indexes(answer, lines)
    }

    fn check_answer(
        &self,
        offer: &SdpInContext<'_>,
        offered_bundles: &[Bundle<'_>],
        sent: &Sent,
        pairing: &Pairing,
        group_indexes: &[Option<GroupIndex>],
        out: &mut Recorder<'_>,
    ) {
        let answer = SdpInContext {
            sdp: &sent.sdp,
            sent,
            offer: Some(offer.sdp),
            role: Role::Answer,
            before: self.before,
            group_indexes,
        };
        let pair = OfferAndAnswer {
            offer,
            answer: &answer,
            pairing,
            understood: self.understood,
        };
        let walk = Walk {
            current: &answer,
            pair: Some(&pair),
            bundles: &Bundle::all_accepted(&pair, offered_bundles),
            offered_bundles,
        };
        walk.run(out);
    }

    fn check_lone_answer(&self, sent: &Sent, findings: &mut Findings) {
        let answer = SdpInContext {
            sdp: &sent.sdp,
            sent,
            offer: None,
            role: Role::Answer,
            before: Before::Unknown,
            group_indexes: &self.answered_groups(sent),
        };
        let mut out = Recorder::new(findings, self.index, sent);
        Walk::alone(&answer, &Bundle::all_offered(&answer)).run(&mut out);
    }
}

fn group_indexes(
    sent: &Sent,
    lines: impl Iterator<Item = (Option<usize>, GroupIndex)>,
) -> GroupIndexes {
    let mut indexes = GroupIndexes::from_elem(None, sent.sdp.groups().len());
    for (line, group) in lines {
        if let Some(slot) = line.and_then(|line| indexes.get_mut(line)) {
            slot.get_or_insert(group);
        }
    }
    indexes
}

/// The state that an exchange leaves behind.
fn after<'a>(exchange: &'a Exchange, before: Before<'a>) -> Before<'a> {
    match (exchange.outcome, exchange.pair()) {
        _ if exchange.sent().any(|sent| sent.sdp.omission().is_some()) => Before::Unknown,
        (Outcome::Completed, Some((offer, answer))) => Before::Agreed { offer, answer },
        (Outcome::Refused(_), None) => before,
        // Devices disagree on whether a failed request undoes an exchange that completed inside it.
        _ => Before::Unknown,
    }
}

/// One offer or answer on its way through the steps.
struct Walk<'a, 'own, 'offer> {
    current: &'a SdpInContext<'a>,
    /// Present if `current` is an answer whose offer is known.
    pair: Option<&'a OfferAndAnswer<'a>>,
    bundles: &'a [Bundle<'own>],
    offered_bundles: &'a [Bundle<'offer>],
}

impl<'a, 'own> Walk<'a, 'own, 'own> {
    /// The walk of an SDP that is compared with no offer.
    fn alone(current: &'a SdpInContext<'a>, bundles: &'a [Bundle<'own>]) -> Self {
        Self {
            current,
            pair: None,
            bundles,
            offered_bundles: bundles,
        }
    }
}

impl<'a> Walk<'a, '_, '_> {
    fn run(&self, out: &mut Recorder<'_>) {
        for step in ORDER.each_sdp {
            match step {
                Step::Once(rules) => self.check_sdp(rules, out),
                Step::EachBundle(rules) => {
                    for bundle in self.bundles {
                        out.about(bundle.index);
                        bundle.check(rules, out);
                    }
                }
                Step::EachGroup(rules) => {
                    for (group, index) in self.other_groups() {
                        out.about(index);
                        self.check_group(rules, group, out);
                    }
                }
                Step::AnswerMust(holds) if !self.pair.is_none_or(holds) => return,
                Step::GroupsMustCount if !self.groups_count() => break,
                Step::AnswerMust(_) | Step::GroupsMustCount => {}
            }
        }
        self.check_sdp(ORDER.after_groups, out);
    }

    fn groups_count(&self) -> bool {
        match self.pair {
            Some(pair) => pair.pairing.is_sound,
            None => self.current.sdp.identifies_its_lines(),
        }
    }

    /// The group lines, other than BUNDLE, that the offer makes or the answer accepts.
    fn other_groups(&self) -> impl Iterator<Item = (&'a Group, Option<GroupIndex>)> {
        let lines = self.current.sdp.groups().iter().enumerate();
        lines
            .filter(|(_, group)| group.semantics != Semantics::Bundle)
            .filter(|(position, group)| match self.pair {
                Some(pair) => pair.pairing.answers[*position].is_accepted(),
                None => !group.is_capability() && group.is_usable(),
            })
            .map(|(position, group)| (group, self.current.group_indexes[position]))
    }

    fn check_sdp(&self, rules: &[&Rule], out: &mut Recorder<'_>) {
        for rule in rules {
            for check in rule.checks {
                out.about(None);
                match (check, self.pair) {
                    _ if out.hides(rule) => {}
                    (Check::Sdp(check), _) => check(self.current, out),
                    (Check::Offer(check), _) if self.current.is_offer() => check(self.current, out),
                    (Check::Answer(check), Some(pair)) => check(pair, out),
                    (Check::AnswerToBundle(check), Some(pair)) => {
                        for offered in self.offered_bundles {
                            out.about(offered.index);
                            check(offered, pair, out);
                        }
                    }
                    (Check::AllBundles(check), _) => check(self.bundles, out),
                    _ => {}
                }
            }
        }
    }

    fn check_group(&self, rules: &[&Rule], group: &Group, out: &mut Recorder<'_>) {
        for rule in rules {
            for check in rule.checks {
                match check {
                    _ if out.hides(rule) => {}
                    Check::AnyGroup(check) => check(self.current, group, out),
                    Check::Group(semantics, check) if *semantics == group.semantics => {
                        check(self.current, group, out);
                    }
                    _ => {}
                }
            }
        }
    }
}
