//! Rules that compare the media with what was negotiated, for each sender and each exchange in force.

mod bundle;
mod dup;
mod fid;
mod ls;
mod recorder;
mod rtcp;
mod rtp;
mod session_media;
mod sources;
mod words;

use std::time::Duration;

use super::findings::Findings;
use super::{Check, Layer, Rule};
use crate::base::SessionIndex;
use crate::call::Call;
use crate::sdp::Semantics;
pub use recorder::Recorder;
use session_media::SessionMedia;

/// A fault that lasts this long, once an exchange has settled, is no transition.
const SUSTAINED: Duration = Duration::from_secs(3);

/// The defaults of a wire rule.
const WIRE: Rule = Rule::blank(Layer::Wire);

/// The wire rules, in the order in which they run and their rows appear.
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
    &bundle::security::ONE_ASSOCIATION,
    &bundle::security::USE_SRTP,
    &bundle::security::TRANSPORT_USED,
    &bundle::identity::STREAM_IDENTIFIED,
    &bundle::identity::WIRE_MID,
    &bundle::identity::MID_SENT,
    &bundle::identity::SSRC_ONE_MEMBER,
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

/// Applies the wire rules to each group of a session that was ever in force, and then to the session.
pub fn check(call: &Call, session: SessionIndex, findings: &mut Findings) {
    let session_media = SessionMedia::new(call, session);
    for (index, group) in session_media.session.groups.iter_enumerated() {
        if !group.terms.is_empty() {
            let mut out = Recorder::new(&session_media, findings, Some(index));
            apply(Some(&group.semantics), &mut out);
        }
    }
    apply(None, &mut Recorder::new(&session_media, findings, None));
}

/// Runs the checks for a group of this semantics, or with `None`, those for the whole session.
fn apply(group: Option<&Semantics>, out: &mut Recorder<'_, '_>) {
    for rule in RULES {
        for check in rule.checks {
            match check {
                _ if out.hides(rule) => {}
                Check::GroupMedia(semantics, check) if group == Some(semantics) => check(out),
                Check::SessionMedia(check) if group.is_none() => check(out),
                _ => {}
            }
        }
    }
}
