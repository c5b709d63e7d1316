//! Finds a copy that goes on, and is a little short again and again.
//!
//! Over many cells a delay cancels out, so the sums can be held closer together than any one cell.

use std::ops::Range;

use super::{Balance, THIN_CELLS};

/// A copy is thin if it lacks this time, and this share of the whole period or more than the
/// tolerance of a stretch of unbroken sound.
const THIN_SECONDS: f64 = 1.0;
const THIN_SHARE: f64 = 0.05;
/// A cell with this many seconds is full, so it lies in no pause.
const FULL_SECONDS: f64 = 0.8;
/// After a stall of the network, the copy catches up within this many cells.
const CATCHING_UP: usize = 2;

/// Where a copy is thin, and the seconds that it lacks.
pub(super) struct LeanStretch {
    pub cells: Range<usize>,
    pub missing: f64,
}

/// What one cell adds to the sums. One that does not count owes nothing, and may still have a
/// surplus that belongs to its neighbour.
#[derive(Clone, Copy, Default)]
struct Term {
    owed: f64,
    missing: f64,
    is_thinned: bool,
}

pub(super) fn find(balances: &[Balance], tolerance: f64) -> Option<LeanStretch> {
    let first = balances.iter().position(|balance| balance.got > 0.0)?;
    let last = balances.iter().rposition(|balance| balance.got > 0.0)?;
    let is_inner = |position: usize| {
        let balance = &balances[position];
        first < position && position < last && balance.is_judged && balance.is_all_loud()
    };
    let is_unbroken = |position: usize| is_inner(position) && is_in_no_pause(balances, position);

    let unbroken = terms(balances, tolerance, is_unbroken);
    let worst = worst_stretch(&unbroken, tolerance);
    let after = unbroken[worst.end..].iter().take(CATCHING_UP);
    let caught_up: f64 = after.map(|term| -term.missing.min(0.0)).sum();
    let stretch = &unbroken[worst.clone()];
    if is_thin(
        stretch,
        THIN_SECONDS + caught_up + tolerance * owed(stretch),
    ) {
        return Some(locate(stretch, worst.start));
    }
    let all = terms(balances, tolerance, is_inner);
    let least = THIN_SECONDS.max(THIN_SHARE.max(tolerance) * owed(&all));
    is_thin(&all, least).then(|| locate(&all, 0))
}

/// Whether a cell and both its neighbours are full of sound.
fn is_in_no_pause(balances: &[Balance], position: usize) -> bool {
    let around = &balances[position - 1..=position + 1];
    let is_full = |own: &Balance| own.is_all_loud() && own.owed.all >= FULL_SECONDS;
    around[2].owed.cell.0 - around[0].owed.cell.0 == 2 && around.iter().all(is_full)
}

fn terms(balances: &[Balance], tolerance: f64, counts: impl Fn(usize) -> bool) -> Vec<Term> {
    let term = |(position, own): (usize, &Balance)| {
        if counts(position) {
            Term {
                owed: own.owed.all,
                missing: own.deficit() - own.spilled,
                is_thinned: own.got > 0.0 && own.is_short(tolerance),
            }
        } else if own.is_judged {
            Term {
                missing: (own.owed.loud - own.got_loud - own.spilled).min(0.0),
                ..Term::default()
            }
        } else {
            Term::default()
        }
    };
    balances.iter().enumerate().map(term).collect()
}

fn owed(terms: &[Term]) -> f64 {
    terms.iter().map(|term| term.owed).sum()
}

fn missing(terms: &[Term]) -> f64 {
    terms.iter().map(|term| term.missing).sum()
}

fn is_thin(terms: &[Term], least_missing: f64) -> bool {
    let thinned = terms.iter().filter(|term| term.is_thinned);
    missing(terms) >= least_missing && thinned.count() >= THIN_CELLS
}

/// Half of the share that is missing tells the cells of the fault from those with jitter.
fn locate(terms: &[Term], start: usize) -> LeanStretch {
    let cells = worst_stretch(terms, missing(terms) / owed(terms) / 2.0);
    LeanStretch {
        cells: start + cells.start..start + cells.end,
        missing: missing(terms),
    }
}

/// The consecutive cells that together lack most, beyond a share of what they owe.
fn worst_stretch(terms: &[Term], share: f64) -> Range<usize> {
    let (mut worst, mut most) = (0..0, 0.0);
    let (mut start, mut lack) = (0, 0.0);
    for (position, term) in terms.iter().enumerate() {
        lack += term.missing - share * term.owed;
        if lack <= 0.0 {
            (start, lack) = (position + 1, 0.0);
        } else if lack > most {
            (worst, most) = (start..position + 1, lack);
        }
    }
    worst
}
