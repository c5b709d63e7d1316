//! Builds a dialog from SDP in shorthand.

use std::sync::Arc;

use crate::base::{ExchangeIndex, Stamp, Text, Time};
use crate::call::Call;
use crate::negotiation::{
    Carrier, Dialog, Exchange, MessageId, Outcome, Party, PartyName, Refusal, Sent, Side,
};
use crate::rules::{Finding, Policy, Verdict, judge};
use crate::sdp::{Description, MID_EXTENSION};

/// A BUNDLE group to the letter of RFC 9143: the initial offer, any answer, and a subsequent offer.
pub const OFFER: &str = "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 5002 | rtcp-mux";
pub const ANSWER: &str = "group:BUNDLE a v | audio a 6000 | rtcp-mux | video v 6000";
pub const REOFFER: &str = "group:BUNDLE a v | audio a 5000 | rtcp-mux | video v 5000";

/// Lines are separated by ` | `, and `a=` is left out. `audio MID PORT`, `video MID PORT` and
/// `data MID PORT` are sections that are fit to be bundled, and `pcmu MID PORT` is a plain one.
pub fn sdp(shorthand: &str, host: &str, version: u32) -> Description {
    let origin = if shorthand.starts_with("o=") {
        String::new()
    } else {
        format!("o=- 7 {version} IN IP4 {host}\r\n")
    };
    let mut text = format!("v=0\r\n{origin}s=-\r\nc=IN IP4 {host}\r\nt=0 0\r\n");
    for line in shorthand.split(" | ") {
        let rtp = |media, port, mid, number, codec| {
            format!(
                "m={media} {port} RTP/AVPF {number}\r\na=mid:{mid}\r\na=rtpmap:{number} \
                 {codec}\r\na=extmap:1 {MID_EXTENSION}"
            )
        };
        text += &match line.split(' ').collect::<Vec<_>>()[..] {
            ["audio", mid, port] => rtp("audio", port, mid, 111, "opus/48000/2"),
            ["video", mid, port] => rtp("video", port, mid, 96, "VP8/90000"),
            ["data", mid, port] => {
                format!("m=application {port} UDP/DTLS/SCTP webrtc-datachannel\r\na=mid:{mid}")
            }
            ["pcmu", mid, port] => format!("m=audio {port} RTP/AVP 0\r\na=mid:{mid}"),
            ["mid-extension"] => format!("a=extmap:1 {MID_EXTENSION}"),
            _ if line.get(1..2) == Some("=") => line.to_owned(),
            _ => format!("a={line}"),
        };
        text += "\r\n";
    }
    Description::parse(text).unwrap()
}

pub fn party(role: &'static str) -> Party {
    Party {
        name: PartyName::Role(role),
        agent: Text::default(),
    }
}

pub struct TestDialog {
    pub dialog: Dialog,
    pub policy: Policy,
}

impl TestDialog {
    /// `alice` makes the offers, and `bob` answers them.
    pub fn of(texts: &[&str]) -> Self {
        let parties = [party("alice"), party("bob")];
        let sent: Vec<_> = (1..)
            .zip(texts)
            .zip(Side::BOTH.into_iter().cycle())
            .map(|((position, text), side)| Sent {
                sdp: Arc::new(sdp(text, ["192.0.2.10", "198.51.100.20"][side], position)),
                stamp: Stamp {
                    frame: position.into(),
                    time: Time(0),
                },
                side,
                party: parties[side].clone(),
                message: MessageId(position),
                rewritten_from: None,
                rewrites: 0,
                hides_author: false,
                carrier: [Carrier::Request, Carrier::Response][side],
                require: Text::default(),
            })
            .collect();
        let exchanges = sent.chunks(2).map(|pair| Exchange {
            offerer: Side::Caller,
            offer: pair.first().cloned(),
            answer: pair.get(1).cloned(),
            preview: None,
            answer_arrived: None,
            views: None,
            outcome: if pair.len() == 2 {
                Outcome::Completed
            } else {
                Outcome::Unanswered
            },
            follows_gap: false,
            start: pair[0].stamp,
            end: pair.get(1).map(|answer| answer.stamp),
        });
        let dialog = Dialog {
            label: String::new(),
            exchanges: exchanges.collect(),
            parties,
            ended: None,
            last_seen: Time(0),
            fragments: Vec::new(),
            gap_from: None,
            is_behind_nat: [false; 2],
        };
        Self {
            dialog,
            policy: Policy::default(),
        }
    }

    pub fn changed(mut self, change: impl FnOnce(&mut Self)) -> Self {
        change(&mut self);
        self
    }

    pub fn offer(&mut self, exchange: usize) -> &mut Sent {
        self.dialog.exchanges[ExchangeIndex(exchange)]
            .offer
            .as_mut()
            .unwrap()
    }

    pub fn answer(&mut self, exchange: usize) -> &mut Sent {
        self.dialog.exchanges[ExchangeIndex(exchange)]
            .answer
            .as_mut()
            .unwrap()
    }

    pub fn call(&self) -> Call {
        Call::of_dialog(self.dialog.clone())
    }

    pub fn findings(&self) -> Vec<Finding> {
        signalling_findings(&self.call(), self.policy)
    }

    /// The one result of this rule that is about the last SDP to get one.
    pub fn finding(&self, rule: &str) -> Finding {
        self.findings()
            .into_iter()
            .rfind(|finding| finding.rule.name == rule)
            .unwrap()
    }

    pub fn assert_results(&self, expected: &[&str]) {
        let findings = self.findings();
        let (passes, mut faults): (Vec<&str>, Vec<&str>) = expected
            .iter()
            .partition(|result| result.starts_with("pass "));
        // Many cases are an offer alone, and are not about the missing answer.
        let is_wanted = |finding: &&Finding| {
            finding.rule.name != "exchange-captured"
                || expected.concat().contains("exchange-captured")
        };
        let found = faults_in(findings.iter().filter(is_wanted));
        faults.sort_unstable();
        let details: Vec<_> = findings
            .iter()
            .filter(|finding| finding.verdict != Verdict::Pass)
            .map(|finding| &finding.detail)
            .collect();
        assert_eq!(found, faults, "{details:#?}");
        for pass in passes {
            assert!(
                findings.iter().any(
                    |finding| format!("{} ", summary(finding)).starts_with(&format!("{pass} "))
                ),
                "no {pass}"
            );
        }
    }
}

pub fn signalling_findings(call: &Call, policy: Policy) -> Vec<Finding> {
    judge(call, policy)
        .into_iter()
        .filter(|finding| finding.rule.layer == crate::rules::Layer::Signalling)
        .collect()
}

fn summary(finding: &Finding) -> String {
    let party = finding
        .party
        .as_ref()
        .map_or(String::new(), |party| format!(" {}", party.name));
    format!("{} {}{party}", finding.verdict.name(), finding.rule.name)
}

/// The results that are not passes, sorted.
pub fn faults_in<'a>(findings: impl IntoIterator<Item = &'a Finding>) -> Vec<String> {
    let mut faults: Vec<_> = findings
        .into_iter()
        .filter(|finding| finding.verdict != Verdict::Pass)
        .map(summary)
        .collect();
    faults.sort_unstable();
    faults
}

pub fn strict(dialog: &mut TestDialog) {
    dialog.policy.strict = true;
}

pub fn rfc3388(dialog: &mut TestDialog) {
    dialog.policy.rfc3388 = true;
}

/// The capture may lack an exchange before the last one.
pub fn after_gap(dialog: &mut TestDialog) {
    dialog.dialog.exchanges.last_mut().unwrap().follows_gap = true;
}

/// The offer of this exchange gets a 488.
pub fn refused(exchange: usize) -> impl FnOnce(&mut TestDialog) {
    move |dialog| {
        let exchange = &mut dialog.dialog.exchanges[ExchangeIndex(exchange)];
        exchange.answer = None;
        exchange.outcome = Outcome::Refused(Refusal {
            code: 488,
            rejects_sdp: true,
        });
    }
}

/// `bob` makes the last offer.
pub fn bob_offers_last(dialog: &mut TestDialog) {
    let parties = dialog.dialog.parties.clone();
    let exchange = dialog.dialog.exchanges.last_mut().unwrap();
    exchange.offerer = Side::Callee;
    for sent in exchange.offer.iter_mut().chain(&mut exchange.answer) {
        sent.side = sent.side.other();
        sent.party = parties[sent.side].clone();
        let [ours, theirs] = if sent.side == Side::Caller {
            ["192.0.2.10", "198.51.100.20"]
        } else {
            ["198.51.100.20", "192.0.2.10"]
        };
        sent.sdp = Arc::new(Description::parse(sent.sdp.text().replace(theirs, ours)).unwrap());
    }
}
