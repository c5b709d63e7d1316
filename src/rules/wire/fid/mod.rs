//! The wire rules of FID groups, whose members are one flow with several destinations.

pub mod codecs;
mod content;
pub mod copies;
mod debt;
mod describe;
pub mod destinations;
mod duty;
mod excuses;
mod flow;
mod outages;
mod portions;

use super::recorder::{NO_MEDIA, Recorder};
use crate::negotiation::Side;
use crate::rules::limits::FID_COMPARED;
use flow::FidFlow;

const MULTICAST: &str =
    "The group has a multicast member, for which RFC 5888 does not say who owes a copy.";
const NOT_AT_A_MEMBER: &str = "The media goes to addresses that no member names, as it does \
                               across a NAT. Capture where the SDP's addresses are in use.";
const NOT_OWED: &str = "The members got no sound or picture in a codec that both SDPs list.";

/// Applies the three rules to each sender, over all the periods of the group.
fn check(out: &mut Recorder<'_, '_>) {
    let mut was_judged = false;
    let mut nothing_seen = NO_MEDIA;
    for sender in Side::BOTH {
        let mut flows = Vec::new();
        for (period, members) in out.periods() {
            let flow = FidFlow::new(period, members, sender);
            if flow.is_multicast() {
                nothing_seen = MULTICAST;
            } else if let Some(first) = flow.deliveries.first()
                && members.len().max(flow.deliveries.len()) > FID_COMPARED.max
            {
                let subject = out.subject(period, first.media);
                out.at(&copies::COPY_DELIVERED, subject).inconclusive(format_args!(
                    "The group is over the limit of {FID_COMPARED}, so its media was not judged."
                ));
                was_judged = true;
            } else if !flow.deliveries.is_empty() {
                nothing_seen = NOT_OWED;
                flows.push(flow);
            } else if !flow.unplaced.is_empty() {
                nothing_seen = NOT_AT_A_MEMBER;
            }
        }
        let misdirected = destinations::check(out, &flows);
        was_judged |= misdirected.has_failed;
        was_judged |= copies::check(out, &flows, &misdirected);
        codecs::check(out, &flows);
    }
    out.close_headline(&copies::COPY_DELIVERED, was_judged, nothing_seen);
}
