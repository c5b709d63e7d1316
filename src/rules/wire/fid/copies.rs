//! FID: every member whose codec and direction call for a copy gets one.

use std::time::Duration;

use smallvec::SmallVec;

use super::flow::{Delivery, FidFlow};
use crate::base::{ExchangeIndex, SectionIndex, Span, Spans};
use crate::media::RtcpSource;
use crate::rules::text::lazy;
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::WIRE;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Filter, Line, List, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Codec, CodecKind, Section, Semantics};

pub static COPY_DELIVERED: Rule = Rule {
    name: "fid-copy-delivered",
    reference: "RFC 5888 §8.4",
    summary: "Every FID member whose codec and direction call for a copy gets one",
    requirement: "The sender owes its current media to each member that lists the codec in both SDPs and whose \
        directions let it send. Copies may differ in SSRC, sequence numbers, timestamps and packet size. Samples of \
        the payload are compared where they are readable, and the result says whether the content was confirmed. It \
        fails when a member gets nothing for 3 s while another gets the codec, and the capture is shown to see that \
        path: the sender is seen sending to that host, or --all-paths is given. It is inconclusive if the path may be \
        hidden, if RTCP shows that the copy was sent or received, or if silence suppression could explain the gap. \
        Comfort noise, retransmissions and FEC owe no copies.",
    example: "Mid 1 and a recorder on mid 3 both list PCMU. PCMU goes to mid 1, and nothing to the recorder.",
    fix: "Send each packet to every member that lists its codec, or leave the group out of the answer.",
    checks: &[Check::GroupMedia(Semantics::Fid, super::check)],
    is_headline: true,
    headline: Some(&Semantics::Fid),
    ..WIRE
};

/// Copies need not start and stop in the same instant.
const SLACK: Duration = Duration::from_millis(700);
const NEGLIGIBLE: Duration = Duration::from_millis(1500);
/// For a member that has been seen to go quiet in silences.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
/// Several digits.
const LEAST_EVENT_PACKETS: u64 = 20;
/// A report can tell of packets from one interval before it.
const REPORT_LAG: Duration = Duration::from_millis(7500);

/// One codec, as it reached one member that is owed it.
struct Owed<'a, 'f> {
    flow: &'f FidFlow<'a>,
    codec: Codec<'a>,
    line: Section<'a>,
    /// A delivery to another member that shows the codec in use.
    original: &'f Delivery<'a>,
    delivered: Spans,
    missing: Spans,
}

/// Returns whether the sender got a verdict.
pub fn check<'a>(
    out: &mut Recorder<'a, '_>,
    flow: &FidFlow<'a>,
    misdirected: &[Option<Codec<'_>>],
) -> bool {
    let mut in_use = SmallVec::<[(Codec<'a>, &Delivery<'a>); 2]>::new();
    for delivery in &flow.deliveries {
        let Some(codec) = delivery.codec.filter(|codec| {
            matches!(
                codec.kind(),
                CodecKind::Media | CodecKind::Redundant | CodecKind::Dtmf
            )
        }) else {
            continue;
        };
        // Packets in flight from the exchange before are not a codec in use.
        let is_leftover = !flow.period.settled.is_empty()
            && delivery.times.during(&flow.period.settled).is_empty()
            && flow.period.terms.exchange > ExchangeIndex(0);
        if !is_leftover
            && flow.is_eligible(delivery.line, &codec)
            && !in_use
                .iter()
                .any(|(known, _)| known.is_same_encoding(&codec))
        {
            in_use.push((codec, delivery));
        }
    }
    let mut is_whole = misdirected.is_empty();
    for (codec, first) in &in_use {
        let sent: Spans = flow
            .of_codec(codec)
            .flat_map(|delivery| delivery.times.iter())
            .collect::<Spans>()
            .during(&flow.period.settled);
        for line in flow.lines().filter(|line| flow.is_eligible(*line, codec)) {
            let delivered: Spans = flow
                .of_codec(codec)
                .filter(|copy| copy.line.index == line.index)
                .flat_map(|copy| copy.times.iter())
                .collect();
            let missing = sent.without(&delivered.widened(SLACK));
            if !delivered.is_empty() && missing.total() < NEGLIGIBLE {
                continue;
            }
            let is_explained = misdirected
                .iter()
                .flatten()
                .any(|other| other.is_same_encoding(codec));
            let original = flow
                .of_codec(codec)
                .filter(|other| other.line.index != line.index)
                .max_by_key(|other| other.times.during(&missing).total());
            let owed = Owed {
                flow,
                codec: *codec,
                line,
                original: original.unwrap_or(first),
                delivered,
                missing,
            };
            is_whole &= !is_explained && owed.judge(out);
        }
    }
    let is_transition = flow.period.settled.is_empty() && out.periods().nth(1).is_some();
    if let Some((_, first)) = in_use.first().filter(|_| is_whole && !is_transition) {
        let subject = out.subject(flow.period, first.media);
        let party = subject.party();
        let detail = lazy(|f| {
            in_use
                .iter()
                .enumerate()
                .try_for_each(|(position, (codec, _))| {
                    write!(
                        f,
                        "{}{party} sent {}",
                        if position > 0 { " " } else { "" },
                        account(flow, codec)
                    )
                })
        });
        out.at(&COPY_DELIVERED, subject).pass(detail);
    }
    !in_use.is_empty() && !is_transition
}

/// Who got a codec, and whether they got the same bytes.
fn account(flow: &FidFlow<'_>, codec: &Codec<'_>) -> impl std::fmt::Display {
    lazy(move |f| {
        let receivers = flow.lines().filter(|line| {
            flow.of_codec(codec)
                .any(|copy| copy.line.index == line.index)
        });
        let first = receivers.clone().next().map(|line| line.index);
        write!(
            f,
            "{} to {}",
            codec.name,
            List(receivers.clone().map(|line| Line(Some(line))))
        )?;
        if receivers.clone().count() < 2 {
            return f.write_str(", the only member that is owed it.");
        }
        let marks = |member: Option<SectionIndex>| {
            let copies = flow
                .of_codec(codec)
                .filter(move |copy| Some(copy.line.index) == member);
            copies
                .filter_map(Delivery::content)
                .flat_map(|content| &content.marks)
        };
        let is_confirmed = |line: Section<'_>| {
            let shared = marks(Some(line.index))
                .filter(|mark| marks(first).any(|other| other == *mark))
                .count();
            shared > 0 && shared * 4 >= marks(Some(line.index)).count().min(marks(first).count())
        };
        f.write_str(match flow.of_codec(codec).all(|copy| copy.content().is_some()) {
            true if receivers.skip(1).all(is_confirmed) => "; content confirmed: the payloads are equal.",
            true if marks(first).next().is_none() => {
                "; content not confirmed: the payloads are silent, too short or cut off."
            }
            true => "; content not confirmed: the payloads differ, as they do from separate encoders.",
            false => "; content not confirmed: the payloads are encrypted.",
        })
    })
}

impl<'a> Owed<'a, '_> {
    /// Returns true if comfort noise accounts for all that is missing.
    fn judge(&self, out: &mut Recorder<'a, '_>) -> bool {
        let period = self.flow.period;
        if self.has_comfort_noise() && self.at_edges().longest() < LONGEST_SILENCE {
            return true;
        }
        if period.settled.is_empty() && out.periods().nth(1).is_some() {
            return false;
        }
        let subject = out.subject(period, self.original.media);
        let (party, excuse) = (subject.party(), self.excuse(out));
        let detail = lazy(|f| {
            let (name, original, line) = (
                self.codec.name,
                Line(Some(self.original.line)),
                Line(Some(self.line)),
            );
            write!(
                f,
                "{party} sent {name} to {original} for {}. The member {line}",
                Seconds(self.original.times.total())
            )?;
            self.line
                .endpoint()
                .map_or(Ok(()), |address| write!(f, " at {address}"))?;
            match self.missing.extent().filter(|_| !self.delivered.is_empty()) {
                Some(span) => write!(
                    f,
                    " lists {name} too, and got none for {} from {}.",
                    Seconds(self.missing.total()),
                    span.start
                )?,
                None => write!(f, " lists {name} too, and got none.")?,
            }
            excuse.map_or(Ok(()), |excuse| {
                write!(f, " That is no proof, because {excuse}.")
            })
        });
        let filter = Filter::StreamAndPort(&self.original.media.stream.rtp, self.line.port());
        let last_copy = self
            .copies()
            .map(|copy| copy.media.stream.rtp.last)
            .filter(|last| {
                self.missing
                    .extent()
                    .is_some_and(|span| last.time < span.start)
            })
            .max();
        out.at(
            &COPY_DELIVERED,
            subject
                .at(last_copy.unwrap_or(subject.stamp))
                .shown_by(filter),
        )
        .record(
            excuse.map_or(Verdict::Fail, |_| Verdict::Inconclusive),
            detail,
        );
        false
    }

    fn copies(&self) -> impl Iterator<Item = &Delivery<'a>> {
        self.flow
            .of_codec(&self.codec)
            .filter(|copy| copy.line.index == self.line.index)
    }

    fn has_comfort_noise(&self) -> bool {
        let is_noise = |delivery: &Delivery<'_>| {
            delivery.line.index == self.line.index
                && delivery.kind() == Some(CodecKind::ComfortNoise)
        };
        !self.delivered.is_empty()
            && self.codec.kind() != CodecKind::Dtmf
            && self.flow.deliveries.iter().any(is_noise)
    }

    /// What is missing before the first copy and after the last. A gap between copies may be a silence.
    fn at_edges(&self) -> Spans {
        self.missing
            .without(&self.delivered.extent().into_iter().collect())
    }

    fn is_sustained(&self, missing: &Spans) -> bool {
        match self.codec.kind() {
            CodecKind::Dtmf => {
                self.original
                    .media
                    .packets_in(self.original.payload_type, missing)
                    >= LEAST_EVENT_PACKETS
            }
            _ => {
                missing
                    .total()
                    .saturating_sub(self.original.media.uncertainty())
                    >= SUSTAINED
            }
        }
    }

    /// Whether the member could have been left quiet because there was nothing to hear.
    fn may_be_silence(&self, edges: &Spans) -> bool {
        if self.delivered.is_empty()
            || self.codec.kind() == CodecKind::Dtmf
            || self.line.media() != "audio"
        {
            return false;
        }
        let pauses = self
            .copies()
            .map(|copy| copy.total(|run| run.idle))
            .max()
            .unwrap_or_default();
        let suppresses_silence = *edges != self.missing
            || pauses > self.original.total(|run| run.idle).saturating_add(SLACK);
        let is_silent = |span: Span| {
            let overlaps = |heard: Option<Span>| heard.map(|heard| heard.overlap(span).is_some());
            self.original.content().is_some_and(|content| {
                overlaps(content.sound) == Some(false) && overlaps(content.silence) == Some(true)
            })
        };
        (suppresses_silence && edges.longest() < LONGEST_SILENCE) || edges.iter().all(is_silent)
    }

    fn excuse(&self, out: &Recorder<'_, '_>) -> Option<&'static str> {
        let (session_media, flow) = (out.session_media, self.flow);
        let is_audio = self.line.media() == "audio" && self.codec.kind() != CodecKind::Dtmf;
        let missing = if is_audio {
            self.at_edges()
        } else {
            self.missing.clone()
        };
        let is_translated = |media: &&crate::rules::wire::session_media::StreamInPeriod<'_>| {
            flow.lines()
                .all(|line| line.host() != Some(media.flow().destination.host))
                && !media.activity().during(&missing).is_empty()
        };
        let shares_address = flow.period.terms.bundle_of(self.line.index).is_some()
            || flow.lines().any(|other| {
                other.index != self.line.index && other.endpoint() == self.line.endpoint()
            });
        if !self.is_sustained(&self.missing) {
            Some("it lasted too briefly. Capture at least 5 s of media, or several DTMF digits")
        } else if !self.is_sustained(&missing) || self.may_be_silence(&missing) {
            Some("the sender may suppress silence on that member. Test with a steady tone")
        } else if !self
            .is_sustained(&missing.without(&session_media.call.capture_drops.widened(SLACK)))
        {
            Some(
                "the capture dropped packets at that time. Narrow the capture filter, or capture to a file",
            )
        } else if shares_address {
            Some("the members share an address, so their copies cannot be told apart")
        } else if !self.original.is_exact
            || flow.unmatched.iter().any(is_translated)
            || flow.deliveries.iter().any(|delivery| !delivery.is_exact)
        {
            Some(
                "a NAT changes the addresses, so a copy may not be recognised. Capture where the SDP's addresses are in use",
            )
        } else if self.is_reported(out, &missing) {
            Some(
                "RTCP tells of packets for that member which the capture lacks. Capture with no filter on ports",
            )
        } else if !out.all_paths && !self.is_path_captured(out) {
            Some(
                "nothing shows that the capture sees the path to that host. Capture at the sender with no filter, and pass --all-paths",
            )
        } else {
            None
        }
    }

    /// Whether the sender's SRs count packets for the member, or the member's reports count packets received.
    fn is_reported(&self, out: &Recorder<'_, '_>, missing: &Spans) -> bool {
        let Some(span) = missing.extent() else {
            return false;
        };
        let is_member =
            |address| [self.line.endpoint(), self.line.rtcp_endpoint()].contains(&Some(address));
        let is_after_stop = |time| {
            self.delivered
                .extent()
                .is_none_or(|copies| copies.end < span.end && time > copies.end + REPORT_LAG)
        };
        // Another codec may go to the member, and be what the reports count.
        let has_other_media = self
            .flow
            .deliveries
            .iter()
            .filter(|delivery| delivery.line.index == self.line.index)
            .count()
            > self.copies().count();
        let sent = |rtcp: &RtcpSource| {
            rtcp.last_sending
                .filter(|_| is_member(rtcp.flow.destination))
        };
        let heard = |rtcp: &RtcpSource| rtcp.last_hearing.filter(|_| is_member(rtcp.flow.source));
        let mut times = out
            .session_media
            .rtcp_from(self.flow.sender)
            .filter_map(sent)
            .chain(
                out.session_media
                    .rtcp_from(self.flow.sender.other())
                    .filter_map(heard),
            );
        !has_other_media && times.any(|time| time >= span.start && is_after_stop(time))
    }

    fn is_path_captured(&self, out: &Recorder<'_, '_>) -> bool {
        let call = out.session_media.call;
        let mut flows = call
            .streams
            .iter()
            .map(|stream| stream.rtp.flow)
            .chain(call.rtcp.iter().map(|reporter| reporter.source.flow));
        flows.any(|seen| {
            seen.source.host == self.original.media.flow().source.host
                && Some(seen.destination.host) == self.line.host()
        })
    }
}
