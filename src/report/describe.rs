//! Turns a call and its findings into a record, building only the parts that are needed.

use compact_str::ToCompactString;
use smallvec::SmallVec;

use super::changes::changed_lines;
use super::describe_stream::{stream, tied_stream};
use super::record::{
    CallRecord, CaptureRecord, ExchangeOutcome, ExchangeRecord, GroupRecord, Layer, LineRecord,
    LinkRecord, MessageRecord, Moment, ResultRecord, SdpRecord, Source, Status, StrayRecord,
};
use crate::base::{Stamp, Text};
use crate::call::{Call, Session, StreamLabel};
use crate::media::RtpStream;
use crate::negotiation::{
    Exchange, GroupHistory, GroupStatus, LadderStep, Outcome, Party, PartyName, Sent,
};
use crate::rules::{self, Finding, GroupVerdict, Policy, Verdict};
use crate::sdp;
use crate::track::{Link, Totals};

/// The parts of a record that cost time, and that only some reports show.
#[derive(Clone, Copy, Debug, Default)]
pub struct Needs {
    pub passes: bool,
    pub streams: bool,
    /// The ladder and the SDP texts.
    pub signalling: bool,
}

/// Makes the records of one input.
#[derive(Clone, Debug)]
pub struct Describer {
    capture: Text,
    source: Source,
    needs: Needs,
}

impl Describer {
    /// A describer for the capture, pipe or interface of this name.
    pub fn of_capture(capture: &str, needs: Needs) -> Self {
        Self {
            capture: capture.into(),
            source: Source::Capture,
            needs,
        }
    }

    /// A describer for the SDP files of these names.
    pub fn of_sdp_files(names: &[String], needs: Needs) -> Self {
        Self {
            capture: names.join(" ").into(),
            source: Source::SdpFiles,
            needs,
        }
    }

    /// The kind of input that it describes.
    pub fn source(&self) -> Source {
        self.source
    }

    /// The parts of a record that it builds.
    pub fn needs(&self) -> Needs {
        self.needs
    }

    /// The record of a call, given all that the rules found in it.
    pub fn call(&self, call: &Call, findings: &[Finding]) -> CallRecord {
        let mut record = self.results(call, findings);
        self.add_traffic(call, &mut record);
        record
    }

    /// The same without the streams, exchanges and messages.
    pub fn results(&self, call: &Call, findings: &[Finding]) -> CallRecord {
        let mut record = CallRecord {
            source: self.source,
            capture: self.capture.clone(),
            call_id: call.call_id.clone(),
            protocol: call.protocol,
            conversation: call.conversation.as_ref().unwrap_or(&call.call_id).clone(),
            links: Vec::new(),
            number: call.number.0,
            first_frame: call.first.frame,
            last_frame: call.last.frame,
            start: self.time(call.first),
            end: self.time(call.last),
            groups: Vec::new(),
            results: Vec::with_capacity(if self.needs.passes { findings.len() } else { 0 }),
            streams: Vec::new(),
            exchanges: Vec::new(),
            messages: Vec::new(),
            test: None,
            unlisted_passes: 0,
        };
        for (index, session) in call.sessions.iter_enumerated() {
            let own = findings.iter().filter(|finding| finding.session == index);
            self.add_session(call, session, own, &mut record);
        }
        record
    }

    /// Adds as much of the streams, exchanges and messages as is needed.
    pub fn add_traffic(&self, call: &Call, record: &mut CallRecord) {
        if self.needs.streams {
            record.streams = call
                .streams
                .iter()
                .map(|stream| tied_stream(call, stream))
                .collect();
        }
        if self.needs.signalling {
            record.messages = call.ladder.iter().map(message).collect();
        }
        // The terminal quotes the lines of SDP files, so their texts are always needed.
        if self.needs.signalling || !call.sdp_files.is_empty() {
            for dialog in call.sessions.iter().map(|session| &session.dialog) {
                let exchanges = dialog.exchanges.iter();
                let records =
                    exchanges.map(|exchange| self.exchange(call, exchange, &dialog.label));
                record.exchanges.extend(records);
            }
        }
    }

    /// The whole record of a leg of a conversation, which has these links.
    pub fn leg(&self, call: &Call, findings: &[Finding], links: &[Link]) -> CallRecord {
        let link = |link: &Link| LinkRecord {
            call_id: link.upstream_id.clone(),
            evidence: link.evidence.strength().name().into(),
            frame: link.frame,
            detail: link.evidence.to_string(),
        };
        CallRecord {
            links: links.iter().map(link).collect(),
            ..self.call(call, findings)
        }
    }

    /// The record of a stream that belongs to no call; `None` if no report lists streams.
    pub fn stray(&self, rtp: &RtpStream) -> Option<StrayRecord> {
        self.needs.streams.then(|| StrayRecord {
            capture: self.capture.clone(),
            stream: stream(rtp, StreamLabel::default()),
        })
    }

    /// The record that closes the input, which was judged under `policy`.
    pub fn capture(&self, totals: &Totals, policy: Policy, error: Option<String>) -> CaptureRecord {
        let flags = [
            ("--strict", policy.strict),
            ("--rfc3388", policy.rfc3388),
            ("--all-paths", policy.all_paths),
            ("--all-calls", policy.all_calls),
        ];
        CaptureRecord {
            capture: self.capture.clone(),
            sdp_only: self.is_sdp_only(),
            packets: totals.packets,
            sip_messages: totals.sip_messages,
            invite_call_ids: totals.invite_call_ids,
            rtp_packets: totals.rtp_packets,
            dropped: totals.dropped,
            skipped: totals
                .skipped
                .iter()
                .map(|(reason, count)| (reason.to_owned(), count))
                .collect(),
            error,
            version: env!("CARGO_PKG_VERSION").into(),
            options: flags
                .into_iter()
                .filter(|(_, is_set)| *is_set)
                .map(|(flag, _)| flag.into())
                .collect(),
        }
    }

    fn is_sdp_only(&self) -> bool {
        self.source == Source::SdpFiles
    }

    fn time(&self, stamp: Stamp) -> Option<Moment> {
        (!self.is_sdp_only()).then(|| stamp.time.into())
    }

    fn add_session<'a>(
        &self,
        call: &Call,
        session: &Session,
        findings: impl Iterator<Item = &'a Finding> + Clone,
        record: &mut CallRecord,
    ) {
        let dialog = &session.dialog;
        let first_group = record.groups.len();
        for (index, history) in session.groups.iter_enumerated() {
            let verdict = GroupVerdict::decide(index, history.status, findings.clone());
            record
                .groups
                .push(self.group(call, session, history, &verdict));
        }
        let mut names = PartyNames::default();
        for finding in findings {
            if finding.verdict == Verdict::Pass && !self.needs.passes {
                record.unlisted_passes += 1;
            } else {
                let result = self.result(call, finding, &dialog.label, first_group, &mut names);
                record.results.push(result);
            }
        }
    }

    fn group(
        &self,
        call: &Call,
        session: &Session,
        history: &GroupHistory,
        verdict: &GroupVerdict<'_>,
    ) -> GroupRecord {
        let status = match history.status {
            GroupStatus::Negotiated => Status::Negotiated,
            GroupStatus::Declared => Status::Declared,
            GroupStatus::Declined => Status::Declined,
            GroupStatus::Void => Status::Void,
            GroupStatus::Unanswered => Status::Unanswered,
        };
        let detail = if verdict.reasons.is_empty() {
            self.explain(status).to_owned()
        } else {
            join_details(call, &verdict.reasons)
        };

        let [(offerer, offerer_agent), (answerer, answerer_agent)] =
            negotiators(session, history).map(name_and_agent);
        GroupRecord {
            dialog: session.dialog.label.as_str().into(),
            semantics: history.semantics.name().into(),
            mids: history.mids.to_vec(),
            status,
            signalling: verdict.signalling,
            wire: verdict.wire,
            offerer,
            offerer_agent,
            answerer,
            answerer_agent,
            detail,
        }
    }

    /// Why a group has no verdict from a wire rule.
    fn explain(&self, status: Status) -> &'static str {
        match status {
            Status::Negotiated | Status::Declared if self.is_sdp_only() => {
                "SDP texts do not show what the media did."
            }
            Status::Negotiated | Status::Declared => {
                "No wire rule applies to this group, so only its signalling was checked."
            }
            Status::Declined => "The answer did not accept the group.",
            Status::Void => "The group is not valid as written, so it binds nobody.",
            Status::Unanswered => "No answer to the offer of this group was seen.",
        }
    }

    fn result(
        &self,
        call: &Call,
        finding: &Finding,
        dialog: &str,
        first_group: usize,
        names: &mut PartyNames,
    ) -> ResultRecord {
        let named = |party: &Party| (names.text(party.name), party.agent.clone());
        let (party, party_agent) = finding.party.as_ref().map(named).unwrap_or_default();
        ResultRecord {
            rule: finding.rule.name.into(),
            verdict: finding.verdict,
            layer: match finding.rule.layer {
                rules::Layer::Signalling => Layer::Signalling,
                rules::Layer::Wire => Layer::Wire,
            },
            dialog: dialog.into(),
            group: finding.group.map(|group| first_group + group.0),
            frame: finding.stamp.frame,
            time: self.time(finding.stamp),
            party,
            party_agent,
            party_signalling: signalling_address(call, finding),
            reference: finding.reference.into(),
            detail: detail_of(call, finding).to_owned(),
            wireshark_filter: if self.is_sdp_only() {
                String::new()
            } else {
                finding.filter.clone()
            },
            lines: finding
                .highlights
                .iter()
                .map(|at| LineRecord {
                    frame: at.frame,
                    line: at.line,
                })
                .collect(),
            waiver: None,
        }
    }

    fn exchange(&self, call: &Call, exchange: &Exchange, dialog: &str) -> ExchangeRecord {
        let (outcome, status) = match exchange.outcome {
            _ if exchange.is_declared() => (ExchangeOutcome::Declared, None),
            Outcome::Completed => (ExchangeOutcome::Completed, None),
            Outcome::Refused(refusal) => (ExchangeOutcome::Refused, Some(refusal.code)),
            Outcome::Unanswered => (ExchangeOutcome::Unanswered, None),
            Outcome::Incomplete => (ExchangeOutcome::Incomplete, None),
        };
        let [offer, answer, preview] = [&exchange.offer, &exchange.answer, &exchange.preview]
            .map(|sent| sent.as_ref().map(|sent| self.sdp(call, sent)));
        ExchangeRecord {
            dialog: dialog.into(),
            outcome,
            status,
            offer,
            answer,
            preview,
        }
    }

    fn sdp(&self, call: &Call, sent: &Sent) -> SdpRecord {
        let (party, party_agent) = name_and_agent(Some(&sent.party));
        let text = sdp::redacted(&sent.sdp);
        SdpRecord {
            frame: sent.stamp.frame,
            time: self.time(sent.stamp),
            file: call
                .sdp_files
                .get((sent.stamp.frame as usize).wrapping_sub(1))
                .cloned(),
            side: sent.side.into(),
            party,
            party_agent,
            changes: sent
                .rewritten_from
                .as_ref()
                .map(|received| changed_lines(&sdp::redacted(received), &text)),
            sdp: text,
        }
    }
}

/// The names of the few parties of a session, each formatted once for all its results.
#[derive(Default)]
struct PartyNames(SmallVec<[(PartyName, Text); 2]>);

impl PartyNames {
    fn text(&mut self, name: PartyName) -> Text {
        if let Some((_, text)) = self.0.iter().find(|(known, _)| *known == name) {
            return text.clone();
        }
        let text = name.to_compact_string();
        self.0.push((name, text.clone()));
        text
    }
}

/// The offerer and the answerer of the exchange that settled the group.
fn negotiators<'a>(session: &'a Session, history: &GroupHistory) -> [Option<&'a Party>; 2] {
    let Some(exchange) = session.dialog.exchanges.get(history.exchange) else {
        return [None; 2];
    };
    [exchange.offerer, exchange.offerer.other()].map(|side| {
        Some(
            exchange
                .sent_by(side)
                .map_or(&session.dialog.parties[side], |sent| &sent.party),
        )
    })
}

/// The address that signalled for the sender whom a wire finding judges, if that is another one.
fn signalling_address(call: &Call, finding: &Finding) -> Option<Text> {
    let name = finding.party.as_ref()?.name;
    let parties = &call.sessions.get(finding.session)?.dialog.parties;
    if finding.rule.layer != rules::Layer::Wire || parties.iter().any(|party| party.name == name) {
        return None;
    }
    let tie = call
        .streams
        .iter()
        .filter(|stream| PartyName::Address(stream.rtp.origin()) == name)
        .flat_map(|stream| &stream.ties)
        .find(|tie| tie.session == finding.session)?;
    Some(parties[tie.sender].name.to_string().into())
}

fn name_and_agent(party: Option<&Party>) -> (Text, Text) {
    party
        .map(|party| (party.name.to_compact_string(), party.agent.clone()))
        .unwrap_or_default()
}

/// The text of a finding. The wire rules cannot tell that missing media is down to the wrong SDP.
fn detail_of<'a>(call: &Call, finding: &'a Finding) -> &'a str {
    if call.matches_no_traffic() && finding.rule.layer == rules::Layer::Wire {
        "The SDP matches no traffic in this capture. Check its addresses and ports, and that it is \
         from the session that was captured."
    } else {
        &finding.detail
    }
}

fn join_details(call: &Call, findings: &[&Finding]) -> String {
    findings
        .iter()
        .map(|finding| detail_of(call, finding))
        .collect::<Vec<_>>()
        .join(" ")
}

fn message(step: &LadderStep) -> MessageRecord {
    MessageRecord {
        frame: step.stamp.frame,
        time: step.stamp.time.into(),
        source: step.flow.source.host.to_compact_string(),
        source_port: step.flow.source.port,
        destination: step.flow.destination.host.to_compact_string(),
        destination_port: step.flow.destination.port,
        method: step.method.clone(),
        status: step.status,
        cseq: step.cseq,
        has_sdp: step.has_sdp,
    }
}
