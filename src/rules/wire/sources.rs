//! Each sending SSRC over the whole call, and the sender reports that it owed.

use std::time::Duration;

use smallvec::SmallVec;

use super::recorder::{Recorder, Subject};
use super::session_media::{Period, SessionMedia, StreamInPeriod};
use crate::base::{SectionIndex, Span, Spans, Ssrc, Time};
use crate::media::RtcpSource;
use crate::negotiation::Side;
use crate::sdp::{Section, bundle_bandwidth, first_word};

/// The recommended minimum interval of RFC 3550 §6.2.
const MINIMUM_INTERVAL: Duration = Duration::from_secs(5);
/// No stream is expected to report before it has sent for this long.
pub const LEAST_REPORT_DEADLINE: Duration = Duration::from_secs(15);

/// One SSRC of one m-line, on all the paths that it took.
pub struct Source<'a> {
    pub subject: Subject<'a>,
    /// Where it first appeared.
    pub media: &'a StreamInPeriod<'a>,
    pub period: &'a Period<'a>,
    appearances: Vec<(&'a Period<'a>, &'a StreamInPeriod<'a>)>,
    pub rtcp: Vec<&'a RtcpSource>,
}

/// How long a source may send with no SR.
#[derive(Clone, Copy)]
pub struct Patience {
    /// Two worst-case intervals.
    pub first: Duration,
    /// The time-out of RFC 3550 §6.3.5.
    pub time_out: Duration,
}

/// The longest time for which a source sent and no SR was seen.
pub struct Lapse {
    pub span: Span,
    pub sending: Duration,
    pub report_deadline: Patience,
}

/// The sources of sound and pictures among these streams.
pub fn gather<'a>(
    out: &Recorder<'a, '_>,
    streams: impl Iterator<Item = (&'a Period<'a>, &'a StreamInPeriod<'a>)>,
) -> SmallVec<[Source<'a>; 4]> {
    let mut sources = SmallVec::<[Source<'a>; 4]>::new();
    for (period, media) in streams.filter(|(_, media)| media.is_primary()) {
        let identity =
            |media: &StreamInPeriod<'_>| (media.stream.rtp.ssrc, media.sender, media.section());
        let index = sources
            .iter()
            .position(|known| identity(known.media) == identity(media))
            .unwrap_or_else(|| {
                sources.push(Source {
                    subject: out.subject(period, media),
                    media,
                    period,
                    appearances: Vec::new(),
                    rtcp: Vec::new(),
                });
                sources.len() - 1
            });
        let source = &mut sources[index];
        source.subject.doubt = source.subject.doubt.or(period.doubt);
        source.appearances.push((period, media));
        for rtcp in out.session_media.call.rtcp_of(media.stream) {
            if !source.rtcp.iter().any(|known| std::ptr::eq(*known, rtcp)) {
                source.rtcp.push(rtcp);
            }
        }
    }
    sources
}

impl<'a> Source<'a> {
    pub fn ssrc(&self) -> Ssrc {
        self.media.stream.rtp.ssrc
    }

    /// The same reports may be seen at several points, so the best view counts.
    pub fn sender_reports(&self) -> u64 {
        self.rtcp
            .iter()
            .map(|rtcp| rtcp.sender_reports)
            .max()
            .unwrap_or(0)
    }

    pub fn packets(&self) -> u64 {
        self.appearances
            .iter()
            .map(|(_, media)| media.stream.rtp.packets)
            .max()
            .unwrap_or(0)
    }

    pub fn sending(&self) -> Spans {
        self.appearances
            .iter()
            .flat_map(|(_, media)| media.activity().iter().collect::<SmallVec<[Span; 2]>>())
            .collect()
    }

    /// Over a tenth of its RTP is missing, so its SRs may be too.
    pub fn is_lossy(&self) -> bool {
        self.appearances
            .iter()
            .any(|(_, media)| media.stream.rtp.lost().saturating_mul(9) > media.stream.rtp.packets)
    }

    /// `None` if RTCP was turned off whenever it sent.
    pub fn lapse(&self) -> Option<Lapse> {
        let mut owing = Vec::new();
        let mut report_deadline: Option<Patience> = None;
        let mut uncertainty = Duration::ZERO;
        for (period, media) in &self.appearances {
            let Some(own) = patience_of(period, media.section()?) else {
                continue;
            };
            report_deadline = Some(
                report_deadline
                    .filter(|known| known.time_out > own.time_out)
                    .unwrap_or(own),
            );
            uncertainty = uncertainty.max(media.uncertainty());
            owing.extend(media.activity().iter());
        }
        let owing: Spans = owing.into_iter().collect();
        let reporting: Spans = self
            .rtcp
            .iter()
            .flat_map(|rtcp| rtcp.reporting.iter().copied())
            .collect();
        let silences = [Span::new(Time::default(), Time::MAX)]
            .into_iter()
            .collect::<Spans>()
            .without(&reporting);
        let longest = silences
            .iter()
            .map(|silence| owing.within(silence))
            .max_by_key(Spans::total)
            .unwrap_or_default();
        Some(Lapse {
            span: longest.extent().unwrap_or_default(),
            sending: longest.total().saturating_sub(uncertainty),
            report_deadline: report_deadline?,
        })
    }

    /// Why the lack of an SR in this span proves nothing.
    pub fn excuse(
        &self,
        out: &Recorder<'_, '_>,
        lapse: &Lapse,
        needed: Duration,
    ) -> Option<&'static str> {
        let session_media = out.session_media;
        let seen = [lapse.span]
            .into_iter()
            .collect::<Spans>()
            .without(&session_media.call.capture_drops);
        if seen.longest() < needed {
            Some(
                "the capture dropped packets at that time. Narrow the capture filter, or capture to a file",
            )
        } else if self.is_lossy() {
            Some("over 10% of its RTP is missing too. Capture closer to the sender")
        } else if self
            .session_rtcp(session_media)
            .any(|rtcp| rtcp.could_hide_report.overlaps(lapse.span))
        {
            Some(
                "its sender's RTCP is encrypted or cut short, and long enough to hide one. Test with plain RTP or a=crypto keys, and no snap length",
            )
        } else if !out.all_paths && !self.is_rtcp_path_captured(session_media) {
            Some(
                "no RTCP at all was captured on a port of its own, so a capture filter may hide it. Capture the RTCP ports too, or pass --all-paths",
            )
        } else {
            None
        }
    }

    /// What its sender sent in the same RTP session, under any SSRC.
    fn session_rtcp(
        &self,
        session_media: &SessionMedia<'a>,
    ) -> impl Iterator<Item = &'a RtcpSource> {
        session_media.rtcp_from(self.media.sender).filter(|rtcp| {
            let (port, is_own) = (rtcp.flow.destination.port, rtcp.ssrc == self.ssrc());
            let leads_there = |media: &StreamInPeriod<'_>| {
                let named = media
                    .line
                    .and_then(Section::rtcp_endpoint)
                    .map(|endpoint| endpoint.port);
                matches!(port.wrapping_sub(media.flow().destination.port), 0 | 1)
                    || named == Some(port)
            };
            // With ICE or NAT, ports say nothing about which session a datagram is in.
            let is_named = |media: &StreamInPeriod<'_>| {
                media.line.and_then(Section::endpoint) == Some(media.flow().destination)
            };
            is_own
                || self.appearances.iter().any(|(period, media)| {
                    leads_there(media)
                        || !(is_named(media)
                            || media
                                .section()
                                .is_some_and(|section| period.is_muxed(section)))
                })
        })
    }

    pub fn is_rtcp_path_captured(&self, session_media: &SessionMedia<'_>) -> bool {
        let flow = self.media.flow();
        let elsewhere = self
            .media
            .line
            .filter(|line| line.endpoint() == Some(flow.destination))
            .and_then(Section::rtcp_endpoint);
        let target = elsewhere.map_or(flow.destination.host, |endpoint| endpoint.host);
        let shows_path = |rtcp: &RtcpSource| {
            let ends = [rtcp.flow.source.host, rtcp.flow.destination.host];
            ends.contains(&target)
                && ends.contains(&flow.source.host)
                && !session_media.carries_rtp(rtcp.flow)
        };
        self.media
            .section()
            .is_some_and(|section| self.period.is_muxed(section))
            || self.sender_reports() > 0
            || session_media
                .call
                .rtcp
                .iter()
                .any(|reporter| shows_path(&reporter.source))
    }
}

/// RFC 3550 §6.3.1, with the lowest bandwidth that either side states. `None` if RTCP is turned off.
pub fn patience_of(period: &Period<'_>, section: SectionIndex) -> Option<Patience> {
    /// A report with a few blocks, a CNAME and the lower headers.
    const REPORT_BITS: u64 = 8 * 160;
    /// RTCP gets 5% of the session's kilobits.
    const RTCP_BITS_PER_KILOBIT: u64 = 50;
    let own = [section];
    let members = period.terms.bundle_of(section).unwrap_or(&own);
    let lines = |side: Side| {
        members
            .iter()
            .filter_map(move |index| period.terms.section(side, *index))
            .filter(|line| line.is_rtp())
    };
    let stated = |kind: &str| {
        let of_side = |side: Side| {
            bundle_bandwidth(lines(side), kind)
                .or_else(|| period.terms.sdp[side].session_bandwidth(kind))
        };
        Side::BOTH.into_iter().filter_map(of_side).min()
    };
    let is_zero = |kind: &str| {
        let own_line = Side::BOTH.iter().any(|side| {
            period
                .terms
                .section(*side, section)
                .and_then(|line| line.bandwidth(kind))
                == Some(0)
        });
        stated(kind) == Some(0) || (own_line && stated(kind).is_none())
    };
    if is_zero("AS") || (is_zero("RS") && is_zero("RR")) {
        return None;
    }
    let shared = stated("AS").map(|kilobits| kilobits.saturating_mul(RTCP_BITS_PER_KILOBIT));
    let bits = match (stated("RS"), stated("RR")) {
        (Some(senders), Some(receivers)) => Some(senders.saturating_add(receivers)),
        (Some(stated), None) | (None, Some(stated)) => shared
            .map(|shared| stated.saturating_add(shared / 4))
            .or(Some(stated).filter(|bits| *bits > 0)),
        (None, None) => shared,
    };
    let participants = period
        .media
        .iter()
        .filter(|media| {
            media
                .section()
                .is_some_and(|other| members.contains(&other))
        })
        .count()
        .max(2);
    let interval = bits
        .map_or(Duration::ZERO, |bits| {
            Duration::from_millis(1000 * REPORT_BITS * participants as u64 / bits.max(1))
        })
        .max(MINIMUM_INTERVAL);
    let feedback = Side::BOTH
        .into_iter()
        .flat_map(lines)
        .flat_map(|line| line.attributes_named("rtcp-fb"));
    let regular = feedback
        .filter_map(|attribute| {
            first_word(attribute.value)
                .1
                .strip_prefix("trr-int")?
                .trim()
                .parse::<u32>()
                .ok()
        })
        .max();
    let held_back = Duration::from_millis(regular.unwrap_or(0).into()) * 3 / 2;
    Some(Patience {
        first: interval * 3 + held_back,
        time_out: interval * 5 + held_back,
    })
}
