//! Rules that compare the media with what was negotiated, for each sender and each exchange in force.

mod bundle;
mod dup;
mod fid;
mod judge;
mod ls;
mod rtcp;
mod rtp;
mod session_media;
mod sources;
mod words;

use std::time::Duration;

use super::Rule;
use super::findings::Findings;
use crate::base::SessionIndex;
use crate::call::Call;
use crate::sdp::Semantics;
use judge::Judge;
use session_media::SessionMedia;

/// A fault that lasts this long, once an exchange has settled, is no transition.
const SUSTAINED: Duration = Duration::from_secs(3);

pub static RULES: &[&Rule] = &[
    &fid::copies::COPY_DELIVERED,
    &fid::RIGHT_DESTINATION,
    &fid::ONE_CODEC,
    &ls::reports::SENDER_REPORTS,
    &ls::identity::SAME_CNAME,
    &ls::identity::COMMON_CLOCK,
    &bundle::transport::ONE_TRANSPORT,
    &bundle::paths::SYMMETRIC,
    &bundle::paths::RTCP_MUXED,
    &bundle::identity::STREAM_IDENTIFIED,
    &bundle::identity::WIRE_MID,
    &bundle::identity::MID_SENT,
    &bundle::identity::SSRC_ONE_MEMBER,
    &bundle::security::ONE_ASSOCIATION,
    &bundle::security::USE_SRTP,
    &bundle::security::TRANSPORT_USED,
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

pub fn check(call: &Call, session: SessionIndex, findings: &mut Findings) {
    let scene = SessionMedia::new(call, session);
    for (index, group) in scene
        .session
        .groups
        .iter_enumerated()
        .filter(|(_, group)| !group.terms.is_empty())
    {
        let judge = &mut Judge::new(&scene, findings, Some(index));
        match group.semantics {
            Semantics::Fid => fid::check(judge),
            Semantics::Ls => ls::reports::check(judge),
            Semantics::Dup => dup::check_group(judge),
            Semantics::Bundle => {
                let is_split = bundle::transport::check(judge);
                if !is_split {
                    bundle::paths::check(judge);
                    bundle::security::check(judge);
                }
                bundle::identity::check(judge);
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
