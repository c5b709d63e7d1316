//! Puts the verdict on a sender's FID copies into words.

use std::fmt::Display;
use std::time::Duration;

use super::content::Content;
use super::copies::{COPY_DELIVERED, Fault, FaultKind};
use super::debt::{Debt, codecs_in_use};
use super::flow::{Delivery, FidFlow};
use crate::base::Stamp;
use crate::media::Cell;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::filter::Filter;
use crate::rules::wire::period::packets_in;
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, List, Seconds};

/// Records a fault, at the frame in which it begins.
pub fn describe<'a>(out: &mut Recorder<'a, '_>, fault: &Fault<'a, '_, '_>) {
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
pub fn account(party: impl Display, flow: &FidFlow<'_>, debts: &[Debt<'_, '_>]) -> impl Display {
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
