//! Which packets a declared description accounts for.
//!
//! Such a description names where media goes, and a device sends many streams from one port. So
//! unlike a negotiated call, it never owns a packet by its source alone. And since anybody may
//! join a multicast group, several calls can own one stream.

use std::time::Duration;

use smallvec::SmallVec;

use super::calls::Calls;
use super::claims::{CallSlot, Owners};
use crate::base::{Endpoint, Flow, Skipped, Time, Transport};
use crate::negotiation::{Side, Views};
use crate::sdp::{Section, SourceFilter};

/// A client opens its NAT this soon after SETUP.
const LATCHING_TIME: Duration = Duration::from_secs(2);

/// The places to which the media of one call may go.
#[derive(Default)]
pub struct DeclaredPaths {
    paths: Vec<Path>,
    /// When the latest of them were named.
    named_at: Time,
    /// The first packet that only `a=source-filter` kept out.
    pub excluded: Option<Flow>,
}

struct Path {
    destination: Endpoint,
    /// The RTSP channel, if it is interleaved.
    channel: Option<u8>,
    /// Where the other end says that it sends from.
    source: Option<Endpoint>,
    /// A server may have one port for all its clients.
    is_shared: bool,
    filter: SourceFilter,
}

/// How well a packet's source agrees with a path, from worst to best.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fit {
    Excluded,
    AnySource,
    SameHost,
    SamePort,
}

impl Path {
    /// The paths of RTP and of RTCP to a side's m-line.
    fn to(side: Side, line: Section<'_>, views: &Views) -> impl Iterator<Item = Self> {
        let ends = |line: Section<'_>| [line.endpoint(), line.rtcp_endpoint()];
        let sources = views[side.other()].section(line.index).map(ends);
        (0..2).filter_map(move |index| {
            Some(Self {
                destination: ends(line)[index]?,
                channel: line.channels().map(|channels| channels[index]),
                source: sources?[index],
                is_shared: side == Side::Callee,
                filter: line.source_filter(),
            })
        })
    }

    fn fit(&self, flow: Flow) -> Option<Fit> {
        let channel = match flow.transport {
            Transport::Interleaved(channel) => Some(channel),
            _ => None,
        };
        if flow.destination != self.destination || channel != self.channel {
            return None;
        }
        match self.source {
            Some(source) if source == flow.source => Some(Fit::SamePort),
            Some(_) if channel.is_some() => None,
            Some(source) if source.host == flow.source.host => Some(Fit::SameHost),
            Some(_) if self.is_shared => None,
            _ if self.filter.admits(flow.source.host) => Some(Fit::AnySource),
            _ => Some(Fit::Excluded),
        }
    }
}

impl DeclaredPaths {
    fn fit(&self, flow: Flow) -> Option<Fit> {
        self.paths.iter().filter_map(|path| path.fit(flow)).max()
    }

    /// Whether packets on this 5-tuple are the call's.
    pub fn admits(&self, flow: Flow) -> bool {
        self.fit(flow) > Some(Fit::Excluded)
    }

    /// Whether some of its media is on an RTSP connection.
    pub fn is_interleaved(&self) -> bool {
        self.paths.iter().any(|path| path.channel.is_some())
    }
}

impl Calls {
    /// Lets the call claim the paths of a description. Earlier ones stay, so that media which
    /// keeps to them is seen.
    pub fn claim_paths(&mut self, slot: CallSlot, views: &Views, now: Time, skipped: &mut Skipped) {
        let mut named = Vec::new();
        for side in Side::BOTH {
            named.extend(
                views[side]
                    .sections()
                    .flat_map(|line| Path::to(side, line, views)),
            );
        }
        let declared = self[slot].declared.get_or_insert_default();
        declared.named_at = now;
        let is_replaced = |old: &Path| named.iter().any(|new| new.destination == old.destination);
        declared.paths.retain(|old| !is_replaced(old));
        for path in named {
            self.claim_path(slot, path, skipped);
        }
    }

    fn claim_path(&mut self, slot: CallSlot, path: Path, skipped: &mut Skipped) {
        let claim = self.claims.destination(path.destination);
        self.claim(slot, claim, skipped);
        let call = &mut self[slot];
        if call.claims.contains(&claim) {
            call.declared.get_or_insert_default().paths.push(path);
        }
    }

    /// The calls whose declared descriptions account for a 5-tuple.
    pub fn declared_owners(&mut self, flow: Flow, now: Time) -> Owners {
        let claimants = self
            .claims
            .claimants(self.claims.destination(flow.destination));
        let fit = |slot: &CallSlot| Some((*slot, self[*slot].declared.as_ref()?.fit(flow)?));
        let mut fits: SmallVec<[(CallSlot, Fit); 2]> = claimants.iter().filter_map(fit).collect();
        for (slot, _) in fits.iter().filter(|(_, fit)| *fit == Fit::Excluded) {
            let declared = self[*slot].declared.get_or_insert_default();
            declared.excluded.get_or_insert(flow);
        }
        fits.retain(|(_, fit)| *fit != Fit::Excluded);
        // `max_by_key` takes the last of equals, which is the latest claimant.
        let best = fits
            .iter()
            .max_by_key(|(slot, fit)| (!self.is_over(*slot), *fit));
        let Some(&(best, fit)) = best else {
            return Owners::new();
        };
        if flow.destination.host.ip().is_multicast() && !self.is_over(best) {
            let slots = fits.iter().map(|(slot, _)| *slot);
            return slots.filter(|slot| !self.is_over(*slot)).collect();
        }
        if fit == Fit::SameHost {
            self.latch(best, flow, now);
        }
        [best].into_iter().collect()
    }

    /// Expects media at the port from which a client's first packets came through its NAT.
    fn latch(&mut self, slot: CallSlot, flow: Flow, now: Time) {
        let declared = self[slot].declared.get_or_insert_default();
        if now.is_within(LATCHING_TIME, declared.named_at) && !declared.admits(flow.reversed()) {
            let path = Path {
                destination: flow.source,
                channel: None,
                source: Some(flow.destination),
                is_shared: true,
                filter: SourceFilter::default(),
            };
            // At the cap, the call is marked as over its limit, which its results then say.
            self.claim_path(slot, path, &mut Skipped::default());
        }
    }
}
