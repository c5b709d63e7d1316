//! The table of TCP connections, and its limits.

mod connection;
mod reassembly;

use std::cmp::Reverse;
use std::collections::BTreeSet;
use std::time::Duration;

use etherparse::TcpHeaderSlice;

use self::connection::{Connection, Segment};
use super::bytes::Bytes;
use super::limits::{IDLE_TIMEOUT, MAX_TCP_BYTES, MAX_TCP_CONNECTIONS, SIGNALLING_IDLE_TIMEOUT};
use super::output::Output;
use crate::base::{Flow, Map, Stamp, Time};

const HEADER_BYTES: usize = 20;
/// A closed connection stays this long, so that late and repeated segments are known as such.
const LINGER: Duration = Duration::from_secs(2);
const SWEEP_INTERVAL: Duration = Duration::from_secs(30);
/// The most that one step of capture time adds to the age of connections, so that a jump ends none.
const MAX_CLOCK_STEP: Duration = Duration::from_secs(1);

struct Entry {
    connection: Connection,
    last_used: Duration,
    last_frame: u64,
}

#[derive(Default)]
pub struct Tcp {
    /// By the direction that starts at the lesser endpoint.
    entries: Map<Flow, Box<Entry>>,
    /// The connections that have a hole or are closed, which time alone can change.
    watched: BTreeSet<Flow>,
    held_bytes: usize,
    /// Runs with capture time, but never backwards and never in leaps.
    clock: Duration,
    clock_read_at: Time,
    swept_at: Duration,
}

impl Tcp {
    /// None if the header cannot be read.
    pub fn segment(
        &mut self,
        stamp: Stamp,
        flow: Flow,
        bytes: Bytes<'_>,
        output: &mut Output<'_>,
    ) -> Option<()> {
        parse(stamp, flow, bytes).map(|segment| self.take(&segment, output))
    }

    /// Takes the next bytes of a stream that another program has put in order.
    pub fn ordered(
        &mut self,
        stamp: Stamp,
        flow: Flow,
        payload: Bytes<'_>,
        output: &mut Output<'_>,
    ) {
        let entry = self.entries.get(&flow.min(flow.reversed()));
        let sequence = entry
            .and_then(|entry| entry.connection.next_sequence(flow))
            .unwrap_or(0);
        let (syn, opens, fin, reset) = Default::default();
        self.take(
            &Segment {
                stamp,
                flow,
                sequence,
                acknowledged: None,
                syn,
                opens,
                fin,
                reset,
                payload,
            },
            output,
        );
    }

    fn take(&mut self, segment: &Segment<'_>, output: &mut Output<'_>) {
        let Segment { stamp, flow, .. } = *segment;
        let key = flow.min(flow.reversed());
        match self.entries.get(&key) {
            Some(entry) if entry.connection.is_replaced_by(segment) => self.remove(key, output),
            Some(_) => {}
            None if !segment.syn && segment.payload.wire_length() == 0 => return,
            None => self.make_room(output),
        }
        let entry = self.entries.entry(key).or_insert_with(|| {
            Box::new(Entry {
                connection: Connection::new(key),
                last_used: Duration::ZERO,
                last_frame: 0,
            })
        });
        (entry.last_used, entry.last_frame) = (self.clock, stamp.frame);
        self.held_bytes -= entry.connection.held_bytes();
        entry.connection.segment(segment, output);
        self.held_bytes += entry.connection.held_bytes();
        if entry.connection.has_hole() || entry.connection.is_closed() {
            self.watched.insert(key);
        }
        if self.held_bytes > MAX_TCP_BYTES {
            self.free_memory(output);
        }
    }

    pub fn expire(&mut self, now: Time, output: &mut Output<'_>) {
        self.clock = self
            .clock
            .saturating_add(now.since(self.clock_read_at).min(MAX_CLOCK_STEP));
        self.clock_read_at = now;
        let mut watched = std::mem::take(&mut self.watched);
        watched.retain(|&key| self.look_after(key, now, output));
        self.watched = watched;
        if self.clock - self.swept_at >= SWEEP_INTERVAL {
            self.swept_at = self.clock;
            let clock = self.clock;
            let is_idle = |entry: &Entry| {
                let is_precious = entry.connection.carries_signalling();
                clock - entry.last_used
                    > if is_precious {
                        SIGNALLING_IDLE_TIMEOUT
                    } else {
                        IDLE_TIMEOUT
                    }
            };
            for key in self.ranked(|entry| is_idle(entry).then_some(())) {
                self.remove(key, output);
            }
        }
    }

    pub fn finish(&mut self, output: &mut Output<'_>) {
        for key in self.ranked(|_| Some(())) {
            self.remove(key, output);
        }
    }

    /// Whether the connection must still be watched.
    fn look_after(&mut self, key: Flow, now: Time, output: &mut Output<'_>) -> bool {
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
    fn make_room(&mut self, output: &mut Output<'_>) {
        if self.entries.len() < MAX_TCP_CONNECTIONS {
            return;
        }
        let worth = |entry: &Entry| {
            Some((
                !entry.connection.is_closed(),
                entry.connection.carries_signalling(),
            ))
        };
        for key in self.ranked(worth).into_iter().take(MAX_TCP_CONNECTIONS / 4) {
            if self
                .entries
                .get(&key)
                .is_some_and(|entry| !entry.connection.is_closed())
            {
                output.skip("TCP connections forgotten at the limit on connections");
            }
            self.remove(key, output);
        }
    }

    fn free_memory(&mut self, output: &mut Output<'_>) {
        for key in self.ranked(|entry| Some(Reverse(entry.connection.held_bytes()))) {
            if self.held_bytes <= MAX_TCP_BYTES / 2 {
                break;
            }
            output.skip("TCP connections forgotten at the limit on buffered bytes");
            self.remove(key, output);
        }
    }

    /// The connections that have a rank, lowest first, and the least recently used first among equals.
    fn ranked<R: Ord>(&self, rank: impl Fn(&Entry) -> Option<R>) -> Vec<Flow> {
        let entries = self.entries.iter();
        let mut ranked: Vec<_> = entries
            .filter_map(|(&key, entry)| Some((rank(entry)?, entry.last_frame, key)))
            .collect();
        ranked.sort_unstable();
        ranked.into_iter().map(|(.., key)| key).collect()
    }

    fn remove(&mut self, key: Flow, output: &mut Output<'_>) {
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
    let length = usize::from(std::mem::replace(&mut fixed[12], 5 << 4) >> 4) * 4;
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
