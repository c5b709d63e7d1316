//! RTP goes to the address that the exchange in force gives its m-line.

use crate::base::{Endpoint, SectionIndex, Time};
use crate::call::{FoundBy, KnownBy};
use crate::negotiation::Side;
use crate::rules::text::{Count, lazy};
use crate::rules::wire::amount::{Amount, Total, Totals};
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::session_media::{SETTLING, SessionMedia};
use crate::rules::wire::words::{Line, Seconds};
use crate::rules::wire::{WIRE, bundle, fid};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Key, Section, Semantics};

pub static DESTINATION: Rule = Rule {
    name: "rtp-destination",
    reference: "RFC 3264 §5.1, §8.3.1",
    summary: "RTP goes to the address and port that the exchange in force gives its m-line",
    requirement: "A sender fails if it keeps to an address that a later exchange replaced, uses \
                  the session's host for an m-line with a `c=` line of its own, or goes on \
                  bundling an m-line that was declined or moved out. Another port of the \
                  receiver's host fails if the receiver sends from the right one, and otherwise \
                  warns. Nothing is judged under ICE, towards a host that no SDP names, or towards \
                  an address that the receiver sends from, since a NAT or latching explains those. \
                  Where a FID or BUNDLE rule has failed the sender, that names the cause.",
    smallest_fault: "3 s and 20 packets in all, or 6 s, from a second after the answer has arrived.",
    example: "A re-INVITE moves the audio from port 5000 to 5100, and the peer stays on 5000.",
    fix: "Take the address of each m-line from the peer's latest SDP.",
    checks: &[Check::SessionMedia(check)],
    warning_marks_group: true,
    ..WIRE
};

/// What a stream's destination is, when it is not that of its m-line.
#[derive(Clone, Copy, PartialEq)]
enum Misdirection {
    /// An address that the receiver named under an earlier exchange.
    Replaced,
    /// The right port on the session's host, although the m-line has a host of its own.
    SessionHost,
    /// The address of another m-line, with which this one is not bundled.
    OtherLine(SectionIndex),
    /// A port of one of the receiver's hosts that no SDP names.
    UnnamedPort { could_be_latched: bool },
}

/// A stream that went astray, and where it belongs.
#[derive(Clone, Copy)]
struct Case<'a> {
    period: &'a Period<'a>,
    media: &'a StreamInPeriod<'a>,
    line: Section<'a>,
    expected: Endpoint,
}

fn check(out: &mut Recorder<'_, '_>) {
    let session = out.session_media;
    let mut totals = Totals::new();
    let mut rightly_sent = Vec::new();
    for period in session.periods.iter().filter(|period| !period.uses_ice()) {
        for case in period
            .streams
            .iter()
            .filter_map(|media| Case::new(period, media))
        {
            let media = case.media;
            if media.flow().destination == case.expected {
                rightly_sent.push(case);
            } else if let Some(amount) = Amount::of(period, media, media.slices())
                && let Some(misdirection) = case.misdirection(session)
            {
                let key = (media.sender, case.line.index, misdirection);
                totals.add(key, case, period, amount);
            }
        }
    }
    let faults = totals.0.iter().filter(|total| total.amount.is_sustained());
    for Case {
        period,
        media,
        line,
        ..
    } in rightly_sent
    {
        if faults.clone().all(|fault| fault.key.0 != media.sender) {
            let subject = out.subject(period, media).about(period, line.index);
            out.at(&DESTINATION, subject).pass(format_args!(
                "{} sent its RTP where the exchange puts it.",
                subject.party()
            ));
        }
    }
    for total in faults {
        let (sender, ..) = total.key;
        let causes = [
            &fid::copies::COPY_DELIVERED,
            &bundle::transport::ONE_TRANSPORT,
        ];
        if !causes.iter().any(|cause| out.has_failed(cause, sender)) {
            describe(out, total);
        }
    }
}

/// Whether the stream belongs to one m-line and goes to the address of another.
pub fn is_still_bundled(period: &Period<'_>, media: &StreamInPeriod<'_>) -> bool {
    named_line(period, media).is_some_and(|own| {
        media.section().is_some_and(|addressed| {
            addressed != own && period.terms.bundle_of(addressed).is_none()
        })
    })
}

/// The m-line that a stream names as its own, wherever it goes.
///
/// A payload type names one only where an offer had bundled the lines. Elsewhere it is just the
/// wrong payload type.
fn named_line(period: &Period<'_>, media: &StreamInPeriod<'_>) -> Option<SectionIndex> {
    let rtp = &media.stream.rtp;
    let member = period.terms.identify(rtp, media.sender, period.span)?;
    let was_offered_bundled = || {
        let exchanges = period.terms.session.dialog.exchanges.iter();
        let mut offers = exchanges.filter_map(|exchange| exchange.sent_by(exchange.offerer));
        offers.any(|offer| {
            offer
                .sdp
                .section(member.section)
                .and_then(Section::bundle)
                .is_some()
        })
    };
    let is_named = member.known_by != KnownBy::PayloadType || was_offered_bundled();
    // The members of a FID group carry the same stream.
    let is_copy = period.is_grouped(&Semantics::Fid, member.section);
    (is_named && !is_copy).then_some(member.section)
}

impl<'a> Case<'a> {
    /// `None` if the SDP gives the stream no address to go to, or does not govern its path.
    fn new(period: &'a Period<'a>, media: &'a StreamInPeriod<'a>) -> Option<Self> {
        if media.stream.rtp.tunnel.is_some() || media.found_by == FoundBy::Hosts {
            return None;
        }
        let receiver = media.sender.other();
        let section = named_line(period, media).or(media.section())?;
        Some(Self {
            period,
            media,
            line: period.terms.section(receiver, section)?,
            expected: period.address_of(receiver, section)?,
        })
    }

    /// `None` if there is a legitimate explanation, or another rule judges it.
    fn misdirection(&self, session: &SessionMedia<'_>) -> Option<Misdirection> {
        let destination = self.media.flow().destination;
        let receiver = self.media.sender.other();
        let sdp = self.line.sdp;
        let is_there = |line: &Section<'_>| line.endpoint() == Some(destination);
        if let Some(other) = sdp.sections().find(is_there) {
            let is_other_transport = self.period.terms.is_live(other.index)
                && self.period.address_of(receiver, other.index) == Some(destination);
            let is_astray =
                is_still_bundled(self.period, self.media) || self.is_left_in_bundle(other.index);
            return (is_other_transport && is_astray)
                .then_some(Misdirection::OtherLine(other.index));
        }
        let since = self.expected_since(session);
        let rtcp_source = Endpoint::new(destination.host, destination.port.wrapping_add(1));
        if [destination, rtcp_source]
            .iter()
            .any(|from| session.was_heard_from(*from, since))
        {
            return None;
        }
        if let Some(section) = self.line_that_had(session, destination) {
            let is_removed = !self.period.terms.is_live(section);
            return (!is_removed).then_some(Misdirection::Replaced);
        }
        if self.line.has(Key::Connection)
            && destination.port == self.expected.port
            && sdp.session_host() == Some(destination.host)
        {
            return Some(Misdirection::SessionHost);
        }
        let is_named_host = sdp
            .sections()
            .any(|line| line.host() == Some(destination.host));
        if !is_named_host || session.session.dialog.is_behind_nat[receiver] {
            return None;
        }
        let could_be_latched = !session.was_heard_from(self.expected, since);
        Some(Misdirection::UnnamedPort { could_be_latched })
    }

    /// Whether the stream goes to the bundle of `other`, although its name and its payload types
    /// are those of an m-line outside that bundle.
    fn is_left_in_bundle(&self, other: SectionIndex) -> bool {
        let own = self.line.index;
        let bundle = self.period.terms.bundle_of(other);
        bundle.is_some_and(|members| !members.contains(&own))
            && self.media.section() == Some(own)
            && named_line(self.period, self.media) == Some(own)
            && (self.media.payload_types()).all(|number| self.line.lists(number))
    }

    /// From when the m-line has had its present address; the start of time if it never had another.
    fn expected_since(&self, session: &SessionMedia<'_>) -> Time {
        let receiver = self.media.sender.other();
        let mut since = self.period;
        let earlier = session.periods.iter().rev();
        for period in earlier.filter(|period| period.terms.exchange < self.period.terms.exchange) {
            match period.address_of(receiver, self.line.index) {
                Some(address) if address != self.expected => {
                    let settled = since.settled.extent().unwrap_or(since.span);
                    return settled.start + SETTLING;
                }
                Some(_) => since = period,
                None => {}
            }
        }
        Time::default()
    }

    /// The m-line to which the receiver last gave this address under an earlier exchange.
    fn line_that_had(&self, session: &SessionMedia<'_>, address: Endpoint) -> Option<SectionIndex> {
        let exchanges = &session.session.dialog.exchanges[..self.period.terms.exchange];
        let receiver = self.media.sender.other();
        let sent = exchanges
            .iter()
            .rev()
            .filter_map(|earlier| earlier.sent_by(receiver));
        let mut lines = sent.flat_map(|sent| sent.sdp.sections());
        Some(lines.find(|line| line.endpoint() == Some(address))?.index)
    }
}

fn describe<'a>(
    out: &mut Recorder<'a, '_>,
    total: &Total<(Side, SectionIndex, Misdirection), Case<'a>>,
) {
    let (_, section, misdirection) = total.key;
    let Case {
        period,
        media,
        line,
        expected,
    } = total.first_case;
    let subject = out.subject(period, media).about(period, section);
    let subject = subject.at(total.amount.first).doubted(total.doubt);
    let (verdict, reference) = match misdirection {
        Misdirection::Replaced => (Verdict::Fail, "RFC 3264 §8.3.1"),
        Misdirection::OtherLine(_) => (Verdict::Fail, "RFC 9143 §7.4"),
        Misdirection::UnnamedPort {
            could_be_latched: true,
        } => (Verdict::Warn, "RFC 3264 §5.1"),
        _ => (Verdict::Fail, "RFC 3264 §5.1"),
    };
    let what = lazy(|f| match misdirection {
        Misdirection::Replaced => f.write_str("which a later exchange had replaced"),
        Misdirection::SessionHost => {
            f.write_str("the session's host, although the m-line has a c= line of its own")
        }
        Misdirection::OtherLine(other) => write!(
            f,
            "the address of {}, although the answer did not bundle the two",
            Line(line.sdp.section(other))
        ),
        Misdirection::UnnamedPort { .. } => f.write_str("which no m-line names"),
    });
    out.at(&DESTINATION, subject).citing(reference).record(
        verdict,
        format_args!(
            "{} sent {} of {} for {} to {}, {what}. They belong at {expected}.",
            subject.party(),
            Count(total.amount.packets, "packet"),
            Line(Some(line)),
            Seconds(total.amount.time()),
            media.flow().destination,
        ),
    );
}
