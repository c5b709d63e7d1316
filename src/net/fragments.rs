//! Puts IP fragments together, in any order, with overlaps and duplicates.

use std::collections::{BTreeMap, VecDeque};

use etherparse::IpNumber;

use super::bytes::{BOOKKEEPING_BYTES, Bytes, OwnedBytes};
use super::duplicates::{self, DUPLICATE};
use super::ip::{Fragment, Hosts, IpPacket};
use super::limits::IP_FRAGMENT_BYTES;
use super::sip_text;
use super::timeouts::{DUPLICATE_WINDOW, FRAGMENT_TIMEOUT};
use crate::base::{Map, Set, Skipped, Stamp, Time};

const MAX_PACKET_BYTES: usize = 65_535;
/// The memory that an assembly is taken to cost, beside its fragments.
const ASSEMBLY_BYTES: usize = 4 * BOOKKEEPING_BYTES;
/// The memory that a digest is taken to cost in its set.
const DIGEST_BYTES: usize = 16;

/// What the fragments of one packet have in common.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct FragmentKey {
    pub hosts: Hosts,
    pub protocol: IpNumber,
    pub id: u32,
}

/// The payload of an IP packet, as far as it is known from its start.
pub struct Assembled {
    pub key: FragmentKey,
    pub stamp: Stamp,
    /// False if a fragment never came. Then the length on the wire is only an upper bound.
    pub is_complete: bool,
    data: Vec<u8>,
    wire_length: usize,
}

impl Assembled {
    /// The payload, with whatever follows its first hole as missing.
    pub fn bytes(&self) -> Bytes<'_> {
        Bytes::whole(&self.data).first(self.wire_length)
    }
}

/// The fragments of one packet that have come so far.
struct Assembly {
    /// Tells it from earlier and later packets with the same key.
    serial: u64,
    stamp: Stamp,
    /// By offset. Emptied once the packet is handed on.
    pieces: BTreeMap<usize, OwnedBytes>,
    /// The fragments seen, which outlast the pieces so that late copies are known.
    digests: Set<u64>,
    /// How far the pieces reach without a hole.
    covered: usize,
    length: Option<usize>,
    cost: usize,
}

impl Assembly {
    fn is_finished(&self) -> bool {
        self.pieces.is_empty()
    }

    /// Whether the fragment must belong to another packet, which uses the identification again.
    fn conflicts(&self, offset: usize, bytes: Bytes<'_>) -> bool {
        let differs = |kept: &OwnedBytes| {
            kept.bytes()
                .data
                .iter()
                .zip(bytes.data)
                .any(|(old, new)| old != new)
        };
        self.is_finished() || self.pieces.get(&offset).is_some_and(differs)
    }

    fn add(&mut self, fragment: Fragment, bytes: Bytes<'_>) {
        let end = fragment.offset + bytes.wire_length();
        if fragment.is_last {
            self.length = Some(end);
        }
        let size = |bytes: Bytes<'_>| (bytes.wire_length(), bytes.data.len());
        if self
            .pieces
            .get(&fragment.offset)
            .is_none_or(|kept| size(kept.bytes()) < size(bytes))
        {
            self.pieces.insert(fragment.offset, OwnedBytes::new(bytes));
        }
        if fragment.offset <= self.covered && end > self.covered {
            let unvisited = self.covered + 1;
            self.covered = end;
            for (&offset, piece) in self.pieces.range(unvisited..) {
                if offset > self.covered {
                    break;
                }
                self.covered = self.covered.max(offset + piece.bytes().wire_length());
            }
        }
    }

    fn is_complete(&self) -> bool {
        self.length.is_some_and(|length| self.covered >= length)
    }

    fn finish(&mut self, key: FragmentKey) -> Assembled {
        let mut data = Vec::with_capacity(self.covered);
        for (offset, piece) in std::mem::take(&mut self.pieces) {
            let Some(known) = data.len().checked_sub(offset) else {
                break;
            };
            data.extend(piece.bytes().skip(known).data);
        }
        let wire_length = self.length.unwrap_or(MAX_PACKET_BYTES);
        Assembled {
            key,
            stamp: self.stamp,
            is_complete: self.is_complete(),
            data,
            wire_length,
        }
    }
}

/// The table of fragmented IP packets.
#[derive(Default)]
pub struct Fragments {
    assemblies: Map<FragmentKey, Assembly>,
    /// Oldest first, with the time and serial number of each.
    order: VecDeque<(Time, FragmentKey, u64)>,
    serial: u64,
    cost: usize,
    /// The last packet between two hosts whose first fragment has come, while it is unfinished.
    latest_head: Map<Hosts, FragmentKey>,
    ready: VecDeque<Assembled>,
}

impl Fragments {
    /// Takes the next packet that is complete or has been given up.
    pub fn next_ready(&mut self) -> Option<Assembled> {
        self.ready.pop_front()
    }

    /// Takes one fragment. A packet that it completes comes out of [`Self::next_ready`].
    pub fn add(
        &mut self,
        packet: &IpPacket<'_>,
        fragment: Fragment,
        stamp: Stamp,
        skipped: &mut Skipped,
    ) {
        let key = FragmentKey {
            hosts: packet.hosts,
            protocol: packet.protocol,
            id: packet.id.unwrap_or_default(),
        };
        let bytes = packet.payload;
        if fragment.offset.saturating_add(bytes.wire_length()) > MAX_PACKET_BYTES {
            return skipped.count("IP fragments beyond the largest packet size");
        }
        let digest = duplicates::digest((fragment.offset, fragment.is_last, bytes.data));
        if let Some(assembly) = self.assemblies.get(&key) {
            let lifetime = if assembly.is_finished() {
                DUPLICATE_WINDOW
            } else {
                FRAGMENT_TIMEOUT
            };
            let is_recent = assembly.stamp.time.is_within(lifetime, stamp.time);
            if is_recent && assembly.digests.contains(&digest) {
                return skipped.count(DUPLICATE);
            }
            if !is_recent || assembly.conflicts(fragment.offset, bytes) {
                self.remove(key, skipped);
            }
        }
        while self.cost > IP_FRAGMENT_BYTES.max {
            if self.remove_oldest(skipped) {
                skipped.over("fragmented packets", IP_FRAGMENT_BYTES);
            }
        }
        let assembly = self.assemblies.entry(key).or_insert_with(|| {
            self.serial += 1;
            self.order.push_back((stamp.time, key, self.serial));
            self.cost += ASSEMBLY_BYTES;

            Assembly {
                serial: self.serial,
                stamp,
                pieces: BTreeMap::new(),
                digests: Set::default(),
                covered: 0,
                length: None,
                cost: 0,
            }
        });
        let cost = bytes.data.len() + BOOKKEEPING_BYTES;
        assembly.cost += cost;
        self.cost += cost;
        assembly.stamp = stamp;
        assembly.digests.insert(digest);
        assembly.add(fragment, bytes);
        if assembly.is_complete() {
            self.finish(key, skipped);
        } else if fragment.offset == 0 {
            self.latest_head.insert(key.hosts, key);
        }
    }

    /// Gives up on the packet that `reply` answers: its receiver had all of it, so only the capture
    /// lacks the rest.
    pub fn answered_by(&mut self, hosts: Hosts, reply: &[u8], skipped: &mut Skipped) {
        let Some(&key) = self.latest_head.get(&hosts.reversed()) else {
            return;
        };
        let head = self
            .assemblies
            .get(&key)
            .and_then(|assembly| assembly.pieces.get(&0));
        let call_id = head.and_then(|head| sip_text::call_id(head.bytes().data));
        if call_id.is_some() && call_id == sip_text::call_id(reply) {
            self.finish(key, skipped);
        }
    }

    /// Gives up on the packets that have waited too long.
    pub fn expire(&mut self, now: Time, skipped: &mut Skipped) {
        while self
            .order
            .front()
            .is_some_and(|(time, ..)| !time.is_within(FRAGMENT_TIMEOUT, now))
        {
            self.remove_oldest(skipped);
        }
    }

    /// Gives up on every unfinished packet, at the end of the capture.
    pub fn give_up_all(&mut self, skipped: &mut Skipped) {
        while !self.order.is_empty() {
            self.remove_oldest(skipped);
        }
    }

    /// Forgets the oldest packet, and returns whether it was unfinished.
    fn remove_oldest(&mut self, skipped: &mut Skipped) -> bool {
        let Some((_, key, serial)) = self.order.pop_front() else {
            return false;
        };
        self.cost -= ASSEMBLY_BYTES;
        let Some(assembly) = self
            .assemblies
            .get(&key)
            .filter(|found| found.serial == serial)
        else {
            return false;
        };
        let was_unfinished = !assembly.is_finished();
        self.remove(key, skipped);
        was_unfinished
    }

    fn remove(&mut self, key: FragmentKey, skipped: &mut Skipped) {
        self.finish(key, skipped);
        self.cost -= self
            .assemblies
            .remove(&key)
            .map_or(0, |assembly| assembly.cost);
    }

    fn finish(&mut self, key: FragmentKey, skipped: &mut Skipped) {
        let Some(assembly) = self
            .assemblies
            .get_mut(&key)
            .filter(|found| !found.is_finished())
        else {
            return;
        };
        let assembled = assembly.finish(key);
        let remaining_cost = assembly.cost.min(assembly.digests.len() * DIGEST_BYTES);
        self.cost -= assembly.cost - remaining_cost;
        assembly.cost = remaining_cost;
        if self.latest_head.get(&key.hosts) == Some(&key) {
            self.latest_head.remove(&key.hosts);
        }
        if !assembled.is_complete {
            skipped.count("IP packets with a missing fragment");
        }
        if assembled.is_complete || !assembled.data.is_empty() {
            self.ready.push_back(assembled);
        }
    }
}
