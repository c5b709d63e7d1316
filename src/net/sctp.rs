//! SIP over SCTP: the messages in DATA chunks, whole or in fragments.

use std::collections::BTreeMap;

use super::bytes::{Bytes, OwnedBytes};
use super::duplicates::Transmission;
use super::limits::{SCTP_FRAGMENT_BYTES, SCTP_FRAGMENTS};
use super::output::{DecoderOutput, PacketArrival};
use super::sip_text;
use super::timeouts::FRAGMENT_TIMEOUT;
use crate::base::{Flow, Stamp, Time};

const COMMON_HEADER_BYTES: usize = 12;
const DATA_HEADER_BYTES: usize = 16;
const SEQUENCE_NUMBER_AT: usize = 4;
// Chunk types.
const DATA: u8 = 0;
const INTERLEAVED_DATA: u8 = 64;
// The flags of a DATA chunk that mark the ends of a message.
const FIRST: u8 = 2;
const LAST: u8 = 1;

/// One DATA chunk that holds part of a message.
struct SctpFragment {
    stamp: Stamp,
    flags: u8,
    bytes: OwnedBytes,
}

/// The table of SCTP fragments. Those of one message have consecutive sequence numbers.
#[derive(Default)]
pub struct Sctp {
    pieces: BTreeMap<(Flow, u32), SctpFragment>,
    cost: usize,
    checked_at: Time,
}

impl Sctp {
    /// Reads the chunks of one packet, and delivers the messages that they complete.
    pub fn packet(
        &mut self,
        arrival: PacketArrival,
        flow: Flow,
        packet: Bytes<'_>,
        output: &mut DecoderOutput<'_>,
    ) {
        let mut rest = packet.skip(COMMON_HEADER_BYTES);
        while let (Some([kind, flags]), Some(length @ 4..)) = (rest.array(0), rest.length(2)) {
            let chunk = rest.first(length);
            match (
                kind,
                chunk.u32(SEQUENCE_NUMBER_AT),
                chunk.after(DATA_HEADER_BYTES),
            ) {
                (DATA, Some(number), Some(data)) => {
                    let arrival = PacketArrival {
                        transmission: Transmission::Numbered(number),
                        ..arrival
                    };
                    if flags & (FIRST | LAST) == FIRST | LAST {
                        deliver(arrival, flow, data, output);
                    } else if output.is_new(arrival, flow, chunk) {
                        self.add(
                            flow,
                            number,
                            SctpFragment {
                                stamp: arrival.stamp,
                                flags,
                                bytes: OwnedBytes::new(data),
                            },
                            output,
                        );
                    }
                }
                (DATA, ..) => output.skip("SCTP chunks cut off within their header"),
                (INTERLEAVED_DATA, ..) => output.skip("SCTP I-DATA chunks"),
                _ => {}
            }
            rest = rest.skip(length.next_multiple_of(4));
        }
    }

    /// Gives up on the fragments that have waited too long.
    pub fn expire(&mut self, now: Time, output: &mut DecoderOutput<'_>) {
        if !self.checked_at.is_within(FRAGMENT_TIMEOUT / 4, now) {
            self.checked_at = now;
            self.give_up(
                |piece| !piece.stamp.time.is_within(FRAGMENT_TIMEOUT, now),
                output,
            );
        }
    }

    /// Gives up on all fragments, at the end of the capture.
    pub fn finish(&mut self, output: &mut DecoderOutput<'_>) {
        self.give_up(|_| true, output);
    }

    fn add(
        &mut self,
        flow: Flow,
        number: u32,
        piece: SctpFragment,
        output: &mut DecoderOutput<'_>,
    ) {
        if self.cost > SCTP_FRAGMENT_BYTES.max {
            return output.over("SCTP fragments", SCTP_FRAGMENT_BYTES);
        }
        let stamp = piece.stamp;
        self.cost += piece.bytes.cost();
        self.cost -= self
            .pieces
            .insert((flow, number), piece)
            .map_or(0, |old| old.bytes.cost());
        if self.find(flow, number, 1, LAST).is_some()
            && let Some(first) = self.find(flow, number, -1, FIRST)
        {
            self.take_message(flow, first, stamp, output);
        }
    }

    /// Walks over adjacent fragments to the one with `flag`.
    fn find(&self, flow: Flow, mut number: u32, step: i32, flag: u8) -> Option<u32> {
        for _ in 0..SCTP_FRAGMENTS.max {
            if self.pieces.get(&(flow, number))?.flags & flag != 0 {
                return Some(number);
            }
            number = number.wrapping_add_signed(step);
        }
        None
    }

    fn take_message(
        &mut self,
        flow: Flow,
        first: u32,
        stamp: Stamp,
        output: &mut DecoderOutput<'_>,
    ) {
        let mut data = Vec::new();
        let mut missing = 0;
        let mut is_complete = false;
        for number in (0..SCTP_FRAGMENTS.max as u32).map(|index| first.wrapping_add(index)) {
            let Some(piece) = self.pieces.remove(&(flow, number)) else {
                break;
            };
            self.cost -= piece.bytes.cost();
            let bytes = piece.bytes.bytes();
            if missing == 0 {
                data.extend(bytes.data);
                missing = bytes.missing;
            } else {
                missing += bytes.wire_length();
            }
            is_complete = piece.flags & LAST != 0;
            if is_complete {
                break;
            }
        }
        if !is_complete {
            output.over("SCTP messages with a missing fragment, or", SCTP_FRAGMENTS);
        }
        let arrival = PacketArrival {
            stamp,
            transmission: Transmission::Numbered(first),
            reassembled: true,
        };
        deliver(
            arrival,
            flow,
            Bytes {
                data: &data,
                missing: missing + usize::from(!is_complete),
            },
            output,
        );
    }

    fn give_up(&mut self, is_due: impl Fn(&SctpFragment) -> bool, output: &mut DecoderOutput<'_>) {
        let due: Vec<_> = self
            .pieces
            .iter()
            .filter(|(_, piece)| is_due(piece))
            .map(|(&key, _)| key)
            .collect();
        for key @ (flow, number) in due {
            match self.pieces.get(&key) {
                Some(piece) if piece.flags & FIRST != 0 => {
                    self.take_message(flow, number, piece.stamp, output)
                }
                Some(piece) => {
                    self.cost -= piece.bytes.cost();
                    self.pieces.remove(&key);
                    output.skip("SCTP fragments whose start was not captured");
                }
                None => {}
            }
        }
    }
}

fn deliver(arrival: PacketArrival, flow: Flow, message: Bytes<'_>, output: &mut DecoderOutput<'_>) {
    if !output.sip(arrival, flow, message) && !sip_text::is_keep_alive(message) {
        output.skip("SCTP messages that are not SIP");
    }
}
