//! Corrects what the addresses of a declared description suggest about its RTCP and its losses.

use super::{Call, RtcpSender};
use crate::base::{Span, Ssrc};

impl Call {
    /// `lost` lists the times in which the call's connection lost bytes.
    pub(super) fn settle_declared(&mut self, is_interleaved: bool, lost: &[Span]) {
        if is_interleaved {
            self.capture_drops.add(&lost.iter().copied().collect());
        }
        for rtcp in &mut self.rtcp {
            let mut streams = self.streams.iter();
            let has_stream = streams.any(|stream| stream.rtp.ssrc == rtcp.source.ssrc);
            let is_multicast = rtcp.source.flow.destination.host.ip().is_multicast();
            let is_receivers = !has_stream && rtcp.source.sender_reports.count == 0;
            // The audience of a group reports to the address that the sender sends to.
            if opens_nat(rtcp) || is_multicast && is_receivers {
                rtcp.ties.clear();
            }
        }
    }
}

/// Whether it is the empty report of no source with which a client opens its NAT.
fn opens_nat(rtcp: &RtcpSender) -> bool {
    let source = &rtcp.source;
    source.ssrc == Ssrc(0) && source.sender_reports.count == 0 && source.cnames.is_empty()
}
