//! The one place where the rules are run, and the observer that runs them on each ended call.

use std::ops::ControlFlow;

use crate::call::{Call, Conversation};
use crate::media::RtpStream;
use crate::report::record::{CallRecord, CaptureRecord, Source, StrayRecord};
use crate::report::{Describer, Needs};
use crate::rules::{self, Finding, FollowUp, Layer, Policy};
use crate::track::{EndedCall, EndedLeg, Observer, Totals};

/// Turns the calls of one input into records. It never changes.
#[derive(Clone)]
pub struct Judge {
    policy: Policy,
    describer: Describer,
}

impl Judge {
    /// A judge for the capture, pipe or interface that reports call `name`.
    pub fn of_capture(name: &str, policy: Policy, needs: Needs) -> Self {
        Self::new(policy, Describer::of_capture(name, needs))
    }

    /// A judge for the dialogs that these files hold.
    pub fn of_sdp_files(names: &[String], policy: Policy, needs: Needs) -> Self {
        Self::new(policy, Describer::of_sdp_files(names, needs))
    }

    fn new(policy: Policy, describer: Describer) -> Self {
        let policy = Policy {
            terse_passes: !describer.needs().passes,
            ..policy
        };
        Self { policy, describer }
    }

    /// The parts of a record that it builds.
    pub fn needs(&self) -> Needs {
        self.describer.needs()
    }

    /// Runs the rules on a call, and returns its record.
    pub fn call(&self, call: &Call) -> CallRecord {
        self.test_call(call, None)
    }

    /// The same for a call of the probe, with what the probe learnt after it.
    pub fn test_call(&self, call: &Call, follow_up: Option<&FollowUp>) -> CallRecord {
        let mut findings = self.findings(call, false);
        if let Some(follow_up) = follow_up {
            findings.extend(follow_up.judge(call, self.policy));
        }
        self.describer.call(call, &findings)
    }

    /// With `is_terse`, passes get no text, even if a report lists them.
    fn findings(&self, call: &Call, is_terse: bool) -> Vec<Finding> {
        let policy = Policy {
            terse_passes: self.policy.terse_passes || is_terse,
            ..self.policy
        };
        let mut findings = rules::judge(call, policy);
        if self.describer.source() == Source::SdpFiles {
            findings.retain(|finding| finding.rule.layer == Layer::Signalling);
        }
        findings
    }

    /// Runs the rules on the legs of a conversation, and returns the record of each.
    fn conversation(&self, conversation: &Conversation) -> Vec<CallRecord> {
        let findings = rules::judge_conversation(conversation, self.policy);
        let legs = conversation.legs.iter().zip(&conversation.memberships);
        legs.zip(&findings)
            .map(|((leg, membership), findings)| {
                self.describer.leg(leg, findings, &membership.links)
            })
            .collect()
    }

    /// The record that closes the input. `error` says why it was not read to its end.
    pub fn capture(&self, totals: &Totals, error: Option<String>) -> CaptureRecord {
        self.describer.capture(totals, self.policy, error)
    }
}

/// Takes the records of one input, in the order in which its calls and streams end.
pub trait RecordSink {
    /// Takes the record of a call, with the call that it was made from.
    fn call(&mut self, call: &Call, record: CallRecord);

    /// Whether a report may show the streams, exchanges and messages of a call with these results.
    fn shows_traffic(&self, _results: &CallRecord) -> bool {
        true
    }

    /// Whether the texts of passes are shown only with the traffic, and that for few calls.
    fn seldom_shows_passes(&self) -> bool {
        false
    }

    /// Takes the records of legs that were judged together.
    fn conversation(&mut self, legs: &[Call], records: Vec<CallRecord>) {
        for (leg, record) in legs.iter().zip(records) {
            self.call(leg, record);
        }
    }

    /// Takes a stream that belongs to no call. There are none unless a report lists streams.
    fn stray(&mut self, _record: &StrayRecord) {}
}

/// Assembles and judges each call that the engine ends, and passes its record to a sink.
pub struct CallReporter<S> {
    pub judge: Judge,
    pub sink: S,
}

impl<S: RecordSink> CallReporter<S> {
    /// Reports one call.
    pub fn report_call(&mut self, call: EndedCall) {
        let call = &Call::assemble(call);
        let is_terse = self.sink.seldom_shows_passes();
        let describer = &self.judge.describer;
        let mut record = describer.results(call, &self.judge.findings(call, is_terse));
        // The terminal quotes the lines of SDP files.
        if self.sink.shows_traffic(&record) || !call.sdp_files.is_empty() {
            if is_terse {
                record = describer.results(call, &self.judge.findings(call, false));
            }
            describer.add_traffic(call, &mut record);
        }
        self.sink.call(call, record);
    }

    /// Reports the legs of one conversation.
    pub fn report_conversation(&mut self, legs: Vec<EndedLeg>) {
        let conversation = Conversation::assemble(legs);
        let records = self.judge.conversation(&conversation);
        self.sink.conversation(&conversation.legs, records);
    }

    /// Reports one stream that belongs to no call.
    pub fn report_stray(&mut self, stream: &RtpStream) {
        if let Some(record) = self.judge.describer.stray(stream) {
            self.sink.stray(&record);
        }
    }
}

impl<S: RecordSink> Observer for CallReporter<S> {
    fn call(&mut self, call: EndedCall) -> ControlFlow<()> {
        self.report_call(call);
        ControlFlow::Continue(())
    }

    fn conversation(&mut self, legs: Vec<EndedLeg>) -> ControlFlow<()> {
        self.report_conversation(legs);
        ControlFlow::Continue(())
    }

    fn stray(&mut self, stream: RtpStream) {
        self.report_stray(&stream);
    }
}
