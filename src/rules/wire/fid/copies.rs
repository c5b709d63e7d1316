//! FID: every member whose codec and direction call for a copy gets one.

use std::time::Duration;

use smallvec::SmallVec;

use super::content::Content;
use super::debt::{Debt, LEAST_MISSING, codecs_in_use, measure};
use super::describe::{account, describe};
use super::destinations::Misdirected;
use super::excuses;
use super::flow::FidFlow;
use crate::base::{Span, Stamp};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule};
use crate::sdp::{CodecKind, Semantics};

pub static COPY_DELIVERED: Rule = Rule {
    name: "fid-copy-delivered",
    headline: Some(&Semantics::Fid),
    reference: "RFC 5888 §8.4",
    summary: "Every FID member whose codec and direction call for a copy gets one",
    requirement: "The sender owes its current media to each member that lists the codec in both \
                  SDPs and whose directions let it send, but not to one with `b=AS:0`, nor before \
                  its ICE check succeeds. Copies may differ in SSRC, sequence numbers, timestamps \
                  and packet size, and may be inside RED. The amount of media is compared second \
                  by second. Gaps in a copy's sequence numbers are loss, and excuse the sender. \
                  Silence suppression excuses what was quiet on the other member, which can be \
                  read for G.711. Payloads that differ, or turn to silence, warn. It is \
                  inconclusive if the path may be hidden (the sender is not seen sending to that \
                  host, and `--all-paths` is not given), if RTCP tells of the missing packets, or \
                  if gaps in unreadable audio could be silences. Comfort noise, retransmissions \
                  and FEC owe no copies.",
    smallest_fault: "A gap of 4 s, or shorter gaps that add up to 4 s and to 10% of the unbroken \
                     sound around them; a copy that is thin by 10% for 20 s of unbroken sound; \
                     three DTMF digits. In audio that cannot be read, a gap of 8 s, or 60 s if the \
                     member suppresses silence. Other content for 9 s of unbroken sound in a minute \
                     (twice that with 5% loss), if the copy is G.711 or has packets of the same length.",
    example: "Mid 1 and a recorder on mid 3 both list PCMU. PCMU goes to mid 1, and nothing to the \
              recorder.",
    fix: "Send each packet to every member that lists its codec, or leave the group out of the \
          answer.",
    checks: &[Check::GroupMedia(Semantics::Fid, super::check)],
    ..WIRE
};

/// Judges one sender, and returns whether it got a verdict.
pub fn check<'a>(
    out: &mut Recorder<'a, '_>,
    flows: &[FidFlow<'a>],
    misdirected: &Misdirected<'a>,
) -> bool {
    let has_several_periods = out.periods().nth(1).is_some();
    let is_transition = |flow: &&FidFlow<'_>| has_several_periods && flow.period.settled.is_empty();
    let flows = flows.iter().filter(|flow| !is_transition(flow));
    let mut debts: Vec<Debt<'a, '_>> = flows
        .clone()
        .flat_map(|flow| measure(out.session_media, flow))
        .collect();
    debts.retain(|debt| !misdirected.explains(&debt.codec));
    debts.sort_by_key(|debt| (debt.line.index, debt.codec.name));

    let is_same = |a: &Debt<'_, '_>, b: &Debt<'_, '_>| {
        a.line.index == b.line.index && a.codec.is_same_encoding(&b.codec)
    };
    let faults = debts
        .chunk_by(is_same)
        .filter_map(|debts| decide(out, debts));
    let worst = faults.min_by_key(Fault::rank);
    let mut in_use = flows.flat_map(|flow| codecs_in_use(flow).map(move |first| (flow, first)));
    if let Some(fault) = worst {
        describe(out, &fault);
    } else if let Some((flow, first)) = in_use.next() {
        if !misdirected.has_failed {
            let subject = out.subject(flow.period, first.media);
            let detail = account(subject.party(), flow, &debts);
            out.at(&COPY_DELIVERED, subject).pass(detail);
        }
    } else {
        return false;
    }
    true
}

/// What is wrong with one member's copy of one codec, over the whole call.
pub struct Fault<'a, 'f, 'd> {
    pub kind: FaultKind,
    /// The periods that show it.
    pub debts: SmallVec<[&'d Debt<'a, 'f>; 1]>,
    pub doubt: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
pub enum FaultKind {
    Missing,
    /// The copy is missing for longer than a silence lasts. Its other gaps may be silences.
    Stops(Span),
    /// Fewer bytes of pictures, under content that cannot be matched.
    Smaller,
    Muted,
    Differs(Stamp),
}

impl Fault<'_, '_, '_> {
    /// A proven failure comes first, then a warning, and then what is in doubt.
    fn rank(&self) -> (bool, bool) {
        (self.doubt.is_some(), !self.is_failure())
    }

    pub fn is_failure(&self) -> bool {
        matches!(self.kind, FaultKind::Missing | FaultKind::Stops(_))
    }
}

/// `debts` are those of one member and codec, in the order of their periods.
fn decide<'a, 'f, 'd>(
    out: &Recorder<'a, '_>,
    debts: &'d [Debt<'a, 'f>],
) -> Option<Fault<'a, 'f, 'd>> {
    let fault = |kind, doubt, shows_it: &dyn Fn(&Debt<'a, 'f>) -> bool| {
        let debts: SmallVec<_> = debts.iter().filter(|debt| shows_it(debt)).collect();
        (!debts.is_empty()).then_some(Fault { kind, debts, doubt })
    };
    let is_short = |debt: &Debt<'_, '_>| debt.shortfall.missing > 0.0 && !debt.is_only_smaller;
    let is_proven = |debt: &Debt<'a, 'f>| is_short(debt) && excuses::find(out, debt).is_none();
    let total = |counts: &dyn Fn(&Debt<'a, 'f>) -> bool| -> f64 {
        let counted = debts.iter().filter(|debt| counts(debt));
        counted.map(|debt| debt.shortfall.missing).sum()
    };
    let is_enough = |counts: &dyn Fn(&Debt<'a, 'f>) -> bool| {
        let is_thin = debts
            .iter()
            .any(|debt| counts(debt) && debt.shortfall.is_thin);
        let absent = debts
            .iter()
            .filter(|debt| counts(debt) && debt.copy.is_empty());
        let absent: Duration = absent.map(|debt| debt.missing_times().total()).sum();
        // A member that got nothing has no cell to borrow from, so its time counts in full.
        let is_brief = debts.iter().all(|debt| debt.copy.is_empty())
            && absent < SUSTAINED
            && debts[0].codec.kind() != CodecKind::Dtmf;
        (total(counts) >= LEAST_MISSING && !is_brief) || is_thin
    };
    let differs = debts.iter().find_map(|debt| match debt.content {
        Content::Differs(first, _) => Some(first),
        _ => None,
    });
    if is_enough(&is_proven) {
        let first = debts.iter().find(|debt| is_proven(debt))?;
        let gap = excuses::gap_beyond_silence(out, first).filter(|_| !first.copy.is_empty());
        fault(
            gap.map_or(FaultKind::Missing, FaultKind::Stops),
            None,
            &is_proven,
        )
    } else if debts.iter().map(|debt| debt.shortfall.muted).sum::<f64>() >= LEAST_MISSING {
        fault(FaultKind::Muted, None, &|debt| debt.shortfall.muted > 0.0)
    } else if let Some(first) = differs {
        let shows_it = |debt: &Debt<'_, '_>| matches!(debt.content, Content::Differs(..));
        fault(FaultKind::Differs(first), None, &shows_it)
    } else if is_enough(&is_short) {
        let mut short = debts.iter().filter(|debt| is_short(debt));
        let doubt = short.find_map(|debt| excuses::find(out, debt));
        fault(FaultKind::Missing, doubt, &is_short)
    } else if is_enough(&|debt| debt.is_only_smaller) {
        fault(FaultKind::Smaller, None, &|debt| {
            debt.shortfall.missing > 0.0
        })
    } else {
        let doubt = excuses::lack_of_evidence(out, debts)?;
        fault(FaultKind::Missing, Some(doubt), &|debt| {
            debt.copy.is_empty() || debt.shortfall.lost > 0.0
        })
    }
}
