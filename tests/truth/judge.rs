//! Checks a played call, and holds what was reported against what is true.

use std::net::{IpAddr, Ipv4Addr};

use mediaproof::{Checker, Finding, Verdict};

use crate::call::{Call, Grouping, Media, SIDES, Security, Side, Silence, public_host};
use crate::capture::{Body, Capture};
use crate::fault::{Fault, HEAVY_LOSS};
use crate::random::{Millis, SECOND, seconds};
use crate::sender::Played;
use crate::sound::COMFORT_NOISE;

/// What is wrong with a report, in words.
pub type Complaint = String;

/// What the checker made of a capture.
pub struct Report {
    call: mediaproof::Call,
    rtp_packets: u64,
}

impl Report {
    pub fn of(call: &Call, capture: &Capture) -> Result<Self, Complaint> {
        let mut calls = Vec::new();
        let checker = Checker::new().all_paths(call.sees_all_paths);
        let totals = checker
            .check(capture.pcap(), |call| calls.push(call))
            .map_err(|error| error.to_string())?;
        let [call] = <[_; 1]>::try_from(calls)
            .map_err(|calls| format!("{} calls were reported", calls.len()))?;
        Ok(Self {
            call,
            rtp_packets: totals.rtp_packets(),
        })
    }

    /// Each finding that is not a pass, on a line of its own.
    pub fn listing(&self, capture: &Capture) -> String {
        let mut listing = String::new();
        for finding in self.call.findings() {
            let is_headline = HEADLINE_RULES.contains(&finding.rule());
            if finding.verdict() != Verdict::Pass || is_headline {
                let time = capture.time_of_frame(finding.frame()).unwrap_or_default();
                let (summary, detail) = (summary(&finding), finding.detail());
                listing += &format!("  {summary} at {} s: {detail}\n", seconds(time));
            }
        }
        listing
    }

    fn findings_about(&self, side: Side) -> impl Iterator<Item = Finding<'_>> {
        self.call
            .findings()
            .filter(move |finding| is_about(finding, side))
    }
}

const HEADLINE_RULES: [&str; 4] = [
    "ls-sender-reports",
    "fid-copy-delivered",
    "bundle-one-transport",
    "dup-copy-delivered",
];

fn summary(finding: &Finding<'_>) -> String {
    let party = finding
        .party()
        .map(|party| party.to_string())
        .unwrap_or_default();
    format!("{} {:?} {party}", finding.rule(), finding.verdict())
}

fn is_about(finding: &Finding<'_>, side: Side) -> bool {
    // A party may have several hosts, and they share a network.
    let network = |host: Ipv4Addr| host.to_bits() >> 8;
    matches!(finding.party(), Some(IpAddr::V4(host)) if network(host) == network(public_host(side)))
}

/// How much a verdict holds against its party.
pub fn severity(verdict: Verdict) -> u8 {
    match verdict {
        Verdict::Fail => 3,
        Verdict::Warn | Verdict::Tolerated => 2,
        Verdict::Inconclusive => 1,
        _ => 0,
    }
}

fn is_accusation(finding: &Finding<'_>) -> bool {
    matches!(
        finding.verdict(),
        Verdict::Fail | Verdict::Warn | Verdict::Tolerated
    )
}

/// A conforming call must be seen whole, be accused of nothing, and pass where it can.
pub fn conforming(call: &Call, played: &Played, report: &Report) -> Result<(), Complaint> {
    if let Some(finding) = report.call.findings().find(is_accusation) {
        return Err(format!("a conforming call got {}", summary(&finding)));
    }
    let packets = played.capture.packets.iter();
    let rtp = packets.filter(|packet| matches!(packet.body, Body::Rtp(_)));
    // What was in flight at the hang-up need not count.
    let captured = rtp
        .clone()
        .filter(|packet| packet.time < call.length)
        .count() as u64;
    if !(captured..=rtp.count() as u64).contains(&report.rtp_packets) {
        return Err(format!(
            "RTP was overlooked: {} of {captured} counted",
            report.rtp_packets
        ));
    }
    for side in SIDES {
        for rule in rules_that_can_pass(call, side) {
            let mut findings = report.findings_about(side);
            // Heavy loss takes several SRs in a row now and then, and the capture cannot tell.
            let is_due = |it: &Finding<'_>| {
                it.verdict() == Verdict::Pass
                    || (call.network.loss >= HEAVY_LOSS
                        && it.detail().contains("reports may be lost too"))
            };
            if !findings.any(|it| it.rule() == rule && is_due(&it)) {
                return Err(format!("{rule} did not pass for {}", public_host(side)));
            }
        }
    }
    Ok(())
}

/// The rules for whose pass the capture holds ample evidence.
pub fn rules_that_can_pass(call: &Call, side: Side) -> Vec<&'static str> {
    const AMPLE: Millis = 20 * SECOND;
    let both_send = |time| call.sends(side, 0, time) && call.sends(side, 1, time);
    let mut rules = Vec::new();
    if call.time_in_sight(&call.whole(), both_send) < AMPLE {
        return rules;
    }
    if call.is_bundled() {
        rules.push("bundle-one-transport");
    }
    let reads_reports = call.security != Security::Dtls;
    let is_one_host = call.members.iter().all(|line| line.own_host != Some(side));
    let sends_silence = |member: &crate::call::Member| member.silence == Silence::Sent;
    let suppresses_alike =
        call.members.iter().all(sends_silence) || !call.members.iter().any(sends_silence);
    let loses_a_member = call
        .network
        .outages
        .iter()
        .any(|outage| outage.member.is_some());
    let is_video = call.members[0].media == Media::Video;
    match call.grouping {
        Grouping::Ls | Grouping::LsInBundle if reads_reports => {
            rules.extend(["ls-sender-reports", "ls-report-timestamp"]);
            if is_one_host {
                rules.extend(["ls-same-cname", "ls-common-clock"]);
            }
        }
        Grouping::Ls => rules.push("ls-sender-reports"),
        Grouping::Fid if call.hides_codec() || loses_a_member => {}
        Grouping::Fid if is_video || suppresses_alike || call.shows_loudness(side) => {
            rules.push("fid-copy-delivered");
        }
        Grouping::Dup => rules.push("dup-copy-delivered"),
        _ => {}
    }
    rules
}

/// A fault must be reported by the right rule, for its author alone, with a frame inside it.
pub fn faulty(
    call: &Call,
    fault: &Fault,
    played: &Played,
    report: &Report,
) -> Result<(), Complaint> {
    let profile = fault.kind.profile();
    let is_right_rule = |finding: &Finding<'_>| profile.rules.contains(&finding.rule());
    for finding in report.call.findings().filter(is_accusation) {
        if !is_about(&finding, fault.sender) {
            return Err(format!("the innocent party got {}", summary(&finding)));
        }
        let may_fail = is_right_rule(&finding) || fault.kind.may_also_fail(finding.rule(), call);
        if finding.verdict() == Verdict::Fail && !may_fail {
            return Err(format!("the wrong rule failed: {}", summary(&finding)));
        }
    }
    let due = fault.due_verdict(call);
    let findings = report.findings_about(fault.sender).filter(is_right_rule);
    let Some(worst) = findings.max_by_key(|finding| severity(finding.verdict())) else {
        return Err(format!("{due:?} was due, and there is no finding"));
    };
    if severity(worst.verdict()) < severity(due) {
        return Err(format!("{due:?} was due, and not {}", summary(&worst)));
    }
    if worst.detail().contains("content confirmed") {
        return Err("the content of a faulty copy is called confirmed".to_owned());
    }
    if is_accusation(&worst) && !is_inside(call, fault, played, worst.frame()) {
        return Err(format!(
            "the frame of {} is outside the fault",
            summary(&worst)
        ));
    }
    Ok(())
}

fn is_inside(call: &Call, fault: &Fault, played: &Played, frame: u64) -> bool {
    // The record of a stream has one entry a second. What is wrong with reports may be shown
    // anywhere between the last right report and the first wrong one.
    const LONGEST_REPORT_INTERVAL: Millis = 7500;
    const ENTRY: Millis = 1074;
    const LONGEST_TRANSIT: Millis = 300;
    let mut slack = ENTRY + LONGEST_TRANSIT + call.members[fault.member].packet_time;
    if fault.kind.is_in_reports() {
        slack += LONGEST_REPORT_INTERVAL;
    }
    let seems_begun = seeming_start(call, fault, played)..fault.pieces[0].start;
    played.capture.time_of_frame(frame).is_some_and(|time| {
        let spans = played.faulty_times.iter().chain(&fault.pieces);
        spans
            .chain([&seems_begun])
            .any(|span| (span.start - slack..=span.end + slack).contains(&time))
    })
}

/// When the fault seems to begin: after the last captured packet that shows the member to be right.
///
/// The reports before it may have been lost, and a silence before it may be one that cannot be heard.
fn seeming_start(call: &Call, fault: &Fault, played: &Played) -> Millis {
    let start = fault.pieces[0].start;
    let hides_silence = call.grouping == Grouping::Fid && !call.shows_loudness(fault.sender);
    let shows_it_right = |body: &Body| match body {
        Body::Report(report) if fault.kind.is_in_reports() => {
            fault.applies_to(report.source) && report.sender_info.is_some()
        }
        Body::Rtp(rtp) if hides_silence => {
            fault.applies_to(rtp.source) && rtp.payload_type != COMFORT_NOISE
        }
        _ => false,
    };
    let packets = played.capture.packets.iter();
    let earlier = packets.filter(|packet| packet.time < start && shows_it_right(&packet.body));
    match earlier.map(|packet| packet.time).max() {
        Some(time) => time,
        None if fault.kind.is_in_reports() => 0,
        None => start,
    }
}
