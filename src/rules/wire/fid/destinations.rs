//! FID: no member gets media that it should not.

use smallvec::SmallVec;

use super::copies::COPY_DELIVERED;
use super::flow::{Delivery, FidFlow};
use crate::rules::text::{Count, lazy};
use crate::rules::wire::WIRE;
use crate::rules::wire::amount::{Amount, Totals};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, List, Seconds};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Codec, CodecKind};

pub static RIGHT_DESTINATION: Rule = Rule {
    name: "fid-right-destination",
    reference: "RFC 5888 §8.4",
    summary: "A FID member gets only the codecs that it lists, and only if its direction allows",
    requirement: "Each packet's payload type is read through the receiver's m-line for the address \
                  that it goes to. A member that does not list it, or that is not to receive, gets \
                  nothing. Packets in flight after an exchange, keep-alives and comfort noise are \
                  let through. Media for an address that no member has is left to \
                  `rtp-destination`.",
    smallest_fault: "3 s and 20 packets in all, or 6 s, or 10 DTMF packets. Three packets warn.",
    example: "Mid 1 lists PCMU and mid 2 lists PCMA. The sender switches to PCMA and keeps sending \
              to the port of mid 1.",
    fix: "Choose the destinations again whenever the codec or the direction changes.",
    checks: &[Check::With(&COPY_DELIVERED)],
    ..WIRE
};

/// More than one digit.
const LEAST_EVENT_PACKETS: u64 = 10;

/// What a sender failed for. The copies that are missing of these codecs have the same cause.
#[derive(Default)]
pub struct Misdirected<'a> {
    pub has_failed: bool,
    codecs: SmallVec<[Codec<'a>; 1]>,
}

impl Misdirected<'_> {
    pub fn explains(&self, codec: &Codec<'_>) -> bool {
        self.codecs.iter().any(|own| own.is_same_encoding(codec))
    }
}

pub fn check<'a>(out: &mut Recorder<'a, '_>, flows: &[FidFlow<'a>]) -> Misdirected<'a> {
    let mut totals = Totals::new();
    for flow in flows {
        for delivery in flow.deliveries.iter().filter(|delivery| delivery.is_exact) {
            let is_open = flow.period.may_send(flow.sender, delivery.line.index);
            if is_open && delivery.is_listed() {
                let subject = out.subject(flow.period, delivery.media);
                out.at(&RIGHT_DESTINATION, subject).pass(format_args!(
                    "{} sent each member only codecs that it lists.",
                    subject.party()
                ));
            } else if let Some(amount) = Amount::of(flow.period, delivery.media, delivery.slices())
            {
                // A member that is not to receive is wronged by every codec alike.
                let is_media = delivery.kind() == Some(CodecKind::Media);
                let payload_type = (is_open || !is_media).then_some(delivery.payload_type);
                let key = (delivery.line.index, payload_type, is_open);
                totals.add(key, (flow, delivery), flow.period, amount);
            }
        }
    }
    let mut misdirected = Misdirected::default();
    for total in &totals.0 {
        let (flow, delivery) = total.first_case;
        let (.., is_open) = total.key;
        let meaning = flow.meaning(delivery);
        let Some(verdict) = decide(meaning.map(|codec| codec.kind()), &total.amount) else {
            continue;
        };
        let subject = out.subject(flow.period, delivery.media);
        let subject = subject.at(total.amount.first).doubted(total.doubt);
        let is_alike = |other: &Delivery<'_>| {
            other.line.index == delivery.line.index && other.kind() == Some(CodecKind::Media)
        };
        let mut all = flows.iter().flat_map(|flow| &flow.deliveries);
        let names_type = total.key.1.is_some()
            || all.all(|other| !is_alike(other) || other.payload_type == delivery.payload_type);
        let detail = describe(flow, delivery, &total.amount, names_type);
        out.at(&RIGHT_DESTINATION, subject)
            .record(verdict, format_args!("{} sent {detail}", subject.party()));
        if verdict == Verdict::Fail && subject.doubt.is_none() && is_open {
            misdirected.codecs.extend(meaning);
        }
        misdirected.has_failed |= verdict == Verdict::Fail && subject.doubt.is_none();
    }
    misdirected
}

/// `None` if the packets are harmless.
fn decide(kind: Option<CodecKind>, amount: &Amount) -> Option<Verdict> {
    if kind == Some(CodecKind::ComfortNoise) || !amount.is_noticeable() {
        return None;
    }
    let is_dialled = kind == Some(CodecKind::Dtmf) && amount.packets >= LEAST_EVENT_PACKETS;
    let is_proven = is_dialled || amount.is_sustained();
    Some(if is_proven {
        Verdict::Fail
    } else {
        Verdict::Warn
    })
}

fn describe<'a>(
    flow: &FidFlow<'a>,
    delivery: &Delivery<'a>,
    amount: &Amount,
    names_type: bool,
) -> impl std::fmt::Display {
    let line = delivery.line;
    lazy(move |f| {
        write!(f, "{}", Count(amount.packets, "packet"))?;
        if names_type {
            write!(f, " of payload type {}", delivery.payload_type)?;
            if let Some(codec) = flow.meaning(delivery) {
                write!(f, " ({})", codec.name)?;
            }
        }
        let destination = delivery.media.flow().destination;
        write!(f, " for {} to {destination}, ", Seconds(amount.time()))?;
        write!(f, "the address of {}, ", Line(Some(line)))?;
        if flow.period.may_send(flow.sender, line.index) {
            let listed = line
                .codecs()
                .map(|(number, codec)| format!("{} as {number}", codec.name));
            return write!(f, "which lists only {}.", List(listed));
        }
        let own = flow.period.terms.section(flow.sender, line.index);
        let own = own.map_or("", |own| own.direction().name());
        write!(
            f,
            "which is {} for the receiver and {own} for the sender.",
            line.direction().name()
        )
    })
}
