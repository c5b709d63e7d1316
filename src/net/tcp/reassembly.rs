//! Orders the segments of one direction of a TCP connection, and decides when a hole will not fill.
//!
//! ```text
//!  start           next         first waiting segment
//!    | passed on    |    hole    | waiting ...
//! ```
//!
//! Segments behind a hole wait, and the receiver's acknowledgements say for how long. If it has
//! acknowledged the hole, only the capture lacks the bytes and no retransmission will come, so the
//! wait is short. It ends at once when the receiver replies with data, lest an answer overtake its
//! request. If the receiver lacks the bytes too, the wait is long enough for retransmissions. With
//! no acknowledgements in the capture, it lies between. A hole that is given up is remembered, so
//! that a segment which fills it later is read by itself and not taken for a repetition.
//!
//! A hole with nothing behind it shows only in an acknowledgement or a FIN. It is reported, but
//! `next` does not move, in case the acknowledgement was wrong.
//!
//! Without a SYN, the first segment seen is only a guess at the start. Until the stream yields a
//! message, its opening segments are kept, and an earlier segment starts it again.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::base::{Stamp, Time};
use crate::net::bytes::{Bytes, OwnedBytes};
use crate::net::limits::TCP_WAITING_BYTES;
use crate::net::timeouts::{ACKNOWLEDGED_HOLE_TIMEOUT, HOLE_TIMEOUT, RETRANSMISSION_TIMEOUT};

/// A sequence number further from the expected one is of another connection.
const MAX_DISTANCE: u32 = 16 << 20;
/// How far segments at the start of a capture may be out of order.
const MAX_OPENING_BYTES: usize = 32 << 10;
const MAX_REMEMBERED_HOLES: usize = 8;

/// What the reassembly tells its reader.
pub enum StreamEvent<'a> {
    /// The next bytes of the stream.
    Data(Stamp, Bytes<'a>),
    /// Bytes that will not come. They were sent no later than `until`.
    Hole { length: Option<usize>, until: Time },
    /// Bytes of a hole that has been given up.
    Late(Stamp, Bytes<'a>),
    /// A segment held no new bytes.
    Repeated,
    /// Too much waits behind a hole.
    Overflow,
    /// The stream begins earlier than it seemed, and all its bytes will come again.
    Restart,
    /// No more bytes will come.
    End,
}

type Emit<'a> = &'a mut dyn FnMut(StreamEvent<'_>);

/// A sequence number that does not wrap. Its low 32 bits are those on the wire.
type Position = u64;

#[derive(Default)]
struct Segments {
    by_position: BTreeMap<Position, (Stamp, OwnedBytes)>,
    cost: usize,
}

impl Segments {
    /// Keeps a segment. Returns false if it adds nothing to one that is already there.
    fn insert(&mut self, position: Position, stamp: Stamp, bytes: Bytes<'_>) -> bool {
        if self
            .by_position
            .get(&position)
            .is_some_and(|(_, old)| old.bytes().wire_length() >= bytes.wire_length())
        {
            return false;
        }
        let kept = OwnedBytes::new(bytes);
        self.cost += kept.cost();
        self.cost -= self
            .by_position
            .insert(position, (stamp, kept))
            .map_or(0, |(_, old)| old.cost());
        true
    }

    fn first(&self) -> Option<(Position, Time)> {
        self.by_position
            .first_key_value()
            .map(|(&position, (stamp, _))| (position, stamp.time))
    }

    fn pop_up_to(&mut self, limit: Position) -> Option<(Position, Stamp, OwnedBytes)> {
        let entry = self
            .by_position
            .first_entry()
            .filter(|entry| *entry.key() <= limit)?;
        let (position, (stamp, kept)) = entry.remove_entry();
        self.cost -= kept.cost();
        Some((position, stamp, kept))
    }
}

/// The state of one direction of a connection.
pub struct Reassembly {
    start: Position,
    next: Position,
    /// Where the FIN stands.
    end: Option<Position>,
    /// The segments behind a hole.
    waiting: Segments,
    /// The first segments, kept while the start is a guess.
    opening: Option<Segments>,
    /// What was never passed on, before the start and in the latest holes.
    passed_over: Vec<Range<Position>>,
    /// The receiver's highest acknowledgement, and when it came.
    acknowledged: Option<(Position, Time)>,
    /// The oldest acknowledgement of bytes that have not been seen.
    unseen: Option<(Position, Time)>,
    /// The bytes before this have been declared lost, though no later segment has shown it yet.
    written_off: Position,
}

impl Reassembly {
    /// Starts at `sequence`, which is only a guess unless a SYN has shown it.
    pub fn new(sequence: u32, is_true_start: bool) -> Self {
        let start = 1 << 32 | Position::from(sequence);
        let mut passed_over = Vec::new();
        if !is_true_start {
            passed_over.push(0..start);
        }
        Self {
            start,
            next: start,
            end: None,
            waiting: Segments::default(),
            opening: (!is_true_start).then(Segments::default),
            passed_over,
            acknowledged: None,
            unseen: None,
            written_off: 0,
        }
    }

    /// The sequence number of the next byte to pass on.
    pub fn next_sequence(&self) -> u32 {
        self.next as u32
    }

    /// Whether a sequence number is close enough to belong to this connection.
    pub fn is_near(&self, sequence: u32) -> bool {
        self.distance(sequence).unsigned_abs() <= MAX_DISTANCE
    }

    /// Whether a SYN that puts the first byte at `sequence` fits what has been seen.
    pub fn may_begin_at(&self, sequence: u32) -> bool {
        let slack = if self.opening.is_some() {
            MAX_OPENING_BYTES
        } else {
            0
        };
        (self.start as u32).wrapping_sub(sequence) as usize <= slack
    }

    /// Whether any bytes have been passed on.
    pub fn has_data(&self) -> bool {
        self.next > self.start
    }

    /// Whether bytes are known to be missing.
    pub fn has_hole(&self) -> bool {
        self.unseen.is_some() || self.waiting.first().is_some()
    }

    /// Whether a FIN has been seen.
    pub fn has_end(&self) -> bool {
        self.end.is_some()
    }

    /// The memory that the kept segments hold.
    pub fn held_bytes(&self) -> usize {
        self.waiting.cost + self.opening.as_ref().map_or(0, |opening| opening.cost)
    }

    /// Makes the start final. A stream that has yielded a message cannot be started again.
    pub fn fix_start(&mut self) {
        self.opening = None;
    }

    /// Takes the payload of a segment. `is_last` says that it has the FIN flag.
    pub fn segment(
        &mut self,
        sequence: u32,
        bytes: Bytes<'_>,
        is_last: bool,
        stamp: Stamp,
        emit: Emit<'_>,
    ) {
        if !self.is_near(sequence) {
            return;
        }
        let position = self.position(sequence);
        let end = position + bytes.wire_length() as u64;
        if is_last {
            self.end = Some(end);
            if end > self.next {
                self.unseen.get_or_insert((end, stamp.time + HOLE_TIMEOUT));
            }
        }
        let is_keep_alive = bytes.wire_length() == 1 && end == self.next && bytes.data == [0];
        if end == position || is_keep_alive {
            return;
        }
        self.start_earlier(position, emit);
        if end <= self.next {
            return emit(if self.fills_old_hole(position..end) {
                StreamEvent::Late(stamp, bytes)
            } else {
                StreamEvent::Repeated
            });
        }
        if position <= self.next {
            self.pass_on(position, stamp, bytes, emit);
            self.release(Some(stamp), emit);
        } else if !self.waiting.insert(position, stamp, bytes) {
            emit(StreamEvent::Repeated);
        } else if position <= self.written_off {
            self.give_up_hole(emit);
        }
        while self.waiting.cost > TCP_WAITING_BYTES.max {
            emit(StreamEvent::Overflow);
            self.give_up_hole(emit);
        }
    }

    /// Takes an acknowledgement from the receiver. `is_reply` says that data comes with it, which
    /// must not overtake what it may be the answer to.
    pub fn acknowledge(&mut self, number: u32, time: Time, is_reply: bool, emit: Emit<'_>) {
        if !self.is_near(number) {
            return;
        }
        let position = self.position(number);
        if self
            .acknowledged
            .is_none_or(|(highest, _)| position > highest)
        {
            self.acknowledged = Some((position, time));
            self.update_unseen();
        }
        while is_reply
            && self
                .waiting
                .first()
                .is_some_and(|(first, _)| first < position)
        {
            self.give_up_hole(emit);
        }
    }

    /// Gives up on the holes that have waited too long.
    pub fn expire(&mut self, now: Time, emit: Emit<'_>) {
        while let Some((first, arrived)) = self.waiting.first() {
            let (since, timeout) = match (self.acknowledged, self.unseen) {
                (Some((highest, _)), Some((_, since))) if highest >= first => {
                    (since, ACKNOWLEDGED_HOLE_TIMEOUT)
                }
                (Some(_), _) => (arrived, RETRANSMISSION_TIMEOUT),
                (None, _) => (arrived, HOLE_TIMEOUT),
            };
            if since.min(arrived).is_within(timeout, now) {
                return;
            }
            self.give_up_hole(emit);
        }
        if self
            .unseen
            .is_some_and(|(_, since)| now.since(since) > ACKNOWLEDGED_HOLE_TIMEOUT)
        {
            self.write_off(emit);
        }
    }

    /// Gives up on every hole, and ends the stream.
    pub fn finish(&mut self, emit: Emit<'_>) {
        while self.waiting.first().is_some() {
            self.give_up_hole(emit);
        }
        self.write_off(emit);
        emit(StreamEvent::End);
    }

    fn position(&self, sequence: u32) -> Position {
        self.next
            .saturating_add_signed(self.distance(sequence).into())
    }

    fn distance(&self, sequence: u32) -> i32 {
        sequence.wrapping_sub(self.next_sequence()) as i32
    }

    fn start_earlier(&mut self, position: Position, emit: Emit<'_>) {
        let is_earlier = self
            .start
            .checked_sub(position)
            .is_some_and(|by| (1..=MAX_OPENING_BYTES as u64).contains(&by));
        if !is_earlier {
            return;
        }
        let Some(opening) = &mut self.opening else {
            return;
        };
        while let Some((position, stamp, kept)) = opening.pop_up_to(Position::MAX) {
            self.waiting.insert(position, stamp, kept.bytes());
        }
        self.start = position;
        self.next = position;
        self.passed_over.clear();
        self.passed_over.push(0..position);
        emit(StreamEvent::Restart);
    }

    /// Whether the segment lies in a hole that was given up. That part of the hole is then
    /// forgotten, so that a copy of the segment is only a repetition.
    fn fills_old_hole(&mut self, segment: Range<Position>) -> bool {
        let holds = |hole: &Range<Position>| hole.start <= segment.start && segment.end <= hole.end;
        let Some(index) = self.passed_over.iter().position(holds) else {
            return false;
        };
        let hole = self.passed_over.remove(index);
        self.remember_hole(hole.start..segment.start);
        self.remember_hole(segment.end..hole.end);
        true
    }

    fn remember_hole(&mut self, hole: Range<Position>) {
        if !hole.is_empty() {
            self.passed_over.push(hole);
        }
        if self.passed_over.len() > MAX_REMEMBERED_HOLES {
            self.passed_over.remove(0);
        }
    }

    fn pass_on(&mut self, position: Position, stamp: Stamp, bytes: Bytes<'_>, emit: Emit<'_>) {
        let new = bytes.skip((self.next - position) as usize);
        if new.wire_length() == 0 {
            return emit(StreamEvent::Repeated);
        }
        if let Some(opening) = &mut self.opening {
            opening.insert(self.next, stamp, new);
        }
        self.opening
            .take_if(|opening| opening.cost > MAX_OPENING_BYTES);
        self.next += new.wire_length() as u64;
        emit(StreamEvent::Data(stamp, new));
    }

    /// Passes on what no longer waits, as of the segment that filled the hole if one did.
    fn release(&mut self, mut filled_by: Option<Stamp>, emit: Emit<'_>) {
        while let Some((position, stamp, kept)) = self.waiting.pop_up_to(self.next) {
            let stamp = filled_by.map_or(stamp, |latest| latest.max(stamp));
            filled_by = Some(stamp);
            self.pass_on(position, stamp, kept.bytes(), emit);
        }
        self.update_unseen();
    }

    fn update_unseen(&mut self) {
        // One more than was seen is the FIN, which the capture may lack.
        let seen = self.next.max(self.written_off) + 1;
        let is_unseen = |&(position, _): &(Position, Time)| position > seen;
        self.unseen = self
            .unseen
            .filter(is_unseen)
            .or(self.acknowledged.filter(is_unseen));
    }

    fn give_up_hole(&mut self, emit: Emit<'_>) {
        let Some((first, until)) = self.waiting.first() else {
            return;
        };
        if first > self.written_off {
            emit(StreamEvent::Hole {
                length: Some((first - self.next) as usize),
                until,
            });
        }
        self.remember_hole(self.next..first);
        self.next = first;
        self.fix_start();
        self.release(None, emit);
    }

    /// Reports a hole that only acknowledgements show. They may be wrong, so `next` stays put.
    fn write_off(&mut self, emit: Emit<'_>) {
        if let Some((position, until)) = self.unseen.take() {
            self.written_off = position;
            emit(StreamEvent::Hole {
                length: None,
                until,
            });
            self.update_unseen();
        }
    }
}
