//! Prepares calls for the page, and leaves out what earlier calls have left it no room for.

use std::mem;

use super::VERDICT_ORDER;
use super::matrix::{Matrix, Participation};
use crate::report::json;
use crate::report::limits::{DETAILED_CALLS, LISTED_CALLS};
use crate::report::record::CallRecord;
use crate::rules::Verdict;

/// Separates the legs on a held line. JSON never holds it unescaped.
pub const SEPARATOR: u8 = b'\t';

/// A count of conversations for each place in [`VERDICT_ORDER`].
type Counts = [usize; VERDICT_ORDER.len()];

/// The most that the page can show of a conversation.
#[derive(Clone, Copy, PartialEq)]
enum Room {
    Drawing,
    Line,
    Nothing,
}

/// Gathers the records of a conversation, which come one after the other, into one line.
#[derive(Default)]
pub struct HeldLegs {
    legs: Vec<CallRecord>,
    participations: Vec<Participation>,
    /// The conversations that it has flushed.
    flushed: Counts,
    /// Those that are known to come before all of these.
    earlier: Counts,
}

impl HeldLegs {
    /// Takes the next record. If it begins another conversation, the last one is flushed.
    pub fn add(&mut self, call: CallRecord, matrix: &mut Matrix, out: &mut Vec<u8>) {
        let is_same = |leg: &CallRecord| leg.conversation == call.conversation;
        if !call.is_later_leg() || !self.legs.last().is_some_and(is_same) {
            self.flush(matrix, out);
        }
        Participation::list(&call, &mut self.participations);
        self.legs.push(call);
    }

    /// Counts the conversation in the matrix, and writes a line for [`super::Page::hold`]: the
    /// digit of its spool, and the JSON of each leg.
    pub fn flush(&mut self, matrix: &mut Matrix, out: &mut Vec<u8>) {
        let Some(verdict) = self.legs.iter().map(CallRecord::verdict).max() else {
            return;
        };
        matrix.add_conversation(&self.participations);
        self.participations.clear();
        let room = self.room(verdict);
        self.flushed[spool(verdict)] += 1;
        out.push(b'0' + spool(verdict) as u8);
        if room == Room::Nothing {
            self.legs.clear();
        }
        for mut leg in self.legs.drain(..) {
            if room == Room::Line {
                keep_headline(&mut leg);
            }
            json::write(&leg, out);
            out.pop();
            out.push(SEPARATOR);
        }
        out.pop_if(|last| *last == SEPARATOR);
        out.push(b'\n');
    }

    /// Whether the page may draw the next call in full, if it is a call by itself.
    pub fn may_draw(&self, call: &CallRecord) -> bool {
        self.room(call.verdict()) == Room::Drawing
    }

    /// Whether the page has no more room to draw a call that passes.
    pub fn is_crowded(&self) -> bool {
        self.room(Some(Verdict::Pass)) != Room::Drawing
    }

    /// Begins a batch that comes after all that `earlier` has counted.
    pub fn follow(&mut self, earlier: &Self) {
        self.earlier = earlier.flushed;
    }

    /// Takes over the counts of the next batch.
    pub fn count_batch(&mut self, batch: &mut Self) {
        for (total, more) in self.flushed.iter_mut().zip(mem::take(&mut batch.flushed)) {
            *total += more;
        }
    }

    /// Any failure may be drawn, as the first of its kind, and counts in the overview.
    fn room(&self, verdict: Option<Verdict>) -> Room {
        let ahead = |counts: &Counts| counts[..=spool(verdict)].iter().sum::<usize>();
        let ahead = ahead(&self.earlier) + ahead(&self.flushed);
        if verdict == Some(Verdict::Fail) || DETAILED_CALLS.admits(ahead) {
            Room::Drawing
        } else if LISTED_CALLS.admits(ahead) {
            Room::Line
        } else {
            Room::Nothing
        }
    }
}

fn spool(verdict: Option<Verdict>) -> usize {
    let worse = VERDICT_ORDER.iter().take_while(|spool| **spool != verdict);
    worse.count()
}

/// Drops what the line of a call that has not failed does not show. One pass keeps its verdict.
fn keep_headline(call: &mut CallRecord) {
    let mut has_pass = false;
    call.results
        .retain(|result| result.verdict != Verdict::Pass || !mem::replace(&mut has_pass, true));
    for result in &mut call.results {
        result.detail.clear();
        result.wireshark_filter.clear();
    }
    for group in &mut call.groups {
        group.detail.clear();
    }
    call.streams.clear();
    call.exchanges.clear();
    call.messages.clear();
}
