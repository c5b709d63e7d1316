//! The slices of one stream, gathered as its packets come.

use smallvec::SmallVec;

use super::limits;
use super::packed::PackedRows;
use super::runs::{Run, Runs};
use super::slice::{Cell, Slice};
use crate::base::{PayloadType, Stamp};

/// How many cells a packet may lie in the past and still count in the open cell.
const DISORDER_CELLS: u64 = 2;

#[derive(Clone, Debug, Default)]
pub struct Timeline {
    /// The slices of the open cell, the latest last. After [`Self::finish`], all that were kept.
    slices: SmallVec<[Slice; 1]>,
    /// It is boxed, because a packet seldom touches it.
    closed: Option<Box<Closed>>,
}

#[derive(Clone, Debug, Default)]
struct Closed {
    rows: PackedRows<16>,
    runs: Runs,
    is_over_limit: bool,
}

impl Timeline {
    /// The slice that a packet belongs to. With `keep`, closed slices stay for the rules.
    #[inline]
    pub fn slice_for(
        &mut self,
        payload_type: PayloadType,
        stamp: Stamp,
        timestamp: u32,
        keep: bool,
    ) -> &mut Slice {
        let is_open = |latest: &Slice| {
            latest.payload_type == payload_type && latest.cell() == Cell::of(stamp.time)
        };
        if !self.slices.last().is_some_and(is_open) {
            self.open(Slice::new(payload_type, stamp, timestamp), keep);
        }
        let latest = self.slices.len() - 1;
        &mut self.slices[latest]
    }

    /// Moves the slice of this payload type to the end, or puts the new one there.
    #[inline(never)]
    fn open(&mut self, new: Slice, keep: bool) {
        let is_current = |open: &Slice| open.cell().0.wrapping_sub(new.cell().0) <= DISORDER_CELLS;
        if !self.slices.iter().any(is_current) {
            self.close(keep);
        }
        let is_same = |open: &Slice| open.payload_type == new.payload_type;
        match self.slices.iter().position(is_same) {
            Some(position) if is_current(&self.slices[position]) => {
                self.slices[position..].rotate_left(1);
            }
            Some(_) => {
                self.close(keep);
                self.slices.push(new);
            }
            None => self.slices.push(new),
        }
    }

    /// The open slice of a payload type, if there is one.
    pub fn open_slice(&self, payload_type: PayloadType) -> Option<&Slice> {
        let mut slices = self.slices.iter();
        slices.find(|slice| slice.payload_type == payload_type)
    }

    /// Ends the open slices.
    pub fn close(&mut self, keep: bool) {
        if self.slices.is_empty() {
            return;
        }
        let closed = self.closed.get_or_insert_default();
        self.slices.sort_unstable_by_key(|slice| slice.first.frame);
        for slice in self.slices.drain(..) {
            closed.runs.add(&slice);
            if !keep {
                continue;
            }
            if limits::TIMELINE.admits(closed.rows.size()) {
                closed.rows.push(slice.to_row());
            } else {
                closed.is_over_limit = true;
            }
        }
    }

    /// Unpacks the slices, in the order of time, and returns the runs.
    pub fn finish(&mut self) -> SmallVec<[Run; 1]> {
        self.slices.sort_unstable_by_key(|slice| slice.first.frame);
        let mut runs = Runs::default();
        let mut slices = SmallVec::<[Slice; 1]>::new();
        if let Some(closed) = &mut self.closed {
            runs = std::mem::take(&mut closed.runs);
            slices.extend(std::mem::take(&mut closed.rows).rows().map(Slice::from_row));
        }
        for slice in &self.slices {
            runs.add(slice);
        }
        slices.append(&mut self.slices);
        slices.sort_by_key(|slice| slice.first.time);
        take_back_late_packets(&mut slices);
        self.slices = slices;
        runs.finish()
    }

    /// It is whole only after [`Self::finish`].
    pub fn slices(&self) -> &[Slice] {
        &self.slices
    }

    /// Whether slices were left out at [`limits::TIMELINE`].
    pub fn is_over_limit(&self) -> bool {
        self.closed
            .as_ref()
            .is_some_and(|closed| closed.is_over_limit)
    }
}

/// Takes the packets that came late off the loss of the slices just before theirs.
fn take_back_late_packets(slices: &mut [Slice]) {
    /// One cell has a slice for each payload type, so the loss may lie a few slices back.
    const REACH: usize = 4;
    for position in 0..slices.len() {
        let mut late = std::mem::take(&mut slices[position].late);
        if late == 0 {
            continue;
        }
        let until = slices.len().min(position + REACH);
        let (earlier, beside) = slices[..until].split_at_mut(position);
        for slice in earlier.iter_mut().rev().take(REACH).chain(beside) {
            let found = late.min(slice.lost);
            slice.lost -= found;
            late -= found;
        }
    }
}

#[cfg(test)]
mod tests {
    use std::time::Duration;

    use super::*;
    use crate::base::{Spans, Time};

    const EPOCH: Time = Time(1_767_225_600_000_000_000);

    /// A timeline of packets at these milliseconds, among 200 times as many frames of other calls.
    fn timeline(packets: impl Iterator<Item = (u8, u64)>) -> Timeline {
        let mut timeline = Timeline::default();
        for (count, (payload_type, millis)) in (0..).zip(packets) {
            let stamp = Stamp {
                frame: 1 + 200 * count,
                time: EPOCH + Duration::from_micros(1000 * millis + count * 7919 % 900),
            };
            let slice =
                timeline.slice_for(PayloadType(payload_type), stamp, 8 * millis as u32, true);
            slice.add(stamp.time, 172, 160);
            let noise = (count + 1)
                .wrapping_mul(0x9e37_79b9_7f4a_7c15)
                .to_le_bytes();
            slice.content.add(PayloadType(9), &noise, 160);
        }
        timeline
    }

    #[test]
    fn an_hour_of_audio_fits_its_budget_and_keeps_every_packet() {
        let mut hour = timeline((0..180_000).map(|packet| (0, 20 * packet)));
        let size = hour.closed.as_ref().unwrap().rows.size();
        assert!(size < 64 << 10, "{size}");
        assert_eq!(hour.finish().len(), 1);
        let packets: u32 = hour.slices().iter().map(|slice| slice.packets).sum();
        assert_eq!(packets, 180_000);
    }

    #[test]
    fn the_last_talk_spurt_of_an_hour_is_as_sharp_as_the_first() {
        let spurts = (0..900).flat_map(|spurt| (0..25).map(move |n| (0, 4000 * spurt + 20 * n)));
        let mut hour = timeline(spurts);
        hour.finish();
        let activity: Spans = hour.slices().iter().flat_map(Slice::activity).collect();
        let activity = activity.bridged(Duration::from_millis(100));
        assert_eq!(activity.iter().count(), 900);
        for spurt in activity.iter() {
            assert!(
                spurt
                    .length()
                    .abs_diff(Duration::from_millis(480))
                    .as_millis()
                    < 3
            );
        }
    }

    #[test]
    fn a_packet_that_comes_in_the_next_cell_was_not_lost() {
        let mut late = timeline((0..200).map(|packet| (0, 20 * packet)));
        late.finish();
        late.slices[1].lost = 3;
        late.slices[2].late = 2;
        take_back_late_packets(&mut late.slices);
        let lost: Vec<u32> = late.slices().iter().map(|slice| slice.lost).collect();
        assert_eq!(lost[..4], [0, 1, 0, 0]);
    }

    #[test]
    fn interleaved_payload_types_keep_a_slice_each() {
        let mut mixed = timeline((0..500).map(|n| (if n % 2 == 0 { 0 } else { 101 }, 20 * n)));
        let runs = mixed.finish();
        let runs: Vec<_> = runs
            .iter()
            .map(|run| (run.payload_type.0, run.packets))
            .collect();
        assert_eq!(runs, [(0, 250), (101, 250)]);
        assert!(mixed.slices().len() <= 22);
    }
}
