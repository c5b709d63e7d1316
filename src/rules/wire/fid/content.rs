//! Compares the payloads of two FID members, cell by cell, over the whole period.
//!
//! Each slice has a mark, the least hash of its sound. A copy has the marks of its original, except
//! where a packet was lost or fell into the next cell. So one cell proves nothing, and a run does.

use super::flow::Delivery;
use super::portions::Pair;
use crate::base::Stamp;
use crate::media::{Cell, Slice};

/// How many cells a copy's mark may lie from the original's.
const REACH: u64 = 2;
/// This many unequal cells in a row show another content, if they lost no packet.
const CLEAN_RUN: usize = 4;
/// This many show it in spite of loss.
const LOSSY_RUN: usize = 30;
/// Of at least this many clean cells, more than half unequal show it too.
const LEAST_FOR_SHARE: usize = 8;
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
    /// Both members got all of the cell, in packets whose words line up.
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
    } else if 2 * equal > cells.len() && runs(&cells).all(|run| clean(run) < CLEAN_RUN / 2) {
        Content::Equal
    } else {
        Content::PartlyMatched
    }
}

/// With `is_reframed`, marks that span two frames exist on one member only, so lossy runs prove nothing.
fn find_difference(cells: &[Comparison], is_reframed: bool) -> Option<Content> {
    let is_long =
        |run: &&[Comparison]| clean(run) >= CLEAN_RUN || (run.len() >= LOSSY_RUN && !is_reframed);
    let all_clean = clean(cells);
    let is_mostly_unequal =
        all_clean >= LEAST_FOR_SHARE && 2 * runs(cells).map(clean).sum::<usize>() > all_clean;
    let mut proving = runs(cells).filter(|run| is_mostly_unequal || is_long(run));
    let first = proving.next()?;
    // The first cell of a run may hold the end of what was equal.
    let start = first.get(1).unwrap_or(&first[0]).first;
    Some(Content::Differs(
        start,
        first.len() + proving.map(<[_]>::len).sum::<usize>(),
    ))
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
    let is_equal = marks(copy).any(|mark| marks(within(REACH)).any(|other| other == mark));
    let bytes = |slices: &[&Slice]| {
        slices
            .iter()
            .map(|slice| f64::from(slice.content.payload_bytes))
            .sum::<f64>()
    };
    let is_as_full =
        bytes(copy).max(bytes(beside)) <= EQUALLY_FULL * bytes(copy).min(bytes(beside));
    let is_alike = || beside[0].packets.abs_diff(copy[0].packets) <= 1;
    let is_aligned = |slice: &&Slice| {
        slice
            .content
            .payload_bytes
            .is_multiple_of(8 * slice.packets)
    };
    // Near the level of silence, packets of other lengths are not quiet at the same times.
    let is_whole =
        |slice: &&Slice| slice.lost == 0 && 2 * slice.content.quiet_packets <= slice.packets;
    let both = || copy.iter().chain(beside);
    Some(Comparison {
        first: copy[0].first,
        is_equal,
        is_clean: both().all(is_whole) && (is_alike() || (is_as_full && both().all(is_aligned))),
    })
}

fn marks(slices: &[&Slice]) -> impl Iterator<Item = u16> {
    slices.iter().filter_map(|slice| slice.content.mark())
}
