//! Orders the segments of one direction of a TCP connection, and decides when a hole will not fill.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::base::{Stamp, Time};
use crate::net::bytes::{Bytes, Kept};
use crate::net::limits::{
    ACKNOWLEDGED_HOLE_TIMEOUT, HOLE_TIMEOUT, MAX_TCP_WAITING_BYTES, RETRANSMISSION_TIMEOUT,
};

/// A sequence number further from the expected one is of another connection.
const MAX_DISTANCE: u32 = 16 << 20;
/// How far segments at the start of a capture may be out of order.
const MAX_OPENING_BYTES: usize = 32 << 10;
const MAX_REMEMBERED_HOLES: usize = 8;

pub enum Event<'a> {
    /// The next bytes of the stream.
    Data(Stamp, Bytes<'a>),
    /// Bytes that will not come. They were sent no later than `until`.
    Hole {
        length: Option<usize>,
        until: Time,
    },
    /// Bytes of a hole that has been given up.
    Late(Stamp, Bytes<'a>),
    Repeated,
    /// Too much waits behind a hole.
    Overflow,
    /// The stream begins earlier than it seemed, and all its bytes will come again.
    Restart,
    End,
}

type Emit<'a> = &'a mut dyn FnMut(Event<'_>);

/// A sequence number that does not wrap. Its low 32 bits are those on the wire.
type Position = u64;

#[derive(Default)]
struct Segments {
    by_position: BTreeMap<Position, (Stamp, Kept)>,
    cost: usize,
}

impl Segments {
    /// False if it adds nothing to a segment that is already there.
    fn insert(&mut self, position: Position, stamp: Stamp, bytes: Bytes<'_>) -> bool {
        if self
            .by_position
            .get(&position)
            .is_some_and(|(_, old)| old.bytes().wire_length() >= bytes.wire_length())
        {
            return false;
        }
        let kept = Kept::new(bytes);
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

    fn pop_up_to(&mut self, limit: Position) -> Option<(Position, Stamp, Kept)> {
        let entry = self
            .by_position
            .first_entry()
            .filter(|entry| *entry.key() <= limit)?;
        let (position, (stamp, kept)) = entry.remove_entry();
        self.cost -= kept.cost();
        Some((position, stamp, kept))
    }
}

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
    owed: Option<(Position, Time)>,
    /// The bytes before this have been declared lost, though no later segment has shown it yet.
    written_off: Position,
}

impl Reassembly {
    pub fn new(sequence: u32, is_true_start: bool) -> Self {
        let start = 1 << 32 | Position::from(sequence);
        Self {
            start,
            next: start,
            end: None,
            waiting: Segments::default(),
            opening: (!is_true_start).then(Segments::default),
            passed_over: Vec::from_iter((!is_true_start).then_some(0..start)),
            acknowledged: None,
            owed: None,
            written_off: 0,
        }
    }

    pub fn next_sequence(&self) -> u32 {
        self.next as u32
    }

    pub fn is_near(&self, sequence: u32) -> bool {
        self.distance(sequence).unsigned_abs() <= MAX_DISTANCE
    }

    pub fn may_begin_at(&self, sequence: u32) -> bool {
        let slack = if self.opening.is_some() {
            MAX_OPENING_BYTES
        } else {
            0
        };
        (self.start as u32).wrapping_sub(sequence) as usize <= slack
    }

    pub fn has_data(&self) -> bool {
        self.next > self.start
    }

    pub fn has_hole(&self) -> bool {
        self.owed.is_some() || self.waiting.first().is_some()
    }

    pub fn has_end(&self) -> bool {
        self.end.is_some()
    }

    pub fn held_bytes(&self) -> usize {
        self.waiting.cost + self.opening.as_ref().map_or(0, |opening| opening.cost)
    }

    /// The stream has yielded a message, so it can no longer be started again.
    pub fn fix_start(&mut self) {
        self.opening = None;
    }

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
                self.owed.get_or_insert((end, stamp.time + HOLE_TIMEOUT));
            }
        }
        let is_keep_alive = bytes.wire_length() == 1 && end == self.next && bytes.data == [0];
        if end == position || is_keep_alive {
            return;
        }
        self.start_earlier(position, emit);
        if end <= self.next {
            return emit(if self.fills_old_hole(position..end) {
                Event::Late(stamp, bytes)
            } else {
                Event::Repeated
            });
        }
        if position <= self.next {
            self.pass_on(position, stamp, bytes, emit);
            self.release(Some(stamp), emit);
        } else if !self.waiting.insert(position, stamp, bytes) {
            emit(Event::Repeated);
        } else if position <= self.written_off {
            self.give_up_hole(emit);
        }
        while self.waiting.cost > MAX_TCP_WAITING_BYTES {
            emit(Event::Overflow);
            self.give_up_hole(emit);
        }
    }

    /// `is_reply` if data comes with it, which must not overtake what it may be the answer to.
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
            self.update_owed();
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

    pub fn expire(&mut self, now: Time, emit: Emit<'_>) {
        while let Some((first, arrived)) = self.waiting.first() {
            let (since, timeout) = match (self.acknowledged, self.owed) {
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
            .owed
            .is_some_and(|(_, since)| now.since(since) > ACKNOWLEDGED_HOLE_TIMEOUT)
        {
            self.write_off(emit);
        }
    }

    pub fn finish(&mut self, emit: Emit<'_>) {
        while self.waiting.first().is_some() {
            self.give_up_hole(emit);
        }
        self.write_off(emit);
        emit(Event::End);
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
        let Some(opening) = self.opening.as_mut().filter(|_| is_earlier) else {
            return;
        };
        while let Some((position, stamp, kept)) = opening.pop_up_to(Position::MAX) {
            self.waiting.insert(position, stamp, kept.bytes());
        }
        (self.start, self.next) = (position, position);
        self.passed_over.clear();
        self.passed_over.push(0..position);
        emit(Event::Restart);
    }

    /// Forgets that part of the hole, so that a copy of the segment is only a repetition.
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
        self.passed_over
            .extend(Some(hole).filter(|hole| !hole.is_empty()));
        if self.passed_over.len() > MAX_REMEMBERED_HOLES {
            self.passed_over.remove(0);
        }
    }

    fn pass_on(&mut self, position: Position, stamp: Stamp, bytes: Bytes<'_>, emit: Emit<'_>) {
        let new = bytes.skip((self.next - position) as usize);
        if new.wire_length() == 0 {
            return emit(Event::Repeated);
        }
        if let Some(opening) = &mut self.opening {
            opening.insert(self.next, stamp, new);
        }
        self.opening
            .take_if(|opening| opening.cost > MAX_OPENING_BYTES);
        self.next += new.wire_length() as u64;
        emit(Event::Data(stamp, new));
    }

    /// Passes on what no longer waits, as of the segment that filled the hole if one did.
    fn release(&mut self, mut filled_by: Option<Stamp>, emit: Emit<'_>) {
        while let Some((position, stamp, kept)) = self.waiting.pop_up_to(self.next) {
            let stamp = *filled_by.insert(filled_by.map_or(stamp, |latest| latest.max(stamp)));
            self.pass_on(position, stamp, kept.bytes(), emit);
        }
        self.update_owed();
    }

    fn update_owed(&mut self) {
        // One more than was seen is the FIN, which the capture may lack.
        let seen = self.next.max(self.written_off) + 1;
        let is_unseen = |&(position, _): &(Position, Time)| position > seen;
        self.owed = self
            .owed
            .filter(is_unseen)
            .or(self.acknowledged.filter(is_unseen));
    }

    fn give_up_hole(&mut self, emit: Emit<'_>) {
        let Some((first, until)) = self.waiting.first() else {
            return;
        };
        if first > self.written_off {
            emit(Event::Hole {
                length: Some((first - self.next) as usize),
                until,
            });
        }
        self.remember_hole(self.next..first);
        self.next = first;
        self.fix_start();
        self.release(None, emit);
    }

    /// Only acknowledgements show this hole. They may be wrong, so `next` stays where it is.
    fn write_off(&mut self, emit: Emit<'_>) {
        if let Some((position, until)) = self.owed.take() {
            self.written_off = position;
            emit(Event::Hole {
                length: None,
                until,
            });
            self.update_owed();
        }
    }
}
