//! Links a new leg by its INVITE: by SDP that was passed on, or by its users and its time.

use std::time::Duration;

use smallvec::SmallVec;

use super::leg::Device;
use super::marks::{Kind, Mark};
use super::{Evidence, NEXT_LEG_WITHIN, Search, TRANSIT_TIME};
use crate::base::Flow;
use crate::sdp::{Description, Key};
use crate::signalling::Phase;
use crate::track::claims::CallSlot;
use crate::track::limits::INVITED_DEVICES;

/// The legs of a parallel fork all leave within this time of the INVITE.
const FORKING_TIME: Duration = Duration::from_millis(100);
/// The digits at the end of a telephone number that survive a change of its prefix.
const SUBSCRIBER_DIGITS: usize = 8;

/// Marks, from the strongest down.
type Signature = SmallVec<[Mark; 5]>;

impl Search<'_> {
    /// Notes one hop of an INVITE that begins the call.
    pub(super) fn note_invite(&mut self, flow: Flow) {
        let [sender, receiver] = Device::ends_of(flow);
        let now = self.stamp.time;
        let own = self.own_mut();
        own.origin.get_or_insert(sender);
        own.invited = now;
        if INVITED_DEVICES.admits(own.reached.len()) && !own.reached.contains(&receiver) {
            own.reached.push(receiver);
        }
    }

    /// Notes that a REFER asks its receiver to call this user.
    pub(super) fn note_referral(&mut self, user: &[u8], flow: Flow) {
        if !user.is_empty() {
            let [_, receiver] = Device::ends_of(flow);
            self.own_mut().referral = Some((receiver, self.stamp.time));
            self.publish(self.links.marks.mark(Kind::Referral, comparable(user)));
        }
    }

    /// Looks for the call from which the first INVITE came, and publishes the marks of every one.
    pub(super) fn by_invite(
        &mut self,
        users: [&[u8]; 2],
        sdp: Option<&Description>,
        is_first: bool,
    ) {
        let mut signature = sdp.map(|sdp| self.describe(sdp)).unwrap_or_default();
        let [caller, callee] = users.map(comparable);
        if !callee.is_empty() {
            signature.push(self.links.marks.mark(Kind::Users, (caller, callee)));
        }
        if is_first && self.own().conversation.is_none() {
            if let Some((upstream, evidence)) = self.upstream(&signature) {
                self.link(upstream, evidence, true);
            } else if let Some((referrer, evidence)) = self.referrer(callee) {
                self.link(referrer, evidence, false);
            }
        }
        for mark in signature {
            self.publish(mark);
        }
    }

    /// Links a call whose INVITE had no SDP to the leg from which its first SDP came back.
    pub(super) fn by_late_offer(&mut self, sdp: &Description) {
        let signature = self.describe(sdp);
        self.own_mut().has_late_offer = true;
        let (own, now) = (self.own(), self.stamp.time);
        let is_source = |slot: &CallSlot| {
            let other = self.leg(*slot);
            own.leads_to(other)
                && other.has_late_offer
                && !own.has_origin_of(other)
                && other
                    .described
                    .is_some_and(|time| now.is_within(TRANSIT_TIME, time))
        };
        let found = signature.iter().find_map(|mark| {
            let source = self.sole(self.holders(*mark)?.filter(is_source))?;
            Some((source, sdp_evidence(mark.kind)?))
        });
        if let Some((source, evidence)) = found {
            self.link(source, evidence, true);
        }
        for mark in signature {
            self.publish(mark);
        }
    }

    /// The marks of an SDP. Notes the time and the media host of the call's first.
    fn describe(&mut self, sdp: &Description) -> Signature {
        let address = sdp.sections().find_map(|section| section.endpoint());
        if self.own().described.is_none() {
            self.own_mut().described = Some(self.stamp.time);
            self.own_mut().media_host = address.map(|address| address.host);
        }
        let marks = &self.links.marks;
        let value = |key| sdp.all_lines(key).next().map(|line| line.value);
        let ice = value(Key::IceUfrag).map(|ufrag| (ufrag, value(Key::IcePassword)));
        let origin = sdp.origin().map(|origin| {
            // The version, which is the third field, is the one that a B2BUA may count itself.
            let mut fields = origin.split(' ');
            (fields.next(), fields.next(), fields.next_back())
        });
        let signature = [
            ice.map(|ice| marks.mark(Kind::IceCredentials, ice)),
            origin.map(|origin| marks.mark(Kind::Origin, origin)),
            address.map(|address| marks.mark(Kind::MediaAddress, address)),
            value(Key::Fingerprint).map(|print| marks.mark(Kind::Fingerprint, print)),
        ];
        signature.into_iter().flatten().collect()
    }

    /// The one call that fits this INVITE best.
    ///
    /// The strongest mark that some possible upstream holds gives the candidates, and each weaker
    /// mark narrows them. A mark with too many holders to list must be held by the winner too.
    fn upstream(&self, signature: &[Mark]) -> Option<(CallSlot, Evidence)> {
        let own = self.own();
        let has_own_media = own.media_host == own.origin.map(|origin| origin.host);
        let mut required = Signature::new();
        let mut candidates = SmallVec::<[CallSlot; 8]>::new();
        for mark in signature {
            let holds = |slot: &CallSlot| self.leg(*slot).marks.contains(mark);
            if candidates.iter().any(holds) {
                candidates.retain(|slot| holds(slot));
            } else if candidates.is_empty() {
                match self.holders(*mark) {
                    Some(holders) => {
                        let is_repeated = holders.clone().any(|slot| self.is_twin(slot));
                        candidates.extend(holders.filter(|slot| {
                            self.is_next_to(*slot, mark.kind)
                                || (!is_repeated && self.is_far_from(*slot, signature))
                        }));
                    }
                    None if has_own_media => {}
                    None => required.push(*mark),
                }
            }
        }
        if !candidates.iter().all(|slot| self.is_served(*slot)) {
            let sole = self.sole(candidates.iter().copied());
            candidates.retain(|slot| sole.is_some() || !self.is_served(*slot));
        }
        let slot = self.sole(candidates.into_iter())?;
        let other = self.leg(slot);
        if !required.iter().all(|mark| other.marks.contains(mark)) {
            return None;
        }
        let is_telling = |mark: &&Mark| {
            other.marks.contains(mark) && (!other.leads_to(own) || self.is_next_to(slot, mark.kind))
        };
        let mut shared = signature.iter().filter(is_telling);
        if let Some(evidence) = shared.find_map(|mark| sdp_evidence(mark.kind)) {
            return Some((slot, evidence));
        }
        let delay = self.stamp.time.since(other.invited);
        let is_timely = other.leads_to(own)
            && delay <= NEXT_LEG_WITHIN
            && !self.is_served(slot)
            && !self.is_contradicted(slot);
        is_timely.then_some((slot, Evidence::Timing(own.origin?.host, delay)))
    }

    /// Whether the call reached the device that sent this INVITE, and a shared mark of this kind
    /// would be a sign that it was passed on.
    fn is_next_to(&self, slot: CallSlot, kind: Kind) -> bool {
        let (own, other) = (self.own(), self.leg(slot));
        // A device's own address and certificate are in all its calls, and may come back to it.
        let is_senders_own = kind != Kind::IceCredentials
            && self.describes_sender(slot)
            && other.origin.map(|origin| origin.host) != other.media_host;
        let is_callers = kind == Kind::Users || !(is_senders_own || other.has_late_offer);
        other.leads_to(own) && !other.has_origin_of(own) && is_callers && self.may_begin_leg(slot)
    }

    /// Whether the call is upstream although it did not reach this INVITE's sender: the box may
    /// have two addresses, or a clock may be off. That takes several marks.
    fn is_far_from(&self, slot: CallSlot, signature: &[Mark]) -> bool {
        let (own, other) = (self.own(), self.leg(slot));
        if other.has_late_offer
            || other.leads_to(own)
            || other.has_origin_of(own)
            || other.enters_beside(own)
        {
            return false;
        }
        let shares = |kind| {
            let mut marks = signature.iter();
            marks.any(|mark| mark.kind == kind && other.marks.contains(mark))
        };
        let is_seen_early = own.leads_to(other)
            && !other.has_upstream
            && self.stamp.time.is_within(TRANSIT_TIME, other.invited);
        let names_its_caller = other.media_host == other.origin.map(|origin| origin.host);
        let is_same_offer = if shares(Kind::IceCredentials) {
            shares(Kind::Origin) || shares(Kind::Users)
        } else {
            shares(Kind::Origin)
                && shares(Kind::MediaAddress)
                && (shares(Kind::Users) || names_its_caller)
        };
        is_same_offer && self.may_begin_leg(slot) && (is_seen_early || !self.describes_sender(slot))
    }

    /// Whether the call's SDP names the host that sent this INVITE.
    fn describes_sender(&self, slot: CallSlot) -> bool {
        self.leg(slot).media_host == self.own().origin.map(|origin| origin.host)
    }

    /// Whether the call set out from the same device as this one, on its own account.
    fn is_twin(&self, slot: CallSlot) -> bool {
        let other = self.leg(slot);
        other.has_origin_of(self.own()) && !other.has_upstream
    }

    /// Whether a B2BUA may yet begin a leg for the call. Some answer first, and dial afterwards.
    pub(super) fn may_begin_leg(&self, slot: CallSlot) -> bool {
        let leg = self.leg(slot);
        match leg.phase {
            Some(Phase::Ringing) => true,
            Some(Phase::Up) => {
                let last = leg.invited.max(leg.described.unwrap_or_default());
                !self.is_served(slot) && self.stamp.time.is_within(NEXT_LEG_WITHIN, last)
            }
            Some(Phase::AwaitingRetry | Phase::Over) | None => false,
        }
    }

    /// Whether the call has its next leg already, and is past the time for parallel ones.
    pub(super) fn is_served(&self, slot: CallSlot) -> bool {
        let leg = self.leg(slot);
        let is_alive = |next: CallSlot| {
            self.leg(next).has_upstream && self.are_linked(slot, next) && !self.leg(next).is_over()
        };
        leg.downstream.is_some_and(is_alive)
            && !self.stamp.time.is_within(FORKING_TIME, leg.invited)
    }

    /// The one call in which this INVITE's sender was just asked to call this user.
    fn referrer(&self, callee: &[u8]) -> Option<(CallSlot, Evidence)> {
        let (origin, now) = (self.own().origin?, self.stamp.time);
        let asked_at = |slot: CallSlot| {
            let (receiver, time) = self.leg(slot).referral?;
            (receiver.may_be(origin) && now.is_within(NEXT_LEG_WITHIN, time)).then_some(time)
        };
        let holders = self.holders(self.links.marks.mark(Kind::Referral, callee))?;
        let slot = self.sole(holders.filter(|slot| asked_at(*slot).is_some()))?;
        Some((
            slot,
            Evidence::Referral(origin.host, now.since(asked_at(slot)?)),
        ))
    }
}

fn sdp_evidence(kind: Kind) -> Option<Evidence> {
    Some(Evidence::Sdp(match kind {
        Kind::IceCredentials => "ICE credentials",
        Kind::Origin => "o= session",
        Kind::MediaAddress => "media address",
        Kind::Fingerprint => "DTLS fingerprint",
        _ => return None,
    }))
}

/// A user part as it is compared. A telephone number loses its prefix, which gateways change.
fn comparable(user: &[u8]) -> &[u8] {
    let digits = user.strip_prefix(b"+").unwrap_or(user);
    if digits.iter().all(u8::is_ascii_digit) {
        &digits[digits.len().saturating_sub(SUBSCRIBER_DIGITS)..]
    } else {
        user
    }
}
