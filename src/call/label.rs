//! Describes a stream in the words of its SDP.

use super::{Call, FoundBy, KnownBy, Member, Negotiated, Stream, Tie};
use crate::base::{ExchangeIndex, PayloadType, Span, Text};
use crate::media::{ReportTiming, report_timings};

/// The exchanges tried for one stream, from the one in force when it began.
const MAX_TRIED: usize = 8;

/// A stream in the words of its SDP, for reports.
#[derive(Debug, Default)]
pub struct StreamLabel {
    pub dialog: String,
    pub mid: Text,
    /// `audio`, `video` and so on.
    pub media: Text,
    /// The name of each payload type that the stream carried and the SDP lists.
    pub codecs: Vec<(PayloadType, Text)>,
    /// How it was tied to the call, in words.
    pub tied_by: String,
    /// How each readable sender report dates its packets.
    pub report_timings: Vec<ReportTiming>,
}

impl Call {
    /// Describes a stream by the m-line that its receiver gave for it.
    pub fn label(&self, stream: &Stream) -> StreamLabel {
        // Of several forks, the one that lasted is the one that had the media.
        let tie = stream.ties.iter().rev().max_by_key(|tie| {
            self.sessions[tie.session]
                .dialog
                .ended
                .unwrap_or(crate::base::Time::MAX)
        });
        let members = tie
            .map(|tie| self.members_over_time(stream, tie))
            .unwrap_or_default();
        let section = tie
            .zip(members.first())
            .and_then(|(tie, (negotiated, member))| {
                negotiated.section(tie.sender.other(), member.section)
            });
        let codec = |number: PayloadType| {
            let mut sections = members.iter().filter_map(|(negotiated, member)| {
                negotiated.section(tie?.sender.other(), member.section)
            });
            sections.find_map(|section| section.codec(number))
        };
        let named = |number| Some((number, codec(number)?.name.into()));
        let timings = self.rtcp_of(stream).flat_map(|rtcp| {
            report_timings(
                stream.rtp.slices().iter(),
                rtcp.sender_reports.kept(),
                codec,
            )
        });
        let how = [
            tie.map(|tie| found_by(tie.found_by)),
            members
                .first()
                .and_then(|(_, member)| known_by(member.known_by)),
        ];
        StreamLabel {
            report_timings: timings.collect(),
            dialog: tie
                .map(|tie| self.sessions[tie.session].dialog.label.clone())
                .unwrap_or_default(),
            mid: section
                .and_then(|section| section.mid())
                .unwrap_or_default()
                .into(),
            media: section
                .map(|section| section.media())
                .unwrap_or_default()
                .into(),
            codecs: stream.rtp.payload_types().filter_map(named).collect(),
            tied_by: if tie.is_some() {
                how.into_iter().flatten().collect::<Vec<_>>().join(", ")
            } else {
                "an SDP outside any exchange".to_owned()
            },
        }
    }

    /// The stream's m-line under each exchange that it lived through.
    fn members_over_time(&self, stream: &Stream, tie: &Tie) -> Vec<(Negotiated<'_>, Member)> {
        let session = &self.sessions[tie.session];
        let exchanges = &session.dialog.exchanges.raw;
        let span = Span::new(stream.rtp.first.time, stream.rtp.last.time);
        let in_force = exchanges
            .partition_point(|exchange| exchange.start.time <= span.start)
            .saturating_sub(1);
        let tried = (in_force..exchanges.len())
            .take(MAX_TRIED)
            .chain((0..in_force).rev().take(1));
        let negotiated =
            tried.filter_map(|exchange| Negotiated::of(self, session, ExchangeIndex(exchange)));
        negotiated
            .filter_map(|negotiated| {
                Some((
                    negotiated,
                    negotiated.member_of(&stream.rtp, tie.sender, span)?,
                ))
            })
            .collect()
    }
}

fn found_by(evidence: FoundBy) -> &'static str {
    match evidence {
        FoundBy::Hosts => "hosts",
        FoundBy::Port => "SDP port at the SIP address",
        FoundBy::Source => "source address",
        FoundBy::Destination => "destination address",
        FoundBy::OneUfrag | FoundBy::IceUsername => "ICE username",
        FoundBy::BothAddresses => "both addresses",
    }
}

fn known_by(evidence: KnownBy) -> Option<&'static str> {
    match evidence {
        KnownBy::MidExtension => Some("MID extension"),
        KnownBy::Ssrc => Some("signalled SSRC"),
        KnownBy::PayloadType => Some("payload type"),
        KnownBy::Destination
        | KnownBy::DestinationPort
        | KnownBy::Source
        | KnownBy::Elimination => None,
    }
}
