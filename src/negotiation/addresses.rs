//! The addresses at which an SDP says that its sender receives.

use crate::base::Endpoint;
use crate::sdp::Section;

/// What an m-line names an address for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AddressUse {
    Media,
    /// From `a=rtcp`, or else the port after the media's.
    Rtcp,
    Candidate,
}

/// Every address that an m-line names, placeholders included.
pub fn addresses_of(section: Section<'_>) -> impl Iterator<Item = (Endpoint, AddressUse)> {
    let media = section
        .endpoint()
        .map(|endpoint| (endpoint, AddressUse::Media));
    let rtcp = section
        .rtcp_endpoint()
        .map(|endpoint| (endpoint, AddressUse::Rtcp));
    let candidates = section
        .candidates()
        .filter_map(|candidate| Some((candidate.endpoint?, AddressUse::Candidate)));
    media.into_iter().chain(rtcp).chain(candidates)
}
