//! Turns an RTP stream into its record.

use compact_str::ToCompactString;

use super::limits::LISTED_REPORTS;
use super::record::{Moment, OffsetRecord, RunRecord, StreamRecord};
use crate::base::Text;
use crate::call::{Call, Stream, StreamLabel, Tie};
use crate::media::{ReportTiming, RtpStream};
use crate::sdp::Codec;

/// The record of a call's stream, with what its RTCP said.
pub fn tied_stream(call: &Call, tied: &Stream) -> StreamRecord {
    let rtcp = call.rtcp_of(tied);
    let mut sender_report_times: Vec<_> = rtcp
        .clone()
        .flat_map(|source| thinned(source.sender_reports.kept()))
        .map(|report| Moment::from(report.stamp.time))
        .collect();
    sender_report_times.sort_unstable();
    let label = call.label(tied);
    let is_labelled = |tie: &&Tie| {
        call.sessions
            .get(tie.session)
            .is_some_and(|own| own.dialog.label == label.dialog)
    };
    StreamRecord {
        side: tied
            .ties
            .iter()
            .find(is_labelled)
            .map(|tie| tie.sender.into()),
        sender_reports: Some(rtcp.map(|source| source.sender_reports.count).sum()),
        sender_report_times,
        cname: tied.cname.clone().unwrap_or_default(),
        ..stream(&tied.rtp, label)
    }
}

/// The record of what the packets of a stream show by themselves.
pub fn stream(rtp: &RtpStream, label: StreamLabel) -> StreamRecord {
    let codec = |payload_type| match label
        .codecs
        .iter()
        .find(|(number, _)| *number == payload_type)
    {
        Some((_, name)) => name.clone(),
        None => Codec::of_static_type(payload_type)
            .map(|codec| codec.name.into())
            .unwrap_or_default(),
    };
    let runs = rtp.runs().iter().map(|run| RunRecord {
        payload_type: run.payload_type.0,
        codec: codec(run.payload_type),
        start: run.span.start.into(),
        end: run.span.end.into(),
        packets: run.packets,
    });
    StreamRecord {
        runs: runs.collect(),
        dialog: label.dialog.into(),
        mid: label.mid,
        media: label.media,
        side: None,
        source: rtp.flow.source.host.to_compact_string(),
        source_port: rtp.flow.source.port,
        destination: rtp.flow.destination.host.to_compact_string(),
        destination_port: rtp.flow.destination.port,
        transport: rtp.flow.transport.name().into(),
        ssrc: rtp.ssrc.0,
        packets: rtp.packets,
        lost: rtp.lost(),
        sender_reports: None,
        cname: Text::default(),
        first_frame: rtp.first.frame,
        last_frame: rtp.last.frame,
        start: rtp.first.time.into(),
        end: rtp.last.time.into(),
        tied_by: label.tied_by,
        sender_report_times: Vec::new(),
        report_offsets: thinned(&label.report_timings).map(offset).collect(),
    }
}

/// At most [`LISTED_REPORTS`] of these, evenly spread.
fn thinned<T>(reports: &[T]) -> impl Iterator<Item = &T> {
    reports
        .iter()
        .step_by(reports.len().div_ceil(LISTED_REPORTS.max).max(1))
}

fn offset(timing: &ReportTiming) -> OffsetRecord {
    OffsetRecord {
        time: timing.stamp.time.into(),
        milliseconds: (1000.0 * timing.offset).round() as i64,
    }
}
