//! FID: every member whose codec and direction call for a copy gets one.

use std::fmt::Display;
use std::time::Duration;

use smallvec::SmallVec;

use super::content::{self, Content};
use super::destinations::Misdirected;
use super::duty::Connectivity;
use super::excuses;
use super::flow::{Delivery, FidFlow};
use super::outages;
use super::portions::{Measure, Pair};
use crate::base::{Span, Spans, Stamp};
use crate::media::Cell;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::filter::Filter;
use crate::rules::wire::period::packets_in;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::{SETTLING, SessionMedia};
use crate::rules::wire::shortfall::Shortfall;
use crate::rules::wire::words::{Line, List, Seconds};
use crate::rules::wire::{SUSTAINED, WIRE};
use crate::rules::{Check, Rule};
use crate::sdp::{Codec, CodecKind, Section, Semantics};

pub static COPY_DELIVERED: Rule = Rule {
    name: "fid-copy-delivered",
    headline: Some(&Semantics::Fid),
    reference: "RFC 5888 §8.4",
    summary: "Every FID member whose codec and direction call for a copy gets one",
    requirement: "The sender owes its current media to each member that lists the codec in both \
                  SDPs and whose directions let it send, but not to one with `b=AS:0`, nor before \
                  its ICE check succeeds. Copies may differ in SSRC, sequence numbers, timestamps \
                  and packet size, and may be inside RED. The amount of media is compared second \
                  by second. Gaps in a copy's sequence numbers are loss, and excuse the sender. \
                  Silence suppression excuses what was quiet on the other member, which can be \
                  read for G.711. Payloads that differ, or turn to silence, warn. It is \
                  inconclusive if the path may be hidden (the sender is not seen sending to that \
                  host, and `--all-paths` is not given), if RTCP tells of the missing packets, or \
                  if gaps in unreadable audio could be silences. Comfort noise, retransmissions \
                  and FEC owe no copies.",
    smallest_fault: "A gap of 4 s, or shorter gaps that add up to 4 s and to 10% of the unbroken \
                     sound around them; a copy that is thin by 10% for 20 s of unbroken sound; \
                     three DTMF digits. In audio that cannot be read, a gap of 8 s, or 60 s if the \
                     member suppresses silence. Other content for 9 s of unbroken sound in a minute \
                     (twice that with 5% loss), if the copy is G.711 or has packets of the same length.",
    example: "Mid 1 and a recorder on mid 3 both list PCMU. PCMU goes to mid 1, and nothing to the \
              recorder.",
    fix: "Send each packet to every member that lists its codec, or leave the group out of the \
          answer.",
    checks: &[Check::GroupMedia(Semantics::Fid, super::check)],
    ..WIRE
};

/// The seconds that must be missing, beyond the cell by which a copy may be late.
const LEAST_MISSING: f64 = 1.5;

/// One codec, as it reached one member that is owed it, during one period.
pub struct Debt<'a, 'f> {
    pub flow: &'f FidFlow<'a>,
    pub codec: Codec<'a>,
    pub line: Section<'a>,
    /// What the member that got most of the codec was sent.
    pub original: SmallVec<[&'f Delivery<'a>; 1]>,
    pub copy: SmallVec<[&'f Delivery<'a>; 1]>,
    pub shortfall: Shortfall,
    /// The copy has fewer bytes of pictures, which a second encoder could explain.
    is_only_smaller: bool,
    content: Content,
}

/// Judges one sender, and returns whether it got a verdict.
pub fn check<'a>(
    out: &mut Recorder<'a, '_>,
    flows: &[FidFlow<'a>],
    misdirected: &Misdirected<'a>,
) -> bool {
    let has_several_periods = out.periods().nth(1).is_some();
    let is_transition = |flow: &&FidFlow<'_>| has_several_periods && flow.period.settled.is_empty();
    let flows = flows.iter().filter(|flow| !is_transition(flow));
    let mut debts: Vec<Debt<'a, '_>> = flows
        .clone()
        .flat_map(|flow| measure(out.session_media, flow))
        .collect();
    debts.retain(|debt| !misdirected.explains(&debt.codec));
    debts.sort_by_key(|debt| (debt.line.index, debt.codec.name));

    let is_same = |a: &Debt<'_, '_>, b: &Debt<'_, '_>| {
        a.line.index == b.line.index && a.codec.is_same_encoding(&b.codec)
    };
    let faults = debts
        .chunk_by(is_same)
        .filter_map(|debts| decide(out, debts));
    let worst = faults.min_by_key(Fault::rank);
    let mut in_use = flows.flat_map(|flow| codecs_in_use(flow).map(move |first| (flow, first)));
    if let Some(fault) = worst {
        describe(out, &fault);
    } else if let Some((flow, first)) = in_use.next() {
        if !misdirected.has_failed {
            let subject = out.subject(flow.period, first.media);
            let detail = account(subject.party(), flow, &debts);
            out.at(&COPY_DELIVERED, subject).pass(detail);
        }
    } else {
        return false;
    }
    true
}

/// The first delivery of each codec that is owed to the members that list it.
fn codecs_in_use<'a, 'f>(flow: &'f FidFlow<'a>) -> impl Iterator<Item = &'f Delivery<'a>> {
    let period = flow.period;
    let mut in_use = SmallVec::<[&Delivery<'a>; 2]>::new();
    for delivery in &flow.deliveries {
        let Some(codec) = delivery.codec else {
            continue;
        };
        // Packets in flight from the exchange before are not a codec in use.
        let is_left_over = period.terms.exchange.0 > 0
            && !period.settled.is_empty()
            && !delivery
                .slices()
                .any(|slice| period.settled.touches(slice.span()));
        let is_known = |known: &&Delivery<'_>| {
            known
                .codec
                .is_some_and(|known| known.is_same_encoding(&codec))
        };
        if matches!(
            codec.kind(),
            CodecKind::Media | CodecKind::Redundant | CodecKind::Dtmf
        ) && !is_left_over
            && flow.is_owed(delivery.line, delivery)
            && !in_use.iter().any(is_known)
        {
            in_use.push(delivery);
        }
    }
    in_use.into_iter()
}

/// Holds each member against the other member that leaves it most short, for each codec in use.
fn measure<'a, 'f>(session: &'a SessionMedia<'a>, flow: &'f FidFlow<'a>) -> Vec<Debt<'a, 'f>> {
    let mut debts = Vec::new();
    for codec in codecs_in_use(flow).filter_map(|delivery| delivery.codec) {
        for line in flow.lines() {
            let others = flow.lines().filter(|other| other.index != line.index);
            let against =
                others.filter_map(|other| Debt::measure(session, flow, codec, line, other));
            debts.extend(against.max_by(|a, b| a.weight().total_cmp(&b.weight())));
        }
    }
    debts
}

impl<'a, 'f> Debt<'a, 'f> {
    /// `None` if `other` got none of the codec, or what it got is not owed to `line`.
    fn measure(
        session: &'a SessionMedia<'a>,
        flow: &'f FidFlow<'a>,
        codec: Codec<'a>,
        line: Section<'a>,
        other: Section<'a>,
    ) -> Option<Self> {
        let is_owed = |delivery: &&Delivery<'a>| flow.is_owed(line, delivery);
        let original: SmallVec<[_; 1]> = flow.delivered(other, codec).filter(is_owed).collect();
        let is_sent_since = |time| {
            original.iter().any(|own| {
                own.slices()
                    .next_back()
                    .is_some_and(|last| last.last >= time)
            })
        };
        let is_due = match flow.connectivity(line) {
            Connectivity::Since(time) => is_sent_since(time + SETTLING),
            Connectivity::Never => false,
            Connectivity::Unknown => !original.is_empty(),
        };
        if !is_due {
            return None;
        }
        let copy: SmallVec<_> = flow.delivered(line, codec).collect();
        let pair = Pair {
            original: &original,
            copy: &copy,
        };
        let content = content::compare(&pair);
        let outages = outages::across_exchanges(session, flow, [line.index, other.index]);
        let owed = flow.owed_during(line).without(&outages);
        let owed = owed.without(&flow.period.terms.call.capture_drops.widened(Cell::LENGTH));
        let measure = match codec.kind() {
            CodecKind::Dtmf => Measure::Events,
            _ if line.media() == "audio" => Measure::Sound,
            _ => Measure::Pictures,
        };
        let mut shortfall = Shortfall::default();
        let mut is_only_smaller = false;
        if owed.total() >= Cell::LENGTH {
            shortfall = pair.shortfall(measure, &owed);
            if measure == Measure::Pictures && shortfall.missing < LEAST_MISSING {
                shortfall = pair.shortfall(Measure::PictureBytes, &owed);
                is_only_smaller = matches!(content, Content::Encrypted | Content::Differs(..));
            }
        }
        // Members may get the updates of an event at different times.
        let content = if measure == Measure::Events {
            Content::Blank
        } else {
            content
        };
        Some(Self {
            flow,
            codec,
            line,
            original,
            copy,
            shortfall,
            is_only_smaller,
            content,
        })
    }

    fn weight(&self) -> f64 {
        let differs = f64::from(matches!(self.content, Content::Differs(..)));
        self.shortfall.missing + self.shortfall.muted + differs
    }

    pub fn original_times(&self) -> Spans {
        let times = self.original.iter().map(|delivery| delivery.sending());
        times.fold(Spans::default(), |all, own| all.union(&own))
    }

    /// When the member was short of its copy.
    pub fn missing_times(&self) -> Spans {
        if self.copy.is_empty() {
            self.original_times().during(&self.flow.period.settled)
        } else {
            self.shortfall.times.clone()
        }
    }
}

/// What is wrong with one member's copy of one codec, over the whole call.
struct Fault<'a, 'f, 'd> {
    kind: FaultKind,
    /// The periods that show it.
    debts: SmallVec<[&'d Debt<'a, 'f>; 1]>,
    doubt: Option<&'static str>,
}

#[derive(Clone, Copy, PartialEq)]
enum FaultKind {
    Missing,
    /// The copy is missing for longer than a silence lasts. Its other gaps may be silences.
    Stops(Span),
    /// Fewer bytes of pictures, under content that cannot be matched.
    Smaller,
    Muted,
    Differs(Stamp),
}

impl Fault<'_, '_, '_> {
    /// A proven failure comes first, then a warning, and then what is in doubt.
    fn rank(&self) -> (bool, bool) {
        (self.doubt.is_some(), !self.is_failure())
    }

    fn is_failure(&self) -> bool {
        matches!(self.kind, FaultKind::Missing | FaultKind::Stops(_))
    }
}

/// `debts` are those of one member and codec, in the order of their periods.
fn decide<'a, 'f, 'd>(
    out: &Recorder<'a, '_>,
    debts: &'d [Debt<'a, 'f>],
) -> Option<Fault<'a, 'f, 'd>> {
    let fault = |kind, doubt, shows_it: &dyn Fn(&Debt<'a, 'f>) -> bool| {
        let debts: SmallVec<_> = debts.iter().filter(|debt| shows_it(debt)).collect();
        (!debts.is_empty()).then_some(Fault { kind, debts, doubt })
    };
    let is_short = |debt: &Debt<'_, '_>| debt.shortfall.missing > 0.0 && !debt.is_only_smaller;
    let is_proven = |debt: &Debt<'a, 'f>| is_short(debt) && excuses::find(out, debt).is_none();
    let total = |counts: &dyn Fn(&Debt<'a, 'f>) -> bool| -> f64 {
        let counted = debts.iter().filter(|debt| counts(debt));
        counted.map(|debt| debt.shortfall.missing).sum()
    };
    let is_enough = |counts: &dyn Fn(&Debt<'a, 'f>) -> bool| {
        let is_thin = debts
            .iter()
            .any(|debt| counts(debt) && debt.shortfall.is_thin);
        let absent = debts
            .iter()
            .filter(|debt| counts(debt) && debt.copy.is_empty());
        let absent: Duration = absent.map(|debt| debt.missing_times().total()).sum();
        // A member that got nothing has no cell to borrow from, so its time counts in full.
        let is_brief = debts.iter().all(|debt| debt.copy.is_empty())
            && absent < SUSTAINED
            && debts[0].codec.kind() != CodecKind::Dtmf;
        (total(counts) >= LEAST_MISSING && !is_brief) || is_thin
    };
    let differs = debts.iter().find_map(|debt| match debt.content {
        Content::Differs(first, _) => Some(first),
        _ => None,
    });
    if is_enough(&is_proven) {
        let first = debts.iter().find(|debt| is_proven(debt))?;
        let gap = excuses::gap_beyond_silence(out, first).filter(|_| !first.copy.is_empty());
        fault(
            gap.map_or(FaultKind::Missing, FaultKind::Stops),
            None,
            &is_proven,
        )
    } else if debts.iter().map(|debt| debt.shortfall.muted).sum::<f64>() >= LEAST_MISSING {
        fault(FaultKind::Muted, None, &|debt| debt.shortfall.muted > 0.0)
    } else if let Some(first) = differs {
        let shows_it = |debt: &Debt<'_, '_>| matches!(debt.content, Content::Differs(..));
        fault(FaultKind::Differs(first), None, &shows_it)
    } else if is_enough(&is_short) {
        let mut short = debts.iter().filter(|debt| is_short(debt));
        let doubt = short.find_map(|debt| excuses::find(out, debt));
        fault(FaultKind::Missing, doubt, &is_short)
    } else if is_enough(&|debt| debt.is_only_smaller) {
        fault(FaultKind::Smaller, None, &|debt| {
            debt.shortfall.missing > 0.0
        })
    } else {
        let doubt = excuses::lack_of_evidence(out, debts)?;
        fault(FaultKind::Missing, Some(doubt), &|debt| {
            debt.copy.is_empty() || debt.shortfall.lost > 0.0
        })
    }
}

fn describe<'a>(out: &mut Recorder<'a, '_>, fault: &Fault<'a, '_, '_>) {
    let debt = fault.debts[0];
    let original = debt.original[0];
    let subject = out.subject(debt.flow.period, original.media);
    let period = debt.flow.period;
    let is_owed_from_start = period.terms.exchange.0 == 0 && !period.uses_ice();
    let first = match fault.kind {
        FaultKind::Differs(first) => Some(first),
        FaultKind::Muted => fault.debts.iter().find_map(|own| own.shortfall.first_muted),
        FaultKind::Stops(gap) => {
            let slices = debt.original.iter().flat_map(|own| own.slices());
            let starts = slices.map(|slice| slice.first);
            starts.filter(|first| first.time >= gap.start).min()
        }
        _ if debt.copy.is_empty() && is_owed_from_start => None,
        _ if debt.copy.is_empty() => debt.shortfall.first,
        _ => fault.debts.iter().find_map(|own| own.shortfall.first),
    };
    let first = first.or(original.slices().next().map(|slice| slice.first));
    let subject = subject
        .at(first.unwrap_or(subject.stamp))
        .shown_by(Filter::StreamAndPort(
            &original.media.stream.rtp,
            debt.line.port(),
        ))
        .doubted(fault.doubt);
    let sent: Duration = fault
        .debts
        .iter()
        .map(|debt| debt.original_times().total())
        .sum();
    let name = debt.codec.name;
    let detail = lazy(|f| {
        write!(
            f,
            "{} sent {name} to {} ",
            subject.party(),
            Line(Some(original.line))
        )?;
        write!(
            f,
            "for {}. The member {}",
            Seconds(sent),
            Line(Some(debt.line))
        )?;
        if let Some(address) = debt.line.endpoint() {
            write!(f, " at {address}")?;
        }
        write!(
            f,
            " lists {name} too, and {}",
            what_it_got(fault, subject.stamp)
        )
    });
    if fault.is_failure() {
        out.at(&COPY_DELIVERED, subject).fail(detail);
    } else {
        out.at(&COPY_DELIVERED, subject).warn(detail);
    }
}

fn what_it_got(fault: &Fault<'_, '_, '_>, first: Stamp) -> impl Display {
    let debts = &fault.debts;
    let packets =
        |deliveries: &[&Delivery<'_>]| packets_in(deliveries.iter().flat_map(|own| own.slices()));
    let got = Count(debts.iter().map(|debt| packets(&debt.copy)).sum(), "packet");
    let owed: u64 = debts.iter().map(|debt| packets(&debt.original)).sum();
    let seconds = move |of: fn(&Debt<'_, '_>) -> f64| {
        Seconds(Duration::from_secs_f64(
            debts.iter().map(|debt| of(debt)).sum(),
        ))
    };
    let frame = first.frame;
    lazy(move |f| match fault.kind {
        FaultKind::Missing | FaultKind::Smaller if got.0 == 0 => f.write_str("got none."),
        FaultKind::Stops(gap) => write!(
            f,
            "got none for about {} from frame {frame}, which is longer than a silence: {got} \
             against {owed} in all.",
            Seconds(gap.length())
        ),
        FaultKind::Missing if !debts[0].shortfall.is_thin => {
            let missing = seconds(|debt| {
                debt.missing_times()
                    .total()
                    .as_secs_f64()
                    .max(debt.shortfall.lost)
            });
            write!(
                f,
                "got none for about {missing} from frame {frame}: {got} against {owed} in all."
            )
        }
        FaultKind::Missing | FaultKind::Smaller => write!(
            f,
            "got only {:.0}% of it from frame {frame}: {got} against {owed} in all, and no gap in \
             their sequence numbers accounts for that.",
            100.0 * debts[0].shortfall.share
        ),
        FaultKind::Muted => write!(
            f,
            "got silence in place of at least {} of sound, from frame {frame}.",
            seconds(|debt| debt.shortfall.muted)
        ),
        FaultKind::Differs(_) => write!(
            f,
            "its payloads differ for about {} from frame {frame}. Unless each member has an \
             encoder of its own, it is no copy.",
            seconds(|debt| match debt.content {
                Content::Differs(_, cells) => {
                    let sent = debt.original_times().total();
                    (Cell::LENGTH * cells as u32).min(sent).as_secs_f64()
                }
                _ => 0.0,
            })
        ),
    })
}

/// Says who got each codec of a period, and whether they got the same bytes throughout the call.
fn account(party: impl Display, flow: &FidFlow<'_>, debts: &[Debt<'_, '_>]) -> impl Display {
    lazy(move |f| {
        let codecs = codecs_in_use(flow).filter_map(|delivery| delivery.codec);
        for (position, codec) in codecs.enumerate() {
            let receivers = flow
                .lines()
                .filter(|line| flow.delivered(*line, codec).next().is_some());
            let lines = List(receivers.clone().map(|line| Line(Some(line))));
            let space = if position > 0 { " " } else { "" };
            write!(f, "{space}{party} sent {} to {lines}", codec.name)?;
            let of_codec = debts
                .iter()
                .filter(|debt| debt.codec.is_same_encoding(&codec));
            f.write_str(match of_codec.map(|debt| debt.content).max() {
                None => ", the only member that is owed it.",
                Some(Content::Equal) => "; content confirmed: the payloads are equal.",
                Some(Content::Blank) => {
                    "; content not compared: the payloads are silent, too short or cut off."
                }
                Some(Content::Encrypted) => "; content not compared: the payloads are encrypted.",
                Some(_) => "; too few of the payloads could be matched to say that all are equal.",
            })?;
        }
        Ok(())
    })
}
