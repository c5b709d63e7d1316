//! A series of exchanges between two parties.

use std::sync::Arc;

use typed_index_collections::TiVec;

use super::{Exchange, Party, Side};
use crate::base::{ExchangeIndex, Time};
use crate::sdp::Description;

/// One dialog, on one leg. Hops on which the SDP is the same form one leg.
#[derive(Clone, Debug)]
pub struct Dialog {
    /// `caller tag;callee tag`, followed by the leg if a relay rewrote the SDP.
    pub label: String,
    /// Indexed by [`Side`].
    pub parties: [Party; 2],
    /// In the order of their offers.
    pub exchanges: TiVec<ExchangeIndex, Exchange>,
    /// When it was hung up, or failed for good.
    pub ended: Option<Time>,
    /// The last sign of life of its call, media included.
    pub last_seen: Time,
    /// SDP that is no whole offer or answer, and who sent it: trickled ICE candidates, the start
    /// of a truncated body, or a body whose role the capture does not show.
    pub fragments: Vec<(Side, Arc<Description>)>,
    /// Signalling may be missing from this time on, after the last exchange in the list.
    pub gap_from: Option<Time>,
    /// The signalling reveals a NAT in front of the side. Indexed by [`Side`].
    pub is_behind_nat: [bool; 2],
}

impl Dialog {
    /// A dialog with no label, which has not ended and lacks nothing.
    pub fn new(parties: [Party; 2], exchanges: Vec<Exchange>, last_seen: Time) -> Self {
        Self {
            label: String::new(),
            parties,
            exchanges: exchanges.into(),
            ended: None,
            last_seen,
            fragments: Vec::new(),
            gap_from: None,
            is_behind_nat: [false; 2],
        }
    }

    /// Whether any of its SDP uses grouping. Rules apply only to such dialogs. A declared
    /// description may group its duplicates by SSRC alone.
    pub fn uses_grouping(&self) -> bool {
        let sent = self
            .exchanges
            .iter()
            .flat_map(Exchange::sent)
            .map(|sent| &sent.sdp);
        let declared = self
            .exchanges
            .iter()
            .filter(|exchange| exchange.is_declared());
        sent.chain(self.fragments.iter().map(|(_, sdp)| sdp))
            .any(|sdp| sdp.uses_grouping())
            || declared
                .flat_map(Exchange::sent)
                .any(|sent| sent.sdp.duplicates_sources())
    }
}
