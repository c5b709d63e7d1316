//! The CSV reports, in RFC 4180.

use std::collections::BTreeSet;
use std::time::Duration;

use super::csv_rows::{Repeated, Rows};
use super::record::{CallRecord, ResultRecord, StreamRecord};
use super::test_record::TestRecord;
use crate::rules::Verdict;

/// The first line of `--csv`.
pub const RESULTS_HEADER: &str = "capture,call_id,dialog,frame,time,semantics,mids,layer,rule,\
    verdict,party,party_agent,reference,detail,waiver,wireshark_filter,protocol,\
    conversation\r\n";
/// The first line of `--groups-csv`.
pub const GROUPS_HEADER: &str = "capture,call_id,dialog,semantics,mids,status,signalling,wire,\
    offerer,answerer,detail,waiver,protocol,conversation\r\n";
/// The first line of `--streams-csv`.
pub const STREAMS_HEADER: &str = "capture,call_id,dialog,mid,media,source,source_port,destination,\
    destination_port,transport,ssrc,codecs,packets,lost,sender_reports,cname,first_frame,\
    last_frame,start,end,tied_by,protocol,conversation\r\n";
/// The first line of `--tests-csv`.
pub const TESTS_HEADER: &str = "target,test,family,semantics,outcome,detail,provokes,failed_rules,\
    reference,call_id,first_frame,last_frame,seconds,waiver\r\n";

/// Writes the rows of all the reports, and keeps its buffers from call to call.
#[derive(Default)]
pub struct CsvWriter {
    rows: Rows,
}

impl CsvWriter {
    /// Writes a row for each result of the call.
    pub fn results(&mut self, call: &CallRecord, out: &mut Vec<u8>) {
        let rows = &mut self.rows;
        let (mut of_dialog, mut of_frame) = (Repeated::NONE, Repeated::NONE);
        let (mut of_group, mut of_party) = (Repeated::NONE, Repeated::NONE);
        let mut of_call = Repeated::NONE;
        for result in &call.results {
            rows.repeated(&mut of_dialog, &result.dialog, |rows, dialog| {
                rows.texts([&call.capture, call.call_id.as_str(), dialog]);
            });
            rows.repeated(&mut of_frame, (result.frame, result.time), |rows, at| {
                rows.number(at.0);
                rows.time(at.1);
            });
            rows.repeated(&mut of_group, result.group, |rows, _| {
                match call.group_of(result) {
                    Some(group) => rows.texts([group.semantics.as_str(), &group.mids.join(" ")]),
                    None => rows.texts([""; 2]),
                }
            });
            rows.word(result.layer.name());
            rows.text(&result.rule);
            rows.word(result.verdict.name());
            let party = [result.party.as_str(), &result.party_agent];
            rows.repeated(&mut of_party, party, |rows, party| rows.texts(*party));
            rows.texts([
                &result.reference,
                result.detail.as_str(),
                result.waiver.as_deref().unwrap_or_default(),
                &result.wireshark_filter,
            ]);
            rows.repeated(&mut of_call, (), |rows, ()| {
                rows.texts([call.protocol.name(), &call.conversation]);
            });
            rows.end_row();
        }
        self.rows.move_to(out);
    }

    /// Writes a row for each group of the call.
    pub fn groups(&mut self, call: &CallRecord, out: &mut Vec<u8>) {
        for (index, group) in call.groups.iter().enumerate() {
            self.rows.texts([
                call.capture.as_str(),
                &call.call_id,
                &group.dialog,
                &group.semantics,
                &group.mids.join(" "),
                group.status.name(),
                group.signalling.map_or("", Verdict::name),
                group.wire.map_or("", Verdict::name),
                &group.offerer,
                &group.answerer,
                &group.detail,
                &waivers(call.results_of(index)),
                call.protocol.name(),
                &call.conversation,
            ]);
            self.rows.end_row();
        }
        self.rows.move_to(out);
    }

    /// Writes the row of one stream. `call` is `None` if it belongs to no call.
    pub fn stream(
        &mut self,
        capture: &str,
        call: Option<&CallRecord>,
        stream: &StreamRecord,
        out: &mut Vec<u8>,
    ) {
        let call_id = call.map_or("", |call| &call.call_id);
        self.rows
            .texts([capture, call_id, &stream.dialog, &stream.mid, &stream.media]);
        self.rows.text(&stream.source);
        self.rows.number(stream.source_port.into());
        self.rows.text(&stream.destination);
        self.rows.number(stream.destination_port.into());
        self.rows.text(&stream.transport);
        self.rows.value(format_args!("{:#010x}", stream.ssrc));
        self.rows.text(&stream.codecs().join(" "));
        self.rows.number(stream.packets);
        self.rows.number(stream.lost);
        self.rows.optional(stream.sender_reports);
        self.rows.text(&stream.cname);
        self.rows.number(stream.first_frame);
        self.rows.number(stream.last_frame);
        self.rows.value(stream.start);
        self.rows.value(stream.end);
        self.rows.text(&stream.tied_by);
        self.rows
            .texts(call.map_or([""; 2], |call| [call.protocol.name(), &call.conversation]));
        self.rows.end_row();
        self.rows.move_to(out);
    }

    /// Writes the row of one test of the probe. `call` is `None` if it was never placed.
    pub fn test(
        &mut self,
        target: &str,
        test: &TestRecord,
        call: Option<&CallRecord>,
        out: &mut Vec<u8>,
    ) {
        let results = call.map_or(&[][..], |call| &call.results);
        let failures = results
            .iter()
            .filter(|result| result.verdict == Verdict::Fail);
        let failed_rules: BTreeSet<_> = failures.map(|failure| &*failure.rule).collect();
        self.rows.texts([
            target,
            &test.name,
            &test.family,
            &test.semantics,
            test.outcome.name(),
            &test.detail,
            &test.provokes.join(" "),
            &Vec::from_iter(failed_rules).join(" "),
            &test.reference,
            call.map_or("", |call| &call.call_id),
        ]);
        self.rows.optional(call.map(|call| call.first_frame));
        self.rows.optional(call.map(|call| call.last_frame));
        self.rows.value(format_args!(
            "{:.1}",
            Duration::from_millis(test.milliseconds).as_secs_f64()
        ));
        self.rows.text(&waivers(results.iter()));
        self.rows.end_row();
        self.rows.move_to(out);
    }
}

/// The reasons for the failures among these results, if every one of them is waived.
fn waivers<'a>(results: impl Iterator<Item = &'a ResultRecord>) -> String {
    let failures = results.filter(|result| result.verdict == Verdict::Fail);
    let mut reasons: Vec<_> = failures
        .map(|result| result.waiver.as_deref())
        .collect::<Option<_>>()
        .unwrap_or_default();
    reasons.dedup();
    reasons.join("; ")
}
