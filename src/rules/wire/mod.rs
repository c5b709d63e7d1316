//! Rules that compare the media with what was negotiated, for each sender and each exchange in force.
//!
//! Three principles hold for all of them. Only captured packets are evidence: a jump in sequence
//! numbers may excuse an absence, and never stands for packets. A pass covers the whole call, and a
//! fault counts by its total time. All media is accounted for.
//!
//! A rule measures, then decides by a few named thresholds, and then describes what it found.

mod amount;
mod bundle;
mod dup;
mod fid;
mod filter;
pub mod limits;
mod ls;
mod period;
mod recorder;
mod rtcp;
mod rtp;
mod session_media;
mod shortfall;
mod words;

use std::time::Duration;

use super::findings::Findings;
use super::{Check, Layer, Rule};
use crate::base::SessionIndex;
use crate::call::Call;
use crate::sdp::Semantics;
pub use ls::cnames::SAME_CNAME;
pub use recorder::Recorder;
use session_media::SessionMedia;

/// A fault that lasts this long, once an exchange has settled, is no transition.
const SUSTAINED: Duration = Duration::from_secs(3);

/// The defaults of a wire rule.
const WIRE: Rule = Rule::blank(Layer::Wire);

/// The wire rules, in the order in which they run and their rows appear.
pub static RULES: &[&Rule] = &[
    &fid::copies::COPY_DELIVERED,
    &fid::destinations::RIGHT_DESTINATION,
    &fid::codecs::ONE_CODEC,
    &ls::reports::SENDER_REPORTS,
    &ls::cnames::SAME_CNAME,
    &ls::clocks::COMMON_CLOCK,
    &ls::timestamps::REPORT_TIMESTAMP,
    &bundle::transport::ONE_TRANSPORT,
    &bundle::symmetry::SYMMETRIC,
    &bundle::rtcp_muxed::RTCP_MUXED,
    &bundle::security::ONE_ASSOCIATION,
    &bundle::security::USE_SRTP,
    &bundle::security::TRANSPORT_USED,
    &bundle::identity::STREAM_IDENTIFIED,
    &bundle::mids::WIRE_MID,
    &bundle::mids::MID_SENT,
    &bundle::identity::SSRC_ONE_MEMBER,
    &bundle::rate::SUM_RATE,
    &dup::COPY_DELIVERED,
    &rtp::destination::DESTINATION,
    &rtp::payload_types::LISTED,
    &rtp::rejected::SILENT,
    &rtp::retransmissions::RTX_SSRC,
    &rtp::signalled_ssrc::SIGNALLED_SENT,
    &rtcp::sent::SENT,
    &rtcp::compound::COMPOUND,
    &rtcp::destination::DESTINATION,
    &rtcp::signalled_cname::SIGNALLED_CNAME,
];

/// Applies the wire rules to each group of a session that was ever in force, and then to the session.
pub fn check(call: &Call, session: SessionIndex, findings: &mut Findings) {
    let session_media = SessionMedia::new(call, session);
    let mut out = Recorder::new(&session_media, findings);
    for (index, group) in session_media.session.groups.iter_enumerated() {
        if !group.terms.is_empty() {
            out.enter(Some(index));
            apply(Some(&group.semantics), &mut out);
        }
    }
    out.enter(None);
    apply(None, &mut out);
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
