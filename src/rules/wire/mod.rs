//! Rules that compare the media with what was negotiated, for each sender and each exchange in force.

mod bundle_identity;
mod bundle_paths;
mod bundle_security;
mod bundle_transport;
mod dup;
mod fid;
mod fid_copies;
mod fid_flow;
mod judge;
mod ls_identity;
mod ls_reports;
mod rtcp;
mod rtp;
mod scene;
mod sources;
mod words;

use std::time::Duration;

use super::Rule;
use super::findings::Findings;
use crate::call::Call;
use crate::sdp::Semantics;
use judge::Judge;
use scene::Scene;

/// A fault that lasts this long, once an exchange has settled, is no transition.
const SUSTAINED: Duration = Duration::from_secs(3);

pub static RULES: &[&Rule] = &[
    &fid_copies::COPY_DELIVERED,
    &fid::RIGHT_DESTINATION,
    &fid::ONE_CODEC,
    &ls_reports::SENDER_REPORTS,
    &ls_identity::SAME_CNAME,
    &ls_identity::COMMON_CLOCK,
    &bundle_transport::ONE_TRANSPORT,
    &bundle_paths::SYMMETRIC,
    &bundle_paths::RTCP_MUXED,
    &bundle_identity::STREAM_IDENTIFIED,
    &bundle_identity::WIRE_MID,
    &bundle_identity::MID_SENT,
    &bundle_identity::SSRC_ONE_MEMBER,
    &bundle_security::ONE_ASSOCIATION,
    &bundle_security::USE_SRTP,
    &bundle_security::TRANSPORT_USED,
    &rtp::SUM_RATE,
    &dup::COPY_DELIVERED,
    &rtp::PAYLOAD_TYPE_LISTED,
    &rtp::REJECTED_SILENT,
    &rtp::RTX_SSRC,
    &rtcp::SENT,
    &rtcp::COMPOUND,
    &rtcp::DESTINATION,
    &rtcp::SIGNALLED_CNAME,
];

pub fn check(call: &Call, session: usize, findings: &mut Findings) {
    let scene = Scene::new(call, session);
    for (index, group) in scene
        .session
        .groups
        .iter()
        .enumerate()
        .filter(|(_, group)| !group.terms.is_empty())
    {
        let judge = &mut Judge::new(&scene, findings, Some(index));
        match group.semantics {
            Semantics::Fid => fid::check(judge),
            Semantics::Ls => ls_reports::check(judge),
            Semantics::Dup => dup::check_group(judge),
            Semantics::Bundle => {
                let is_split = bundle_transport::check(judge);
                if !is_split {
                    bundle_paths::check(judge);
                    bundle_security::check(judge);
                }
                bundle_identity::check(judge);
                rtp::check_rate(judge);
            }
            _ => {}
        }
    }
    let judge = &mut Judge::new(&scene, findings, None);
    dup::check_sources(judge);
    rtp::check(judge);
    rtcp::check(judge);
}
