//! Picks, among the offers of a `multipart/alternative` body, the one that was answered.
//!
//! The last part is the preferred one (RFC 2046 §5.1.4), but the answerer may take an earlier one.

use std::borrow::Cow;
use std::sync::Arc;

use super::log::{Body, Entry};
use crate::sdp::{Description, paired_sections};

/// An earlier part of a body whose last part is `preferred`.
#[derive(Debug)]
pub struct Fallback {
    pub preferred: Arc<Description>,
    pub sdp: Arc<Description>,
}

/// Puts a fallback in place of each preferred offer whose answer fits only that fallback.
pub fn choose(entries: &mut Cow<'_, [Entry]>, fallbacks: &[Fallback]) {
    for fallback in fallbacks {
        for index in 0..entries.len() {
            let offer = &entries[index];
            let is_preferred = |sdp| Arc::ptr_eq(sdp, &fallback.preferred);
            if offer.body.sdp().is_some_and(is_preferred)
                && answer_to(offer, entries).is_some_and(|answer| {
                    fits(&fallback.sdp, answer) && !fits(&fallback.preferred, answer)
                })
            {
                entries.to_mut()[index].body = Body::Sdp(Arc::clone(&fallback.sdp));
            }
        }
    }
}

/// The last SDP that came back on the offer's hop, in its transaction.
fn answer_to<'a>(offer: &Entry, entries: &'a [Entry]) -> Option<&'a Description> {
    let is_reply = |entry: &&Entry| {
        (entry.key.from, entry.key.cseq) == (offer.key.from, offer.key.cseq)
            && entry.hop == offer.hop.reversed()
    };
    let mut replies = entries.iter().rev().filter(is_reply);
    replies.find_map(|entry| entry.body.sdp().map(|sdp| &**sdp))
}

fn fits(offer: &Description, answer: &Description) -> bool {
    offer.sections().len() == answer.sections().len()
        && paired_sections(offer, answer).all(|(offered, answered)| {
            offered.has_media_of(answered) && offered.protocol() == answered.protocol()
        })
}
