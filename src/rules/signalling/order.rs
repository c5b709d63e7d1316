//! The list of the signalling rules, in the order in which they run and their rows appear.

use super::bundle::{address, attributes, extensions, membership, rtcp, rtp, tags};
use super::context::OfferAndAnswer;
use super::mux::{advice, configurations, per_payload_type, shared};
use super::{
    anat, answer, answer_groups, coverage, dependency, dup, extmap, fid, formats, group_lines,
    hops, lip_sync, mids, probed, reoffer, rtcp_mux, simulcast, sources,
};
use crate::base::Set;
use crate::rules::{Rule, wire};

/// The rules, by the part of a dialog that they are applied to.
pub struct Order {
    /// These also see a dialog with no grouping, since a relay may have removed every sign of it.
    pub first: &'static [&'static Rule],
    /// These are taken for each offer, and then for its answer.
    pub each_sdp: &'static [Step],
    /// These follow the steps of an SDP even if its groups are void. The rules of groups come
    /// first, since they may name the cause.
    pub after_groups: &'static [&'static Rule],
    pub last: &'static [&'static Rule],
}

/// Some rules to apply to an offer or answer, or a fault that hides all the steps after it.
pub enum Step {
    Once(&'static [&'static Rule]),
    /// All of these for one BUNDLE group, and then for the next.
    EachBundle(&'static [&'static Rule]),
    /// All of these for one group of another semantics, and then for the next.
    EachGroup(&'static [&'static Rule]),
    /// Ends the walk of an answer that fails this test.
    AnswerMust(fn(&OfferAndAnswer<'_>) -> bool),
    /// Ends the steps if missing or repeated mids have made every group void.
    GroupsMustCount,
}

pub static ORDER: Order = Order {
    first: &[&hops::REWRITTEN],
    each_sdp: &[
        Step::Once(&[
            &mids::UNIQUE,
            &group_lines::SYNTAX,
            &reoffer::ORIGIN_VERSION,
            &sources::CNAME,
            &sources::GROUP_MEMBERS,
            &reoffer::MEDIA_KEPT,
            &mids::STABLE,
            &probed::UNKNOWN_IGNORED,
            &answer::MEDIA_COUNT,
        ]),
        Step::AnswerMust(answer::has_offered_count),
        Step::Once(&[&answer::MEDIA_TYPE, &mids::PRESERVED]),
        Step::AnswerMust(answer::has_offered_types),
        Step::AnswerMust(mids::changes_none),
        Step::Once(&[
            &mids::REQUIRED,
            &answer::DIRECTION,
            &answer::PORT_ZERO,
            &formats::COMMON_FORMAT,
            &simulcast::SYNTAX,
            &rtcp_mux::OFFERED,
            &rtcp_mux::PAYLOAD_TYPES,
            &rtcp_mux::ONLY,
            &sources::DISTINCT,
            &answer_groups::CAPABILITY,
            &answer_groups::OFFERED,
        ]),
        Step::GroupsMustCount,
        Step::Once(&[
            &group_lines::TAG_KNOWN,
            &group_lines::ONE_GROUP,
            &fid::RETRANSMISSION_GROUPED,
            &answer_groups::SUBSET,
            &answer_groups::ECHOED,
            &membership::ONE_GROUP,
            &membership::MEMBER_KEPT,
        ]),
        Step::EachBundle(&[
            &tags::TAGGED_SECTION,
            &tags::TAG_LENGTH,
            &membership::MEMBER_MOVED,
            &address::OFFER_ADDRESS,
            &address::ANSWER_ADDRESS,
            &membership::MOVED_OUT,
            &address::ADDRESS_TYPE,
            &extensions::MID_EXTENSION,
            &rtcp::RTCP_MUX,
            &rtcp::RTCP_ATTRIBUTE,
            &attributes::PLACEMENT,
            &attributes::OWN_ATTRIBUTES,
            &attributes::ICE_CREDENTIALS,
            &attributes::DTLS_ROLE,
            &sources::DISTINCT,
            &rtp::PROTOCOL,
            &extensions::EXTMAP,
            &rtp::PAYLOAD_TYPE,
            &per_payload_type::IDENTICAL_PER_PT,
            &shared::IDENTICAL,
            &advice::CAUTION,
            &advice::TBD,
            &shared::TRANSPORT,
            &shared::SUM,
            &advice::SPECIAL,
            &configurations::POTENTIAL_CONFIGURATION,
            &configurations::INHERIT,
        ]),
        Step::Once(&[&address::GROUP_ADDRESS, &tags::ONLY_USAGE]),
        Step::EachGroup(&[
            &group_lines::PORT_ZERO,
            &fid::DISTINCT_ADDRESS,
            &fid::SAME_INFORMATION,
            &anat::ADDRESS_TYPES,
            &anat::NEGOTIATION,
            &dependency::DDP,
            &dependency::FEC,
            &dup::MEMBERS,
            &lip_sync::SAME_CNAME,
        ]),
    ],
    after_groups: &[&rtp::PAYLOAD_TYPE, &extmap::STABLE],
    last: &[
        &answer_groups::FALLBACK,
        &coverage::CAPTURED,
        &probed::RESPONSIVE,
    ],
};

/// Each signalling rule once, although one with several checks may be listed for each.
pub fn rules() -> &'static [&'static Rule] {
    static RULES: std::sync::LazyLock<Vec<&Rule>> = std::sync::LazyLock::new(|| {
        let mut listed = ORDER.first.to_vec();
        for step in ORDER.each_sdp {
            if let Step::Once(rules) | Step::EachBundle(rules) | Step::EachGroup(rules) = step {
                listed.extend(*rules);
            }
        }
        listed.extend(ORDER.after_groups);
        listed.extend(ORDER.last);
        // A wire rule that has a part here is listed with the wire rules.
        let mut names: Set<_> = wire::RULES.iter().map(|rule| rule.name).collect();
        listed.retain(|rule| names.insert(rule.name));
        listed
    });
    &RULES
}
