//! Takes the rules through a dialog, in an order that reports one cause once.

use smallvec::SmallVec;

use super::context::{Before, SdpInContext};
use super::recorder::Recorder;
use super::{
    anat, answer, answer_groups, bundle, coverage, dependency, fid, group_lines, mids, reoffer,
    rtcp_mux, sources,
};
use crate::base::GroupIndex;
use crate::call::{Call, Session};
use crate::negotiation::{Exchange, Outcome, Sent};
use crate::rules::findings::Findings;
use crate::sdp::{Group, Pairing, Semantics};

type Histories = SmallVec<[Option<GroupIndex>; 4]>;

pub fn check(call: &Call, session: &Session, findings: &mut Findings) {
    let mut mentions: SmallVec<[_; 4]> = (session.groups.iter_enumerated())
        .flat_map(|(history, group)| {
            group
                .mentions
                .iter()
                .map(move |mention| (*mention, history))
        })
        .collect();
    mentions.sort_by_key(|(mention, _)| mention.exchange);
    let mut mentions = mentions.as_slice();
    let mut understood = answer_groups::Understood::of(&session.dialog);
    let mut before = Before::Nothing;
    for (index, exchange) in session.dialog.exchanges.iter_enumerated() {
        let own;
        (own, mentions) =
            mentions.split_at(mentions.partition_point(|(mention, _)| mention.exchange == index));
        if exchange.follows_gap {
            before = Before::Unknown;
        }
        // An answer is not judged without its offer, whose faults it may only mirror.
        if let Some(offer) = &exchange.offer {
            let offered = histories(
                offer,
                own.iter()
                    .map(|(mention, history)| (mention.offered, *history)),
            );
            let offer = SdpInContext {
                sdp: &offer.sdp,
                sent: offer,
                offer: None,
                before,
                histories: &offered,
            };
            let mut out = Recorder::new(findings, index, offer.sent);
            let bundles = check_offer(&offer, &mut out);
            if let Some(sent) = &exchange.answer {
                let answered = histories(
                    sent,
                    own.iter()
                        .map(|(mention, history)| (mention.answered, *history)),
                );
                let answer = SdpInContext {
                    sdp: &sent.sdp,
                    sent,
                    offer: Some(offer.sdp),
                    before,
                    histories: &answered,
                };
                out.move_to_answer(sent);
                check_answer(&offer, &answer, &bundles, &mut understood, &mut out);
            }
        }
        before = after(exchange, before);
    }
    answer_groups::check_fallback(session, findings);
    coverage::check(&session.dialog, call.first, findings);
}

fn histories(sent: &Sent, lines: impl Iterator<Item = (Option<usize>, GroupIndex)>) -> Histories {
    let mut histories = Histories::from_elem(None, sent.sdp.groups().len());
    for (line, history) in lines {
        if let Some(slot) = line.and_then(|line| histories.get_mut(line)) {
            slot.get_or_insert(history);
        }
    }
    histories
}

fn after<'a>(exchange: &'a Exchange, before: Before<'a>) -> Before<'a> {
    match (exchange.outcome, exchange.pair()) {
        (Outcome::Completed, Some((offer, answer))) => Before::Agreed { offer, answer },
        (Outcome::Refused(_), None) => before,
        // Devices disagree on whether a failed request undoes an exchange that completed inside it.
        _ => Before::Unknown,
    }
}

fn check_offer<'a>(offer: &'a SdpInContext<'a>, out: &mut Recorder<'_>) -> bundle::Bundles<'a> {
    check_text(offer, out);
    reoffer::check_media_kept(offer, out);
    mids::check_stable(offer, out);
    mids::check_required(offer, out);
    rtcp_mux::check_offer(offer, out);
    if !offer.sdp.identifies_its_lines() {
        return bundle::Bundles::new();
    }
    group_lines::check_tags(offer, out);
    fid::check_retransmission(offer, out);
    let bundles = bundle::check_offer(offer, out);
    check_groups(
        offer,
        offer.group_lines().filter(|(group, _)| group.is_usable()),
        out,
    );
    bundles
}

fn check_answer(
    offer: &SdpInContext<'_>,
    answer: &SdpInContext<'_>,
    offered_bundles: &[bundle::Bundle<'_>],
    understood: &mut answer_groups::Understood<'_>,
    out: &mut Recorder<'_>,
) {
    check_text(answer, out);
    if !answer::check_media_count(offer, answer, out) {
        return;
    }
    let types_match = answer::check_media_types(offer, answer, out);
    let mids_match = mids::check_preserved(offer, answer, out);
    if !(types_match && mids_match) {
        return;
    }
    mids::check_required(answer, out);
    answer::check_streams(offer, answer, out);
    rtcp_mux::check_answer(offer, answer, out);
    sources::check_against_offer(offer, answer, out);
    answer_groups::check_capability(offer, answer, out);
    let pairing = Pairing::of(offer.sdp, answer.sdp);
    answer_groups::check_offered(answer, &pairing, out);
    if !pairing.is_sound {
        return;
    }
    group_lines::check_tags(answer, out);
    fid::check_retransmission(answer, out);
    answer_groups::check_subsets(offer, answer, &pairing, out);
    answer_groups::check_echoed(offer, answer, understood, out);
    bundle::check_answer(answer, &pairing, offered_bundles, out);
    let lines = answer
        .sdp
        .groups()
        .iter()
        .zip(answer.histories.iter().copied())
        .zip(&pairing.answers);
    check_groups(
        answer,
        lines
            .filter(|(_, relation)| relation.is_accepted())
            .map(|(line, _)| line),
        out,
    );
}

/// The rules that hold for an SDP whatever became of its groups.
fn check_text(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    mids::check_unique(current, out);
    group_lines::check_syntax(current, out);
    reoffer::check_origin(current, out);
    sources::check(current, out);
}

/// The rules of each semantics but BUNDLE, for the group lines that count.
fn check_groups<'a>(
    current: &SdpInContext<'a>,
    lines: impl Iterator<Item = (&'a Group, Option<GroupIndex>)>,
    out: &mut Recorder<'_>,
) {
    for (group, history) in lines.filter(|(group, _)| group.semantics != Semantics::Bundle) {
        out.about(history);
        group_lines::check_ports(current, group, out);
        match group.semantics {
            Semantics::Fid => fid::check(current, group, out),
            Semantics::Anat => anat::check(current, group, out),
            Semantics::Ddp => dependency::check_decoding(current, group, out),
            Semantics::Fec | Semantics::FecFr => dependency::check_repair(current, group, out),
            _ => {}
        }
    }
    out.about(None);
}
