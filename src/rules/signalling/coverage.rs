//! Says what the capture lacks, so that no silence is taken for a pass.

use super::SIGNALLING;
use super::recorder::frame_filter;
use crate::call::{Call, Session};
use crate::negotiation::{Carrier, Exchange, Outcome};
use crate::rules::findings::{Attribution, Findings};
use crate::rules::{Check, Rule, Verdict};

pub static CAPTURED: Rule = Rule {
    name: "exchange-captured",
    worst: Verdict::Inconclusive,
    reference: "RFC 3264 §4",
    summary: "The capture has both halves of every offer/answer exchange",
    requirement: "Most rules compare an answer with its offer, or an offer with the exchange \
                  before it. Where one of them is missing, truncated or unreadable, those rules \
                  write no row, and this one is `inconclusive` and says what is missing. It never \
                  fails, and blames no device. After a gap, an offer may have either the initial \
                  or the subsequent form.",
    example: "an INVITE with a=group, and no final response before the capture ends",
    fix: "Start the capture before the call, record both directions, and set no snap length.",
    checks: &[Check::Dialog(check)],
    ..SIGNALLING
};

fn check(call: &Call, session: &Session, findings: &mut Findings) {
    let dialog = &session.dialog;
    let attribution = |exchange: &Exchange| Attribution {
        group: None,
        party: None,
        stamp: exchange.start,
    };
    let (Some(first), Some(last)) = (dialog.exchanges.first(), dialog.exchanges.last()) else {
        if dialog.fragments.is_empty() {
            return;
        }
        let detail = "The dialog has SDP, but no whole offer or answer was captured. Capture from \
                      before the call, with no snap length.";
        findings.add(
            &CAPTURED,
            Verdict::Inconclusive,
            Attribution {
                group: None,
                party: None,
                stamp: call.first,
            },
            detail,
        );
        return;
    };
    let is_text = first.sent().any(|sent| sent.carrier == Carrier::File);
    let lacks = dialog
        .exchanges
        .iter()
        .filter_map(|exchange| Some((exchange, lack(exchange, is_text)?)));
    let later = "Signalling may be missing after this exchange, so a later change may have gone \
                 unseen. Capture without loss until the call ends.";
    if let Some((exchange, detail)) = lacks.chain(dialog.gap_from.map(|_| (last, later))).next() {
        let row = findings.add(
            &CAPTURED,
            Verdict::Inconclusive,
            attribution(exchange),
            detail,
        );
        if !is_text && let Some(row) = row {
            row.filter = frame_filter([exchange.start.frame].into_iter());
        }
    } else if dialog
        .exchanges
        .iter()
        .any(|exchange| exchange.pair().is_some())
    {
        findings.add(
            &CAPTURED,
            Verdict::Pass,
            attribution(first),
            "Each offer was read, with its answer or its refusal.",
        );
    }
}

fn lack(exchange: &Exchange, is_text: bool) -> Option<&'static str> {
    Some(
        match (exchange.outcome, &exchange.offer, &exchange.answer) {
            _ if exchange.sent().any(|sent| sent.sdp.omission().is_some()) => {
                "The text leaves lines out, so no rule passes, and only faults in the lines that \
                 it shows are certain. Give the whole SDP."
            }
            _ if is_text && exchange.follows_gap => {
                "The role of the description is not known, so it was judged as an offer or as an \
                 answer, whichever it fits better. Give its role with --as."
            }
            (_, None, _) if is_text => {
                "The answer has no offer, so it was judged by itself, and a fault in it may come \
                 from the offer. Give the offer as the file before it."
            }
            (Outcome::Unanswered, ..) if is_text => {
                "The offer has no answer, so only the rules for offers were applied. Give the \
                 answer as the next file."
            }
            (Outcome::Unanswered, ..) => {
                "No answer to this offer was captured, so only the rules for offers were applied. \
                 Capture both directions until the call is answered."
            }
            (_, None, _) => {
                "The offer of this exchange is missing, truncated or unreadable, so the exchange \
                 was not judged. Capture from before the call, with no snap length."
            }
            (Outcome::Incomplete, ..) => {
                "The answer to this offer is missing, truncated or unreadable, so only the rules \
                 for offers were applied. Capture both directions, with no snap length."
            }
            _ if exchange.follows_gap => {
                "An exchange before this one may be missing, so this one was not compared with \
                 the earlier state. Capture from before the call, without loss."
            }
            _ => return None,
        },
    )
}
