//! Puts the comparison of two legs into words.

use std::fmt::{self, Display, Formatter};

use super::leg::{Leg, packets};
use super::likeness::{Counts, Likeness, Pair};
use crate::media::Sighting;
use crate::negotiation::PartyName;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::words::{Line, NamedSsrc, Seconds};

const NANOS_PER_MICRO: i64 = 1000;

/// What the party sent, how the legs compare, and every count.
pub fn detail<'d>(
    party: PartyName,
    pair: &'d Pair<'_, '_>,
    likeness: Likeness,
) -> impl Display + 'd {
    lazy(move |f| {
        let [first, second] = pair.legs.map(|leg| {
            let media = leg[0];
            let ssrc = NamedSsrc(media.stream.rtp.ssrc);
            format!("{} of {}, {ssrc}", packets(leg), Line(media.line))
        });
        write!(f, "{party} sent {first}, and {second}, ")?;
        write_likeness(f, likeness)?;
        match (&pair.counts, likeness) {
            (None, _) | (_, Likeness::OtherNumbers) => Ok(()),
            (Some(counts), _) => {
                write_counts(f, pair, counts)?;
                write_delay(f, pair, counts)
            }
        }
    })
}

fn write_likeness(f: &mut Formatter<'_>, likeness: Likeness) -> fmt::Result {
    f.write_str(match likeness {
        Likeness::Short(from, time) => {
            let time = Seconds(time);
            let frame = from.frame;
            return write!(
                f,
                "but one leg stops or thins out for about {time} from frame {frame}."
            );
        }
        Likeness::NotCompared => {
            "which were not compared, because the addresses of the SDP do not tell the legs apart. \
             Capture where no NAT has changed them."
        }
        Likeness::TooFewPackets => "with too few side by side to compare.",
        Likeness::TooFarApart => "but one leg is later than the comparison can wait for.",
        Likeness::OtherNumbers => "with different sequence numbers or timestamps.",
        Likeness::OtherPayloads(_) => {
            "with different timestamps or payloads under the same sequence numbers."
        }
        Likeness::Lossy => "but one leg lacks more than a tenth of the other's packets.",
        Likeness::LostOnBoth(_) => "but some were lost on both legs, so no receiver has them.",
        Likeness::DroppedByCapture => {
            "but some are missing where the capture dropped packets. Capture with a larger buffer."
        }
        Likeness::OtherCnames => "with the same packets, but different CNAMEs.",
        Likeness::ReportsOnOneLeg => "with the same packets, but sender reports for one leg only.",
        Likeness::OtherDelay => "with the same packets, but not at the declared delay.",
        Likeness::Same => "with the same packets.",
    })
}

/// `mid a`, or the SSRC where the legs share an m-line.
fn names(pair: &Pair<'_, '_>) -> [String; 2] {
    let share_a_line = pair.legs[0][0].section() == pair.legs[1][0].section();
    pair.legs.map(
        |leg: &Leg<'_>| match leg[0].line.and_then(|line| line.mid()) {
            Some(mid) if !share_a_line => format!("mid {mid}"),
            _ => NamedSsrc(leg[0].stream.rtp.ssrc).to_string(),
        },
    )
}

fn write_counts(f: &mut Formatter<'_>, pair: &Pair<'_, '_>, counts: &Counts) -> fmt::Result {
    let tally = &counts.tally;
    write!(
        f,
        " Packets: {} equal, {} different",
        tally.equal, tally.different
    )?;
    for (name, place) in names(pair).iter().zip(counts.places) {
        write!(f, ", {} missing on {name}", tally.missing[place])?;
    }
    let all = if counts.has_more_legs {
        "every leg"
    } else {
        "both"
    };
    write!(f, ", {} missing on {all}", tally.missing_on_all)?;
    let uncompared = [
        (
            tally.at_edges,
            "cut off from their duplicates by the ends of the capture",
        ),
        (
            tally.unpaired.iter().sum(),
            "that fit nothing on the other leg",
        ),
        (tally.too_late.iter().sum(), "too late to compare"),
    ];
    for (count, words) in uncompared.into_iter().filter(|(count, _)| *count > 0) {
        write!(f, ", {count} {words}")?;
    }
    f.write_str(".")?;
    if let Some(Sighting { sequence, stamp }) = tally.first_different {
        let frame = stamp.frame;
        write!(
            f,
            " The first that differs is sequence number {sequence}, in frame {frame}."
        )?;
    }
    if let Some(Sighting { sequence, stamp }) = tally.holes.first().map(|hole| hole.first) {
        let frame = stamp.frame;
        write!(
            f,
            " The first missing on {all} is sequence number {sequence}, before frame {frame}."
        )?;
    }
    if pair.is_encrypted() {
        f.write_str(" SRTP hides the payloads, so only timestamps and lengths were compared.")?;
    } else if tally.partly_compared > 0 {
        let cut = Count(tally.partly_compared, "payload");
        write!(
            f,
            " The snap length cut {cut}, of which only the start was compared."
        )?;
    }
    Ok(())
}

fn write_delay(f: &mut Formatter<'_>, pair: &Pair<'_, '_>, counts: &Counts) -> fmt::Result {
    let Some(delay) = counts.delay() else {
        return Ok(());
    };
    let [first, second] = names(pair);
    let [least, greatest] = [delay.least, delay.greatest].map(|nanos| nanos / NANOS_PER_MICRO);
    write!(
        f,
        " The delay of {second} after {first} is {least} to {greatest} µs"
    )?;
    match pair.declared_delay {
        Some(declared) => write!(
            f,
            ", and a=duplication-delay says {} ms.",
            declared.as_millis()
        ),
        None => f.write_str("."),
    }
}
