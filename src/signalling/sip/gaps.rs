//! Finds where signalling may be missing from a dialog.

use super::key::Tag;
use super::legs::LegMessage;
use crate::base::Span;

pub use crate::signalling::gaps::mark;

/// The times in which a party must have sent a request that was not captured: CSeq numbers
/// are contiguous (RFC 3261 §12.2.1.1). Forks may share the caller's count, so all of a tag's
/// requests are looked at.
pub fn cseq_holes<'a>(
    messages: &'a [LegMessage<'a>],
    tags: [Tag; 2],
) -> impl Iterator<Item = Span> {
    let senders = messages.chunk_by(|a, b| a.key().from == b.key().from);
    senders
        .filter(move |sent| tags.contains(&sent[0].key().from))
        .flat_map(|sent| {
            let requests = sent
                .chunk_by(|a, b| a.key().cseq == b.key().cseq)
                .filter(|request| !is_keep_alive(request));
            let began = |request: &[LegMessage<'_>]| {
                request
                    .iter()
                    .map(|message| message.stamp().time)
                    .min()
                    .unwrap_or_default()
            };
            let mut previous: Option<&[LegMessage<'_>]> = None;
            requests.filter_map(move |request| {
                let earlier = previous.replace(request)?;
                // A new attempt at the call owes the last one no count.
                let is_in_dialog = request[0].key().to != Tag::NONE;
                // A lower number that was sent later is outside the party's count.
                let is_in_order = began(earlier) <= began(request);
                (is_in_dialog && is_in_order && request[0].key().cseq - earlier[0].key().cseq > 1)
                    .then(|| Span::new(began(earlier), began(request)))
            })
        })
}

/// Whether it is a proxy's probe of the dialog, which is numbered 0 so as to disturb no count.
fn is_keep_alive(request: &[LegMessage<'_>]) -> bool {
    request
        .iter()
        .all(|message| message.key().cseq == 0 && message.key().method.name() == "OPTIONS")
}
