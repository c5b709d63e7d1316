//! The three CSV reports, in RFC 4180.

use std::fmt::Display;
use std::io::Write;

use super::record::{CallRecord, StreamRecord};
use super::text::printable;
use crate::rules::Verdict;

pub const RESULTS_HEADER: &str = "capture,call_id,dialog,frame,time,semantics,mids,layer,rule,verdict,\
    party,party_agent,reference,detail,waiver,wireshark_filter\r\n";
pub const GROUPS_HEADER: &str = "capture,call_id,dialog,semantics,mids,status,signalling,wire,offerer,answerer,detail,waiver\r\n";
pub const STREAMS_HEADER: &str = "capture,call_id,dialog,mid,media,source,source_port,destination,\
    destination_port,transport,ssrc,codecs,packets,lost,sender_reports,cname,first_frame,last_frame,\
    start,end,tied_by\r\n";

pub fn results(call: &CallRecord, out: &mut Vec<u8>) {
    let mids: Vec<_> = call
        .groups
        .iter()
        .map(|group| group.mids.join(" "))
        .collect();
    for result in &call.results {
        let mut row = Row(out);
        row.texts([&call.capture, call.call_id.as_str(), &result.dialog]);
        row.number(result.frame);
        row.optional(result.time);
        row.texts([
            call.group_of(result).map_or("", |group| &group.semantics),
            result
                .group
                .and_then(|group| mids.get(group))
                .map_or("", String::as_str),
            result.layer.name(),
            &result.rule,
            result.verdict.name(),
            &result.party,
            &result.party_agent,
            &result.reference,
            &result.detail,
            result.waiver.as_deref().unwrap_or_default(),
            &result.wireshark_filter,
        ]);
        row.end();
    }
}

pub fn groups(call: &CallRecord, out: &mut Vec<u8>) {
    for (index, group) in call.groups.iter().enumerate() {
        let mut row = Row(out);
        row.texts([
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
            &group_waiver(call, index),
        ]);
        row.end();
    }
}

/// The reasons for the group's failures, if every one of them is waived.
fn group_waiver(call: &CallRecord, group: usize) -> String {
    let failures = call
        .results_of(group)
        .filter(|result| result.verdict == Verdict::Fail);
    let mut reasons: Vec<_> = failures
        .map(|result| result.waiver.as_deref())
        .collect::<Option<_>>()
        .unwrap_or_default();
    reasons.dedup();
    reasons.join("; ")
}

pub fn stream(capture: &str, call_id: &str, stream: &StreamRecord, out: &mut Vec<u8>) {
    let mut row = Row(out);
    row.texts([
        capture,
        call_id,
        &stream.dialog,
        &stream.mid,
        &stream.media,
        &stream.source,
    ]);
    row.number(stream.source_port.into());
    row.text(&stream.destination);
    row.number(stream.destination_port.into());
    row.text(&stream.transport);
    row.plain(format_args!("{:#010x}", stream.ssrc));
    row.text(&stream.codecs().join(" "));
    row.number(stream.packets);
    row.number(stream.lost);
    row.optional(stream.sender_reports);
    row.text(&stream.cname);
    row.number(stream.first_frame);
    row.number(stream.last_frame);
    row.plain(stream.start);
    row.plain(stream.end);
    row.text(&stream.tied_by);
    row.end();
}

/// Each field is followed by a comma, and `end` takes the last one back.
struct Row<'a>(&'a mut Vec<u8>);

impl Row<'_> {
    fn text(&mut self, text: &str) {
        let text = printable(text);
        let is_quoted = memchr::memchr2(b',', b'"', text.as_bytes()).is_some();
        if is_quoted {
            self.0.push(b'"');
        }
        // A spreadsheet would run these as formulas. Tab and CR are already spelled out.
        if text.trim_start().starts_with(['=', '+', '-', '@']) {
            self.0.push(b'\'');
        }
        if is_quoted {
            self.0
                .extend_from_slice(text.replace('"', "\"\"").as_bytes());
            self.0.push(b'"');
        } else {
            self.0.extend_from_slice(text.as_bytes());
        }
        self.0.push(b',');
    }

    fn texts<const N: usize>(&mut self, texts: [&str; N]) {
        texts.into_iter().for_each(|text| self.text(text));
    }

    fn number(&mut self, number: u64) {
        self.0
            .extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        self.0.push(b',');
    }

    /// For a value that never needs quoting.
    fn plain(&mut self, value: impl Display) {
        let _ = write!(self.0, "{value},");
    }

    fn optional(&mut self, value: Option<impl Display>) {
        match value {
            Some(value) => self.plain(value),
            None => self.plain(""),
        }
    }

    fn end(self) {
        self.0.pop();
        self.0.extend_from_slice(b"\r\n");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn fields_are_quoted_and_never_formulas() {
        let mut out = Vec::new();
        let mut row = Row(&mut out);
        row.texts([
            "plain", "a,\"b\"", "=1+1", " @x,y", "\t-2", "-3", "+4", "é\r\n", "",
        ]);
        row.end();
        let expected = r#"plain,"a,""b""",'=1+1,"' @x,y",\t-2,'-3,'+4,é\r\n,"#;
        assert_eq!(String::from_utf8(out).unwrap(), format!("{expected}\r\n"));
    }
}
