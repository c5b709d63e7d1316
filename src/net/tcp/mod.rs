//! The table of TCP connections, and its limits.

mod connection;
mod reassembly;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use etherparse::TcpHeaderSlice;

use self::connection::{Connection, Segment};
use super::bytes::Bytes;
use super::limits::{TCP_BYTES, TCP_CONNECTIONS};
use super::output::DecoderOutput;
use super::timeouts::{IDLE_TIMEOUT, SIGNALLING_IDLE_TIMEOUT};
use crate::base::{Flow, Map, Stamp, Time};

const HEADER_BYTES: usize = 20;
/// The offset of the byte whose high half is the length of the header, in words.
const DATA_OFFSET_AT: usize = 12;
const DATA_OFFSET_WITHOUT_OPTIONS: u8 = 5 << 4;
/// A closed connection stays this long, so that late and repeated segments are known as such.
const LINGER: Duration = Duration::from_secs(2);
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
/// The most that one step of capture time adds to the age of connections, so that a jump ends none.
const MAX_CLOCK_STEP: Duration = Duration::from_secs(1);

/// A connection, and when it was last used.
struct TrackedConnection {
    connection: Connection,
    last_used: Duration,
    last_frame: u64,
}

/// The table of TCP connections.
#[derive(Default)]
pub struct Tcp {
    /// By the direction that starts at the lesser endpoint.
    entries: Map<Flow, Box<TrackedConnection>>,
    /// The connections that have a hole or are closed, which time alone can change.
    watched: BTreeSet<Flow>,
    held_bytes: usize,
    /// Runs with capture time, but never backwards and never in leaps.
    clock: Duration,
    clock_read_at: Time,
    swept_at: Duration,
}

impl Tcp {
    /// Takes one segment. Returns `None` if its header cannot be read.
    pub fn segment(
        &mut self,
        stamp: Stamp,
        flow: Flow,
        bytes: Bytes<'_>,
        output: &mut DecoderOutput<'_>,
    ) -> Option<()> {
        let segment = parse(stamp, flow, bytes)?;
        if segment.payload.data.is_empty() && segment.payload.wire_length() > 0 {
            output.skip("TCP segments whose data was cut off by the snap length");
        }
        self.take(&segment, output);
        Some(())
    }

    /// Takes the next bytes of a stream that another program has put in order.
    pub fn ordered(
        &mut self,
        stamp: Stamp,
        flow: Flow,
        payload: Bytes<'_>,
        output: &mut DecoderOutput<'_>,
    ) {
        let entry = self.entries.get(&flow.min(flow.reversed()));
        let sequence = entry
            .and_then(|entry| entry.connection.next_sequence(flow))
            .unwrap_or(0);

        self.take(
            &Segment {
                stamp,
                flow,
                sequence,
                acknowledged: None,
                syn: false,
                opens: false,
                fin: false,
                reset: false,
                payload,
            },
            output,
        );
    }

    fn take(&mut self, segment: &Segment<'_>, output: &mut DecoderOutput<'_>) {
        let Segment { stamp, flow, .. } = *segment;
        let key = flow.min(flow.reversed());
        match self.entries.get(&key) {
            Some(entry) if entry.connection.is_replaced_by(segment) => self.remove(key, output),
            Some(_) => {}
            None if !segment.syn && segment.payload.wire_length() == 0 => return,
            None => self.make_room(output),
        }
        let entry = self.entries.entry(key).or_insert_with(|| {
            Box::new(TrackedConnection {
                connection: Connection::new(key),
                last_used: Duration::ZERO,
                last_frame: 0,
            })
        });
        entry.last_used = self.clock;
        entry.last_frame = stamp.frame;
        self.held_bytes -= entry.connection.held_bytes();
        entry.connection.segment(segment, output);
        self.held_bytes += entry.connection.held_bytes();
        if entry.connection.has_hole() || entry.connection.is_closed() {
            self.watched.insert(key);
        }
        if self.held_bytes > TCP_BYTES.max {
            self.free_memory(output);
        }
    }

    /// Gives up on old holes, and forgets connections that are closed or have long been silent.
    pub fn expire(&mut self, now: Time, output: &mut DecoderOutput<'_>) {
        self.clock = self
            .clock
            .saturating_add(now.since(self.clock_read_at).min(MAX_CLOCK_STEP));
        self.clock_read_at = now;
        let mut watched = std::mem::take(&mut self.watched);
        watched.retain(|&key| self.expire_connection(key, now, output));
        self.watched = watched;
        if self.clock - self.swept_at >= SWEEP_INTERVAL {
            self.swept_at = self.clock;
            let clock = self.clock;
            let is_idle = |entry: &TrackedConnection| {
                let timeout = if entry.connection.carries_signalling() {
                    SIGNALLING_IDLE_TIMEOUT
                } else {
                    IDLE_TIMEOUT
                };
                clock - entry.last_used > timeout
            };
            for key in self.ranked(|entry| is_idle(entry).then_some(())) {
                self.remove(key, output);
            }
        }
    }

    /// Ends every connection, at the end of the capture.
    pub fn finish(&mut self, output: &mut DecoderOutput<'_>) {
        for key in self.ranked(|_| Some(())) {
            self.remove(key, output);
        }
    }

    /// Lets time pass for one connection, and returns whether it must still be watched.
    fn expire_connection(&mut self, key: Flow, now: Time, output: &mut DecoderOutput<'_>) -> bool {
        let Some(entry) = self.entries.get_mut(&key) else {
            return false;
        };
        self.held_bytes -= entry.connection.held_bytes();
        entry.connection.expire(now, output);
        self.held_bytes += entry.connection.held_bytes();
        if entry.connection.is_closed() && self.clock - entry.last_used > LINGER {
            self.remove(key, output);
            return false;
        }
        entry.connection.has_hole() || entry.connection.is_closed()
    }

    /// Drops a quarter of a full table, so that the sorting is rare. Signalling goes last.
    fn make_room(&mut self, output: &mut DecoderOutput<'_>) {
        if TCP_CONNECTIONS.admits(self.entries.len()) {
            return;
        }
        let worth = |entry: &TrackedConnection| {
            Some((
                !entry.connection.is_closed(),
                entry.connection.carries_signalling(),
            ))
        };
        for key in self.ranked(worth).into_iter().take(TCP_CONNECTIONS.max / 4) {
            if self
                .entries
                .get(&key)
                .is_some_and(|entry| !entry.connection.is_closed())
            {
                output.over("connections forgotten", TCP_CONNECTIONS);
            }
            self.remove(key, output);
        }
    }

    fn free_memory(&mut self, output: &mut DecoderOutput<'_>) {
        for key in self.ranked(|entry| Some(Reverse(entry.connection.held_bytes()))) {
            if self.held_bytes <= TCP_BYTES.max / 2 {
                break;
            }
            output.over("connections forgotten", TCP_BYTES);
            self.remove(key, output);
        }
    }

    /// The connections that have a rank, lowest first, and the least recently used first among
    /// equals.
    fn ranked<R: Ord>(&self, rank: impl Fn(&TrackedConnection) -> Option<R>) -> Vec<Flow> {
        let entries = self.entries.iter();
        let mut ranked: Vec<_> = entries
            .filter_map(|(&key, entry)| Some((rank(entry)?, entry.last_frame, key)))
            .collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., key)| key).collect()
    }

    fn remove(&mut self, key: Flow, output: &mut DecoderOutput<'_>) {
        if let Some(entry) = self.entries.remove(&key) {
            self.watched.remove(&key);
            self.held_bytes -= entry.connection.held_bytes();
            entry.connection.finish(output);
        }
    }
}

fn parse(stamp: Stamp, flow: Flow, bytes: Bytes<'_>) -> Option<Segment<'_>> {
    // A snap length may cut into the options, which etherparse insists on and which are not needed.
    let mut fixed: [u8; HEADER_BYTES] = bytes.array(0)?;
    let length = usize::from(fixed[DATA_OFFSET_AT] >> 4) * 4;
    fixed[DATA_OFFSET_AT] = DATA_OFFSET_WITHOUT_OPTIONS;
    let header = TcpHeaderSlice::from_slice(&fixed).ok()?;
    (HEADER_BYTES..=bytes.wire_length())
        .contains(&length)
        .then(|| Segment {
            stamp,
            flow,
            sequence: header.sequence_number(),
            // Tools that make up packets set the flag and leave the number at zero.
            acknowledged: Some(header.acknowledgment_number())
                .filter(|&number| header.ack() && number != 0),
            syn: header.syn(),
            opens: header.syn() && !header.ack(),
            fin: header.fin(),
            reset: header.rst(),
            payload: bytes.skip(length),
        })
}
