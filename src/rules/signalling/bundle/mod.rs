//! The rules of BUNDLE, RFC 9143 and RFC 8843.

pub mod address;
pub mod attributes;
pub mod extensions;
pub mod membership;
mod model;
pub mod rtcp;
pub mod rtp;
pub mod tags;

pub use model::{Bundle, Bundles, Item, Stage};

use super::context::SdpInContext;
use super::recorder::Recorder;
use super::{mux, sources};
use crate::sdp::{Pairing, Semantics};

/// Returns the groups that the answer will be judged against.
pub fn check_offer<'a>(offer: &'a SdpInContext<'a>, out: &mut Recorder<'_>) -> Bundles<'a> {
    let mut bundles = Bundles::new();
    if membership::check_one_group(offer, out) {
        let lines = offer
            .group_lines()
            .filter(|(group, _)| group.semantics == Semantics::Bundle && group.is_usable());
        bundles.extend(lines.map(|(group, history)| Bundle::offered(offer, group, history)));
    }
    for bundle in &bundles {
        out.about(bundle.history);
        tags::check_offered(bundle, out);
        membership::check_moves(bundle, out);
        address::check_offered(bundle, out);
        check(bundle, out);
    }
    address::check_groups(&bundles, out);
    out.about(None);
    tags::check_only_usage(offer, out);
    bundles
}

pub fn check_answer(
    answer: &SdpInContext<'_>,
    pairing: &Pairing,
    offered: &[Bundle<'_>],
    out: &mut Recorder<'_>,
) {
    // Beside a group that is void, it is not known which sections the answerer meant to bundle.
    let lines = answer.sdp.groups().iter().zip(&pairing.answers);
    let mut bundle_lines = lines
        .clone()
        .filter(|(group, _)| group.semantics == Semantics::Bundle && !group.is_capability());
    if !offered.is_empty() && bundle_lines.all(|(_, relation)| relation.is_accepted()) {
        for bundle in offered {
            out.about(bundle.history);
            membership::check_kept(bundle, answer, out);
        }
    }
    let accepted = lines
        .zip(answer.histories)
        .filter_map(|((group, relation), history)| {
            let line =
                &answer.offer?.groups()[relation.offered().filter(|_| relation.is_accepted())?];
            let offered = offered
                .iter()
                .find(|bundle| bundle.group.line == line.line)?;
            Some(Bundle::answered(answer, group, *history, offered))
        });
    let bundles: Bundles<'_> = accepted.collect();
    for bundle in &bundles {
        out.about(bundle.history);
        tags::check_answered(bundle, out);
        address::check_answered(bundle, out);
        check(bundle, out);
    }
    address::check_groups(&bundles, out);
    out.about(None);
    tags::check_only_usage(answer, out);
}

/// The rules that offers and answers share.
fn check(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    if bundle.members.is_empty() {
        return;
    }
    membership::check_moved_out(bundle, out);
    address::check_types(bundle, out);
    extensions::check_mid_extension(bundle, out);
    rtcp::check_mux(bundle, out);
    rtcp::check_attribute(bundle, out);
    if bundle.members.len() < 2 {
        return;
    }
    let items = bundle.items();
    attributes::check(bundle, &items, out);
    sources::check_across_bundle(bundle.role(), &bundle.members, out);
    check_coherence(bundle, &items, out);
    mux::check(bundle, &items, out);
}

/// The rules that compare the members with each other, which hold for a potential configuration too.
pub fn check_coherence(bundle: &Bundle<'_>, items: &[Item<'_>], out: &mut Recorder<'_>) {
    rtp::check_protocols(bundle, out);
    extensions::check_identifiers(bundle, out);
    let clashes = rtp::check_payload_types(bundle, out);
    mux::per_payload_type::check(bundle, items, clashes, out);
    mux::shared::check_identical(bundle, items, out);
    mux::advice::check(bundle, items, out);
}
