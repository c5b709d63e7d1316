//! Rules that read only offers and answers.

mod anat;
mod answer;
mod answer_groups;
mod bundle;
mod context;
mod coverage;
mod dependency;
mod fid;
mod group_lines;
mod hops;
mod mids;
mod mux;
mod recorder;
mod reoffer;
mod rtcp_mux;
mod sources;
#[cfg(test)]
mod tests;
mod walk;
mod words;

pub use hops::check as check_hops;
pub use walk::check;

use super::{Layer, Rule};

/// What every signalling rule has in common.
const SIGNALLING: Rule = Rule {
    name: "",
    layer: Layer::Signalling,
    is_headline: false,
    reference: "",
    summary: "",
    requirement: "",
    example: "",
    fix: "",
};

pub static RULES: &[&Rule] = &[
    &mids::UNIQUE,
    &mids::REQUIRED,
    &mids::PRESERVED,
    &mids::STABLE,
    &group_lines::SYNTAX,
    &group_lines::TAG_KNOWN,
    &group_lines::ONE_GROUP,
    &group_lines::PORT_ZERO,
    &answer_groups::OFFERED,
    &answer_groups::SUBSET,
    &answer_groups::ECHOED,
    &answer_groups::CAPABILITY,
    &answer_groups::FALLBACK,
    &hops::REWRITTEN,
    &coverage::CAPTURED,
    &answer::MEDIA_COUNT,
    &answer::MEDIA_TYPE,
    &answer::DIRECTION,
    &answer::PORT_ZERO,
    &reoffer::MEDIA_KEPT,
    &reoffer::ORIGIN_VERSION,
    &fid::DISTINCT_ADDRESS,
    &fid::SAME_INFORMATION,
    &fid::RETRANSMISSION_GROUPED,
    &bundle::membership::ONE_GROUP,
    &bundle::membership::MEMBER_KEPT,
    &bundle::membership::MEMBER_MOVED,
    &bundle::membership::MOVED_OUT,
    &bundle::tags::TAGGED_SECTION,
    &bundle::tags::ONLY_USAGE,
    &bundle::tags::TAG_LENGTH,
    &bundle::address::OFFER_ADDRESS,
    &bundle::address::ANSWER_ADDRESS,
    &bundle::address::GROUP_ADDRESS,
    &bundle::address::ADDRESS_TYPE,
    &bundle::attributes::PLACEMENT,
    &bundle::attributes::OWN_ATTRIBUTES,
    &bundle::attributes::ICE_CREDENTIALS,
    &bundle::attributes::DTLS_ROLE,
    &bundle::rtp::PROTOCOL,
    &bundle::rtp::PAYLOAD_TYPE,
    &bundle::extensions::MID_EXTENSION,
    &bundle::extensions::EXTMAP,
    &bundle::rtcp::RTCP_MUX,
    &bundle::rtcp::RTCP_ATTRIBUTE,
    &mux::shared::IDENTICAL,
    &mux::shared::TRANSPORT,
    &mux::shared::SUM,
    &mux::per_payload_type::IDENTICAL_PER_PT,
    &mux::advice::CAUTION,
    &mux::advice::TBD,
    &mux::advice::SPECIAL,
    &mux::configurations::POTENTIAL_CONFIGURATION,
    &mux::configurations::INHERIT,
    &rtcp_mux::OFFERED,
    &rtcp_mux::PAYLOAD_TYPES,
    &rtcp_mux::ONLY,
    &sources::GROUP_MEMBERS,
    &sources::CNAME,
    &sources::DISTINCT,
    &anat::ADDRESS_TYPES,
    &anat::NEGOTIATION,
    &dependency::DDP,
    &dependency::FEC,
];
