//! The CSV reports, in RFC 4180.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::fmt::{Display, Write as _};
use std::io::{self, Write};
use std::time::Duration;

use csv::{ByteRecord, Terminator, WriterBuilder};

use super::record::{CallRecord, ResultRecord, StreamRecord};
use super::test_record::TestRecord;
use super::text::{may_hold_hazard, printable};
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

/// A spreadsheet runs a field that begins with one of these. Tab and CR are already spelled out.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];
const INFALLIBLE: &str = "rows may have any length, and memory cannot fail to take them";

/// Writes the rows of all the reports, and keeps its buffers from call to call.
pub struct CsvWriter {
    writer: csv::Writer<Written>,
    row: ByteRecord,
    /// The first byte of some field of `row` could begin a formula.
    may_hold_formula: bool,
    /// Where one field is formatted.
    field: String,
}

/// The rows that have been written and not yet taken. `csv::Writer` lends its output only by
/// shared reference, so emptying it takes a cell.
#[derive(Default)]
struct Written(RefCell<Vec<u8>>);

impl Write for Written {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.get_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Default for CsvWriter {
    fn default() -> Self {
        let writer = WriterBuilder::new()
            .terminator(Terminator::CRLF)
            .flexible(true)
            .from_writer(Written::default());
        Self {
            writer,
            row: ByteRecord::new(),
            may_hold_formula: false,
            field: String::new(),
        }
    }
}

impl CsvWriter {
    /// Writes a row for each result of the call.
    pub fn results(&mut self, call: &CallRecord, out: &mut Vec<u8>) {
        let mids: Vec<_> = call
            .groups
            .iter()
            .map(|group| group.mids.join(" "))
            .collect();
        for result in &call.results {
            let own_mids = result.group.and_then(|group| mids.get(group));
            self.texts([&call.capture, call.call_id.as_str(), &result.dialog]);
            self.number(result.frame);
            self.optional(result.time);
            self.texts([
                call.group_of(result).map_or("", |group| &group.semantics),
                own_mids.map_or("", String::as_str),
                result.layer.name(),
                &result.rule,
                result.verdict.name(),
                &result.party,
                &result.party_agent,
                &result.reference,
                &result.detail,
                result.waiver.as_deref().unwrap_or_default(),
                &result.wireshark_filter,
                call.protocol.name(),
                &call.conversation,
            ]);
            self.end_row();
        }
        self.move_rows_to(out);
    }

    /// Writes a row for each group of the call.
    pub fn groups(&mut self, call: &CallRecord, out: &mut Vec<u8>) {
        for (index, group) in call.groups.iter().enumerate() {
            self.texts([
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
            self.end_row();
        }
        self.move_rows_to(out);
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
        self.texts([capture, call_id, &stream.dialog, &stream.mid, &stream.media]);
        self.text(&stream.source);
        self.number(stream.source_port.into());
        self.text(&stream.destination);
        self.number(stream.destination_port.into());
        self.text(&stream.transport);
        self.value(format_args!("{:#010x}", stream.ssrc));
        self.text(&stream.codecs().join(" "));
        self.number(stream.packets);
        self.number(stream.lost);
        self.optional(stream.sender_reports);
        self.text(&stream.cname);
        self.number(stream.first_frame);
        self.number(stream.last_frame);
        self.value(stream.start);
        self.value(stream.end);
        self.text(&stream.tied_by);
        self.texts(call.map_or([""; 2], |call| [call.protocol.name(), &call.conversation]));
        self.end_row();
        self.move_rows_to(out);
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
        self.texts([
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
        self.optional(call.map(|call| call.first_frame));
        self.optional(call.map(|call| call.last_frame));
        self.value(format_args!(
            "{:.1}",
            Duration::from_millis(test.milliseconds).as_secs_f64()
        ));
        self.text(&waivers(results.iter()));
        self.end_row();
        self.move_rows_to(out);
    }

    #[inline]
    fn text(&mut self, text: &str) {
        self.may_hold_formula |= text.as_bytes().first().is_some_and(may_begin_formula);
        self.row.push_field(text.as_bytes());
    }

    fn texts<const N: usize>(&mut self, texts: [&str; N]) {
        for text in texts {
            self.text(text);
        }
    }

    fn number(&mut self, number: u64) {
        self.row
            .push_field(itoa::Buffer::new().format(number).as_bytes());
    }

    /// Adds a field that is known to be harmless.
    fn value(&mut self, value: impl Display) {
        self.field.clear();
        let _ = write!(self.field, "{value}");
        self.row.push_field(self.field.as_bytes());
    }

    fn optional(&mut self, value: Option<impl Display>) {
        match value {
            Some(value) => self.value(value),
            None => self.row.push_field(b""),
        }
    }

    fn end_row(&mut self) {
        if std::mem::take(&mut self.may_hold_formula) || may_hold_hazard(self.row.as_slice()) {
            self.row = self.row.iter().map(as_plain_text).collect();
        }
        self.writer.write_byte_record(&self.row).expect(INFALLIBLE);
        self.row.clear();
    }

    fn move_rows_to(&mut self, out: &mut Vec<u8>) {
        self.writer.flush().expect(INFALLIBLE);
        out.append(&mut self.writer.get_ref().0.borrow_mut());
    }
}

/// Whether a byte begins a formula, or white space, which a formula may follow.
fn may_begin_formula(byte: &u8) -> bool {
    !byte.is_ascii_graphic() || FORMULA_STARTS.contains(&char::from(*byte))
}

/// A field that may come from a capture, written so that it stays text in a spreadsheet.
fn as_plain_text(field: &[u8]) -> String {
    let field = String::from_utf8_lossy(field);
    let text = printable(&field);
    if text.trim_start().starts_with(FORMULA_STARTS) {
        format!("'{text}")
    } else {
        text.into_owned()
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_quoted_and_never_formulas() {
        let mut out = Vec::new();
        let mut csv = CsvWriter::default();
        csv.texts([
            "plain", "a,\"b\"", "=1+1", " @x,y", "\t-2", "-3", "+4", "é\r\n", "",
        ]);
        csv.end_row();
        csv.move_rows_to(&mut out);
        let expected = r#"plain,"a,""b""",'=1+1,"' @x,y",\t-2,'-3,'+4,é\r\n,"#;
        assert_eq!(String::from_utf8(out).unwrap(), format!("{expected}\r\n"));
    }
}
