//! Compares the payloads of two FID members, cell by cell, over the whole period.
//!
//! Each slice has three marks, the least hashes of its sound. A copy has the marks of its original,
//! except where a packet was lost or fell into the next cell. That seldom takes all three, so a cell
//! with none of them is unequal. One such cell proves nothing, and several do.

use super::flow::Delivery;
use super::portions::Pair;
use crate::base::Stamp;
use crate::media::{Cell, MARKS, Slice};

/// How many cells a copy's mark may lie from the original's.
const REACH: u64 = 2;
/// This many clean cells in a row that are unequal show another content.
const CLEAN_RUN: usize = 4;
/// This many show it although they are not clean.
const UNCLEAN_RUN: usize = 30;
/// This many clean and unequal cells among so many show it, if the copy runs close to its original.
const SCATTERED: usize = 6;
const SCATTERED_AMONG: usize = 60;
/// This many runs of two such cells show it in any copy, since chance seldom takes two in a row.
const SCATTERED_PAIRS: usize = 5;
/// A copy runs close if its equal cells have this share of their marks in common with the original.
const CLOSE_SHARE: f64 = 0.85;
/// A clean cell has lost at most one packet in this many.
const PACKETS_PER_LOSS: u32 = 8;
/// Two cells hold the same stretch of media if their bytes are within this ratio.
const EQUALLY_FULL: f64 = 1.15;

/// What the payloads of a copy show. The variants are ordered from best to worst.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Content {
    /// They are silent, too short or cut off.
    Blank,
    Equal,
    /// Some are equal, and too many could not be matched to say that all are.
    PartlyMatched,
    Encrypted,
    /// They differ from this frame on, for this many cells in all.
    Differs(Stamp, usize),
}

/// One cell of the copy that has a mark, or should have one.
struct Comparison {
    first: Stamp,
    is_equal: bool,
    /// The share of its marks that the original has.
    shared: f64,
    /// Both members got nearly all of the cell, in packets whose words line up.
    is_clean: bool,
}

pub fn compare(pair: &Pair<'_, '_>) -> Content {
    if !pair
        .original
        .iter()
        .chain(pair.copy)
        .all(|own| own.is_readable())
    {
        return Content::Encrypted;
    }
    let original = sorted_slices(pair.original);
    let copy = sorted_slices(pair.copy);
    let cells = copy.chunk_by(|a, b| a.cell() == b.cell());
    let cells: Vec<Comparison> = cells
        .filter_map(|cell| compare_cell(cell, &original))
        .collect();
    let equal = cells.iter().filter(|cell| cell.is_equal).count();
    if let Some(differs) = find_difference(&cells, equal > 0 && !pair.has_equal_sizes()) {
        differs
    } else if cells.is_empty() {
        Content::Blank
    } else if 2 * equal > cells.len() && runs(&cells).all(|run| clean(run) == 0) {
        Content::Equal
    } else {
        Content::PartlyMatched
    }
}

/// With `is_reframed`, marks that span two frames exist on one member only, so lossy runs prove nothing.
fn find_difference(cells: &[Comparison], is_reframed: bool) -> Option<Content> {
    let is_long =
        |run: &&[Comparison]| clean(run) >= CLEAN_RUN || (run.len() >= UNCLEAN_RUN && !is_reframed);
    let first = runs(cells)
        .find(is_long)
        .or_else(|| first_of_scattered(cells))?;
    // The first cell of a run may hold the end of what was equal.
    let start = first.get(1).unwrap_or(&first[0]).first;
    let unequal = runs(cells).filter(|run| clean(run) > 0 || is_long(run));
    Some(Content::Differs(start, unequal.map(<[_]>::len).sum()))
}

/// The longest run in the first stretch that has many unequal cells, with equal ones between them.
fn first_of_scattered(cells: &[Comparison]) -> Option<&[Comparison]> {
    let equal = cells.iter().filter(|cell| cell.is_equal);
    let shared: f64 = equal.clone().map(|cell| cell.shared).sum();
    // A fault in many pieces also spoils the cells at their ends, and so hides that it runs close.
    let runs_close = shared >= CLOSE_SHARE * equal.count() as f64;
    let has_many = |stretch: &&[Comparison]| {
        (runs_close && runs(stretch).map(clean).sum::<usize>() >= SCATTERED)
            || runs(stretch).filter(|run| clean(run) >= 2).count() >= SCATTERED_PAIRS
    };
    let mut stretches = cells.windows(cells.len().clamp(1, SCATTERED_AMONG));
    let stretch = stretches.find(has_many)?;
    runs(stretch).min_by_key(|run| std::cmp::Reverse(clean(run)))
}

/// The runs of cells that did not match.
fn runs(cells: &[Comparison]) -> impl Iterator<Item = &[Comparison]> {
    cells
        .split(|cell| cell.is_equal)
        .filter(|run| !run.is_empty())
}

fn clean(cells: &[Comparison]) -> usize {
    cells.iter().filter(|cell| cell.is_clean).count()
}

fn sorted_slices<'a>(deliveries: &[&Delivery<'a>]) -> Vec<&'a Slice> {
    let mut slices: Vec<_> = deliveries.iter().flat_map(|own| own.slices()).collect();
    slices.sort_by_key(|slice| slice.cell());
    slices
}

/// `None` if the original has nothing in the cell, or neither member has sound there.
fn compare_cell(copy: &[&Slice], original: &[&Slice]) -> Option<Comparison> {
    let Cell(cell) = copy[0].cell();
    let within = |reach: u64| {
        let from = original.partition_point(|slice| slice.cell().0 + reach < cell);
        let until = original.partition_point(|slice| slice.cell().0 <= cell + reach);
        &original[from..until]
    };
    let beside = within(0);
    if beside.is_empty() || marks(copy).chain(marks(beside)).next().is_none() {
        return None;
    }
    let shared = marks(copy).map(|own| shared_marks(own, within(REACH)));
    let shared = shared.fold(0.0, f64::max);
    let bytes = |slices: &[&Slice]| slices.iter().map(|slice| loud_bytes(slice)).sum::<f64>();
    let is_as_full =
        bytes(copy).max(bytes(beside)) <= EQUALLY_FULL * bytes(copy).min(bytes(beside));
    let is_alike =
        || beside[0].step == copy[0].step && beside[0].packets.abs_diff(copy[0].packets) <= 1;
    let is_aligned = |slice: &&Slice| {
        slice
            .content
            .payload_bytes
            .is_multiple_of(8 * slice.packets)
    };
    // Near the level of silence, packets of other lengths are not quiet at the same times.
    let is_whole = |slice: &&Slice| {
        slice.lost <= slice.packets / PACKETS_PER_LOSS
            && 2 * slice.content.quiet_packets <= slice.packets
    };
    let both = || copy.iter().chain(beside);
    Some(Comparison {
        first: copy[0].first,
        is_equal: shared > 0.0,
        shared,
        is_clean: both().all(is_whole) && (is_alike() || (is_as_full && both().all(is_aligned))),
    })
}

fn loud_bytes(slice: &Slice) -> f64 {
    let loud = slice.packets.saturating_sub(slice.content.quiet_packets);
    f64::from(slice.content.payload_bytes) * f64::from(loud) / f64::from(slice.packets)
}

fn marks(slices: &[&Slice]) -> impl Iterator<Item = [u16; MARKS]> {
    slices.iter().filter_map(|slice| slice.content.marks())
}

/// The share of these marks that some of the slices have.
fn shared_marks(own: [u16; MARKS], slices: &[&Slice]) -> f64 {
    let is_shared = |which: &usize| marks(slices).any(|other| other[*which] == own[*which]);
    (0..MARKS).filter(is_shared).count() as f64 / MARKS as f64
}
