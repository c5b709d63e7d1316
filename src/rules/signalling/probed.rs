//! The rules that only the calls of `mediaproof probe` give occasion to.

use super::SIGNALLING;
use super::context::OfferAndAnswer;
use super::recorder::Recorder;
use super::words::spelt;
use crate::call::Session;
use crate::negotiation::Side;
use crate::rules::findings::{Attribution, Findings};
use crate::rules::{Check, FollowUp, Rule, Verdict};
use crate::sdp::{Description, Group};

/// The semantics that the probe invents. No device can understand it.
const INVENTED_SEMANTICS: &str = "X-MEDIAPROOF";

pub static UNKNOWN_IGNORED: Rule = Rule {
    name: "group-unknown-ignored",
    reference: "RFC 5888 §9.2",
    summary: "An answer leaves out a semantics that the probe invented",
    requirement: "A group line in an answer says that the answerer understands the semantics, and \
                  will act on it. `mediaproof probe` offers one that it made up, so a device that \
                  returns it copies group lines without reading them. The rule applies to no other \
                  semantics, since a capture cannot show which ones a device knows.",
    example: "offer:  a=group:X-MEDIAPROOF 1 2\nanswer: a=group:X-MEDIAPROOF 1 2",
    fix: "Answer only with the group lines whose semantics the device implements.",
    checks: &[Check::Answer(check_unknown_ignored)],
    ..SIGNALLING
};

fn invented_group(sdp: &Description) -> Option<&Group> {
    let mut groups = sdp.groups().iter();
    groups.find(|group| {
        group
            .semantics
            .name()
            .eq_ignore_ascii_case(INVENTED_SEMANTICS)
    })
}

fn check_unknown_ignored(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let Some(offered) = invented_group(pair.offer.sdp) else {
        return;
    };
    match invented_group(pair.answer.sdp) {
        Some(echoed) => {
            out.at(&UNKNOWN_IGNORED, echoed.line).and_offered(offered.line).fail(format_args!(
                "The answer has {}, although the probe invented that semantics. A group line that \
                 the device does not understand must be left out.",
                spelt(echoed)
            ));
        }
        None => out.pass(
            &UNKNOWN_IGNORED,
            format_args!("The answer leaves out the invented semantics {INVENTED_SEMANTICS}."),
        ),
    }
}

pub static RESPONSIVE: Rule = Rule {
    name: "device-responsive",
    reference: "RFC 3261 §11.2",
    summary: "The device still answers after each test of the probe",
    requirement: "After each test call, `mediaproof probe` sends an OPTIONS request. Any final \
                  response of the device passes. It fails if a device that answered before is now \
                  silent for 32 s, or its proxy reports that it cannot be reached. The run then \
                  ends. A device that ignores the very first OPTIONS is inconclusive, and is not \
                  asked again.",
    example: "A device restarts when it is offered a group that names an unknown mid.",
    fix: "Run that test alone with --tests, and read the device's log. No offer may stop a device.",
    checks: &[Check::FollowUp(check_responsive)],
    ..SIGNALLING
};

fn check_responsive(follow_up: &FollowUp, session: &Session, findings: &mut Findings) {
    let seen = match &follow_up.response {
        Some(response) if follow_up.is_from_device => format!("got {response}"),
        Some(response) => format!("got only {response}, from the proxy"),
        None => format!("got no final response in {} s", follow_up.waited.as_secs()),
    };
    let (verdict, meaning) = if follow_up.is_from_device {
        (Verdict::Pass, "")
    } else if follow_up.shows_loss() {
        (
            Verdict::Fail,
            " The device answered OPTIONS before the test.",
        )
    } else {
        (
            Verdict::Inconclusive,
            " The device may never answer OPTIONS, so it is not asked again.",
        )
    };
    let attribution = Attribution {
        group: None,
        party: Some(&session.dialog.parties[Side::Callee]),
        stamp: follow_up.stamp,
    };
    let detail = format_args!("An OPTIONS request after the call {seen}.{meaning}");
    if let Some(row) = findings.add(&RESPONSIVE, verdict, attribution, detail) {
        row.filter = format!("sip.Call-ID==\"{}\"", follow_up.call_id);
    }
}
