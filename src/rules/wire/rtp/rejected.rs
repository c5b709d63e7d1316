//! No RTP is sent for an m-line that was rejected or removed.

use crate::call::{FoundBy, KnownBy, names};
use crate::rules::wire::WIRE;
use crate::rules::wire::amount::{Amount, Totals};
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::SessionMedia;
use crate::rules::wire::words::{Line, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::Section;

pub static SILENT: Rule = Rule {
    name: "rejected-line-silent",
    reference: "RFC 3264 §6, §8.2",
    summary: "No RTP is sent for an m-line that was rejected or removed",
    requirement: "A line with port 0 carries nothing. RTP that still goes to its former address, or \
                  under its MID, fails. Packets in flight, another fork's media, and an address \
                  that a live line shares are let through.",
    smallest_fault: "3 s and 20 packets in all, or 6 s.",
    example: "A re-INVITE sets the video port to 0, and video keeps going to the old port.",
    fix: "Stop the stream when the exchange completes.",
    checks: &[Check::SessionMedia(check)],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    let session = out.session_media;
    let mut totals = Totals::new();
    for period in session
        .periods
        .iter()
        .filter(|period| has_dead_line(period))
    {
        for media in &period.streams {
            let dead = dead_line_of(session, period, media);
            if let Some(line) = dead
                && let Some(amount) = Amount::of(period, media, media.slices())
            {
                totals.add(
                    (media.sender, line.index),
                    (period, media, line),
                    period,
                    amount,
                );
            } else if dead.is_none() && !period.settled.is_empty() {
                let subject = out.subject(period, media);
                out.at(&SILENT, subject).pass(format_args!(
                    "{} sent RTP for live m-lines only.",
                    subject.party()
                ));
            }
        }
    }
    for total in totals.0.iter().filter(|total| total.amount.is_sustained()) {
        let (period, media, line) = total.first_case;
        let is_proven = media.found_by >= FoundBy::IceUsername && media.is_primary();
        let subject = out
            .subject(period, media)
            .at(total.amount.first)
            .doubted(total.doubt);
        out.at(&SILENT, subject).record(
            if is_proven {
                Verdict::Fail
            } else {
                Verdict::Warn
            },
            format_args!(
                "{} sent {} to {} for {} after the m-line was given port 0.",
                subject.party(),
                Line(Some(line)),
                media.flow().destination,
                Seconds(total.amount.time())
            ),
        );
    }
}

fn has_dead_line(period: &Period<'_>) -> bool {
    let [ours, theirs] = period.terms.sdp;
    ours.sections().len() == theirs.sections().len()
        && ours
            .sections()
            .any(|line| line.is_rtp() && !period.terms.is_live(line.index))
}

/// The m-line with port 0 that the stream belongs to, by its MID or by the address that it once had.
pub fn dead_line_of<'a>(
    session: &SessionMedia<'a>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
) -> Option<Section<'a>> {
    if !has_dead_line(period) {
        return None;
    }
    let terms = period.terms;
    let receiver = media.sender.other();
    let destination = media.flow().destination;
    let is_dead = |line: &Section<'_>| {
        terms.section(receiver, line.index).is_some() && !terms.is_live(line.index)
    };
    if media
        .member
        .is_some_and(|member| member.known_by == KnownBy::MidExtension)
    {
        return media.line.filter(is_dead);
    }
    let mut lines = terms.sdp[receiver].sections();
    if period.uses_ice() || lines.any(|line| terms.is_live(line.index) && names(line, destination))
    {
        return None;
    }
    let so_far = session
        .periods
        .iter()
        .rev()
        .filter(|earlier| earlier.terms.exchange <= terms.exchange);
    let mut lines = so_far.flat_map(|earlier| earlier.terms.sdp[receiver].sections());
    let dead = lines
        .find(|line| line.endpoint() == Some(destination))
        .filter(is_dead)?;
    // A bundle may have taken the address over, for a member of the same kind.
    let is_of_live_member = media.line.is_some_and(|live| {
        live.index != dead.index
            && live.media() == dead.media()
            && media.payload_types().all(|number| live.lists(number))
            && terms.bundle_of(live.index).is_some()
    });
    (!is_of_live_member).then_some(dead)
}
