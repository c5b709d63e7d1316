//! Each sending SSRC of each m-line over the whole call, with the RTCP that counts for it.

use std::time::Duration;

use smallvec::SmallVec;

use super::session::{Placement, place};
use crate::base::{Span, Spans, Ssrc, Time};
use crate::media::{RtcpSource, RtpStream, SenderReport};
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::{Recorder, Subject};
use crate::rules::wire::session_media::SessionMedia;

/// A source is a sender until it has been silent for two RTCP intervals (RFC 3550 §6.4).
const SENDER_TIMEOUT: Duration = Duration::from_secs(10);

/// One stream in one period.
pub type Appearance<'a> = (&'a Period<'a>, &'a StreamInPeriod<'a>);

/// One SSRC of one m-line, on all the paths that it took. The same SSRC on another m-line is
/// another source.
pub struct Source<'a> {
    pub subject: Subject<'a>,
    /// Where it first appeared.
    pub media: &'a StreamInPeriod<'a>,
    pub period: &'a Period<'a>,
    pub appearances: SmallVec<[Appearance<'a>; 1]>,
    /// Its RTCP that reached the receiver in its own RTP session.
    pub rtcp: SmallVec<[&'a RtcpSource; 1]>,
    /// The SRs of that RTCP, in order. One that was seen at several points is listed once.
    pub reports: Vec<SenderReport>,
}

/// The sources of sound and pictures among these streams, which are in the order of their periods.
pub fn gather<'a>(
    out: &Recorder<'a, '_>,
    streams: impl Iterator<Item = Appearance<'a>>,
) -> SmallVec<[Source<'a>; 4]> {
    let identity =
        |media: &StreamInPeriod<'_>| (media.stream.rtp.ssrc, media.sender, media.section());
    let mut sources = SmallVec::<[Source<'a>; 4]>::new();
    for (period, media) in streams.filter(|(_, media)| media.is_primary()) {
        match sources
            .iter_mut()
            .find(|known| identity(known.media) == identity(media))
        {
            Some(known) => known.appearances.push((period, media)),
            None => sources.push(Source {
                subject: out.subject(period, media),
                media,
                period,
                appearances: smallvec::smallvec![(period, media)],
                rtcp: SmallVec::new(),
                reports: Vec::new(),
            }),
        }
    }
    for source in &mut sources {
        let doubt = source
            .appearances
            .iter()
            .find_map(|(period, _)| period.doubt);
        source.subject = source.subject.doubted(doubt);
        source.collect_rtcp(out.session_media);
    }
    sources
}

impl<'a> Source<'a> {
    /// Takes each SR that went where it belonged at the time, under the terms before or after.
    fn collect_rtcp(&mut self, session: &SessionMedia<'a>) {
        /// The same SR is seen again at another point within this time.
        const TRANSIT: Duration = Duration::from_millis(300);
        for (period, media) in self.appearances.clone() {
            let is_later = |(other, _): &&Appearance<'a>| other.span.start > period.span.start;
            let next = self.appearances.iter().find(is_later).map(|(next, _)| next);
            let until = next.map_or(Time::MAX, |next| {
                next.settled.extent().unwrap_or(next.span).start
            });
            let is_first = std::ptr::eq(period, self.period);
            let from = if is_first {
                Time::default()
            } else {
                period.exchange().start.time
            };
            let window = Span::new(from, until);
            for rtcp in session.call.rtcp_of(media.stream) {
                if rtcp.span().overlap(window).is_none()
                    || place(session, period, media, rtcp.flow) != Placement::Right
                {
                    continue;
                }
                if !self.rtcp.iter().any(|known| std::ptr::eq(*known, rtcp)) {
                    self.rtcp.push(rtcp);
                }
                let reports = rtcp.sender_reports.kept().iter();
                self.reports
                    .extend(reports.filter(|report| window.contains(report.stamp.time)));
            }
        }
        let is_seen_twice = self.rtcp.len() > 1;
        self.reports
            .sort_by_key(|report| (report.stamp.time, report.stamp.frame));
        self.reports.dedup_by(|later, kept| {
            later.stamp == kept.stamp
                || (is_seen_twice
                    && later.info == kept.info
                    && later.stamp.time.is_within(TRANSIT, kept.stamp.time))
        });
    }

    pub fn ssrc(&self) -> Ssrc {
        self.media.stream.rtp.ssrc
    }

    /// Its captured packets. Where it was seen at several points of its path, the fullest counts.
    pub fn packets(&self) -> u64 {
        let mut streams = SmallVec::<[&RtpStream; 2]>::new();
        for (_, media) in &self.appearances {
            let stream = &media.stream.rtp;
            if !streams.iter().any(|known| std::ptr::eq(*known, stream)) {
                streams.push(stream);
            }
        }
        let hosts = |stream: &RtpStream| (stream.flow.source.host, stream.flow.destination.host);
        let span = |stream: &RtpStream| Span::new(stream.first.time, stream.last.time);
        let is_same_media = |one: &RtpStream, other: &RtpStream| {
            let both = span(one).overlap(span(other));
            hosts(one) != hosts(other)
                && both.is_some_and(|both| 2 * both.length() > span(other).length())
        };
        let mut counted = SmallVec::<[(&RtpStream, u64); 2]>::new();
        for stream in streams {
            let same = counted
                .iter_mut()
                .find(|(known, _)| is_same_media(known, stream));
            match same {
                Some((_, packets)) => *packets = stream.packets.max(*packets),
                None => counted.push((stream, stream.packets)),
            }
        }
        counted.iter().map(|(_, packets)| packets).sum()
    }

    /// The times in which it counted as a sender, in the appearances that `counts` accepts.
    pub fn sending_in(&self, counts: impl Fn(Appearance<'a>) -> bool) -> Spans {
        let counted = self
            .appearances
            .iter()
            .filter(|appearance| counts(**appearance));
        let times: Spans = counted
            .flat_map(|(_, media)| media.sending.iter())
            .collect();
        times.bridged(SENDER_TIMEOUT)
    }

    pub fn sending(&self) -> Spans {
        self.sending_in(|_| true)
    }

    /// The CNAME that an `a=ssrc` line gives it.
    pub fn signalled_cname(&self) -> Option<&'a str> {
        let line = self
            .period
            .terms
            .section(self.media.sender, self.media.section()?)?;
        let mut attributes = line.sources().filter(|(ssrc, _)| *ssrc == self.ssrc());
        let (_, cname) = attributes.find(|(_, attribute)| attribute.name == "cname")?;
        Some(cname.value)
    }
}
