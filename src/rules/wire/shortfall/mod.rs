//! Finds where a copy got less media than its original, cell by cell.
//!
//! A copy may run a little ahead or behind, so what a cell owes can be met from the cells on either
//! side. Each packet of the copy is used once, so a shortfall cannot hide for longer than that:
//!
//! ```text
//! original   1.0  1.0  1.0  1.0  1.0  1.0
//! copy       0.5  0.5  0.5  0.5  0.5  0.5
//! missing     -   0.5  0.5  0.5  0.5  1.0
//! ```

mod lean;

use std::time::Duration;

use crate::base::{Span, Spans, Stamp};
use crate::media::Cell;

/// Of a cell that is partly quiet, a sender that suppresses silence may clip this share and this time.
const CLIPPED_SHARE: f64 = 0.3;
const CLIPPED_SECONDS: f64 = 0.1;
/// A copy is thin if it is short in this many cells in which it does not stop.
const THIN_CELLS: usize = 5;
/// Jitter can make a cell seem whole although it lost this many seconds.
const HIDDEN_LOSS: f64 = 0.25;

/// The media that one member got in one cell, in seconds.
#[derive(Clone, Copy, Debug)]
pub struct Portion {
    pub cell: Cell,
    pub first: Stamp,
    pub all: f64,
    /// The part that was not known to be quiet.
    pub loud: f64,
}

/// Packets that a copy's sequence numbers tell of, in seconds of media, and when they went missing.
#[derive(Clone, Copy, Debug)]
pub struct Loss {
    pub span: Span,
    pub seconds: f64,
}

/// How a copy compares with its original.
#[derive(Debug, Default)]
pub struct Shortfall {
    /// The seconds of sound that were not sent at all, less the tolerances.
    pub missing: f64,
    /// The seconds of sound in whose place silence was sent.
    pub muted: f64,
    /// The seconds of sound that loss accounts for.
    pub lost: f64,
    /// The seconds of sound that were owed.
    pub owed: f64,
    /// The cells in which the copy is short.
    pub times: Spans,
    /// The first frame of the original that is surely within the fault.
    pub first: Option<Stamp>,
    /// The same for the silence in place of sound.
    pub first_muted: Option<Stamp>,
    /// What the copy got, as a share of the original, from the first short cell to the last.
    pub share: f64,
    /// The copy is short in cell after cell, and never stops.
    pub is_thin: bool,
}

/// One cell of the original, beside the copy.
struct Balance {
    owed: Portion,
    is_judged: bool,
    /// All that the copy got in the cell, quiet or not.
    got: f64,
    got_loud: f64,
    /// The sound that it got in the cells next to this one, where the original has nothing.
    spilled: f64,
    lost: f64,
}

impl Balance {
    fn shortage(&self) -> f64 {
        self.deficit().max(0.0)
    }

    /// The sound for which the copy got no packet at all, not even a quiet one.
    fn unsent_sound(&self) -> f64 {
        (self.owed.loud - self.got - self.lost).max(0.0)
    }

    fn is_short(&self, tolerance: f64) -> bool {
        self.is_judged && self.owed.loud > 0.0 && self.shortage() > tolerance * self.owed.all
    }

    /// Whether the copy got packets for the sound, give or take jitter, and all were quiet.
    fn is_muted(&self) -> bool {
        self.got_loud == 0.0 && self.got >= self.owed.loud * (1.0 - CLIPPED_SHARE)
    }

    fn is_all_loud(&self) -> bool {
        self.owed.loud >= self.owed.all
    }

    /// What the copy lacks. It is below 0 if the copy got more.
    fn deficit(&self) -> f64 {
        self.owed.all - self.got - self.lost
    }

    /// The sound that the copy must have got.
    fn need(&self, tolerance: f64) -> f64 {
        let whole = self.owed.loud * (1.0 - tolerance);
        let need = if self.is_all_loud() {
            whole
        } else {
            // What the copy did get was not clipped, and cannot make up for another cell.
            let clipped = self.owed.loud * (1.0 - CLIPPED_SHARE) - CLIPPED_SECONDS;
            clipped.max(whole.min(self.got_loud))
        };
        (need - self.lost).max(0.0)
    }
}

/// Compares two lists of portions, each in order with one for a cell.
///
/// Only cells that lie wholly within `judged` count. `tolerance` is the share that may be missing.
pub fn compare(
    original: &[Portion],
    copy: &[Portion],
    losses: &[Loss],
    judged: &Spans,
    tolerance: f64,
) -> Shortfall {
    let mut balances = side_by_side(original, copy, judged);
    for loss in losses {
        credit(&mut balances, *loss);
    }
    let unheard = unmet_needs(&balances, copy, tolerance);
    let unsent = unmet_needs(&balances, &with_muted_sound(copy, original), tolerance);

    let mut shortfall = Shortfall::default();
    let mut is_faulty = vec![false; balances.len()];
    for (position, balance) in balances.iter().enumerate().filter(|(_, own)| own.is_judged) {
        shortfall.owed += balance.owed.loud;
        shortfall.lost += balance
            .lost
            .min((balance.owed.loud - balance.got_loud).max(0.0));
        // A need may have been put off to the next cell, and found that one short.
        let nearby = position..balances.len().min(position + 2);
        let shortage = balances[nearby.clone()].iter().map(Balance::unsent_sound);
        let missing = if balance.is_muted() {
            0.0
        } else {
            unsent[position].min(shortage.fold(0.0, f64::max))
        };
        shortfall.missing += missing;
        if balance.got_loud == 0.0 {
            shortfall.muted += (unheard[position] - missing).max(0.0);
        }
        if balance.is_muted() && unheard[position] > 0.0 {
            shortfall.first_muted.get_or_insert(balance.owed.first);
        }
        if missing > 0.0 {
            for near in nearby {
                is_faulty[near] |= balances[near].is_short(tolerance);
            }
        }
    }
    if let Some(lean) = lean::find(&balances, tolerance) {
        shortfall.missing = shortfall.missing.max(lean.missing);
        shortfall.is_thin = true;
        for position in lean.cells {
            is_faulty[position] |= balances[position].is_short(tolerance);
        }
    }
    locate(&mut shortfall, &balances, &is_faulty);
    shortfall
}

fn side_by_side(original: &[Portion], copy: &[Portion], judged: &Spans) -> Vec<Balance> {
    let balance = |owed: &Portion| {
        let same_cell = copy.binary_search_by_key(&owed.cell, |portion| portion.cell);
        let got = same_cell.ok().map(|position| copy[position]);
        let spilled = |cell: u64| {
            let find = |all: &[Portion]| all.binary_search_by_key(&Cell(cell), |own| own.cell).ok();
            let alone = find(copy).filter(|_| find(original).is_none());
            alone.map_or(0.0, |position| copy[position].loud)
        };
        Balance {
            owed: *owed,
            is_judged: judged.covers(owed.cell.span()),
            got: got.map_or(0.0, |got| got.all),
            got_loud: got.map_or(0.0, |got| got.loud),
            spilled: spilled(owed.cell.0.wrapping_sub(1)) + spilled(owed.cell.0 + 1),
            lost: 0.0,
        }
    };
    original.iter().map(balance).collect()
}

/// Lets lost packets make up for what is short in the cells in which they went missing.
fn credit(balances: &mut [Balance], loss: Loss) {
    let cells = Cell::of(loss.span.start)..=Cell::of(loss.span.end);
    let from = balances.partition_point(|balance| balance.owed.cell < *cells.start());
    let mut left = loss.seconds;
    for balance in &mut balances[from..] {
        if !cells.contains(&balance.owed.cell) || left <= 0.0 {
            break;
        }
        let short = (balance.owed.loud - balance.got_loud - balance.lost).max(0.0);
        let is_last = balance.owed.cell == *cells.end();
        let hidden = if is_last { HIDDEN_LOSS } else { 0.0 };
        balance.lost += left.min(short + hidden);
        left -= short;
    }
}

/// The copy, with its quiet packets taken as sound where the original has sound.
fn with_muted_sound(copy: &[Portion], original: &[Portion]) -> Vec<Portion> {
    let unmuted = |own: &Portion| {
        let same_cell = original.binary_search_by_key(&own.cell, |portion| portion.cell);
        let owed = same_cell.map_or(0.0, |position| original[position].loud);
        Portion {
            loud: own.loud.max(own.all.min(owed)),
            ..*own
        }
    };
    copy.iter().map(unmuted).collect()
}

/// What each cell lacks once the copy's sound in it and in its neighbours is used up, oldest first.
fn unmet_needs(balances: &[Balance], copy: &[Portion], tolerance: f64) -> Vec<f64> {
    let mut unused: Vec<f64> = copy.iter().map(|portion| portion.loud).collect();
    let unmet = |balance: &Balance| {
        let Cell(cell) = balance.owed.cell;
        let from = copy.partition_point(|portion| portion.cell.0 + 1 < cell);
        // What is missing before a copy is owed must not be made up from the time in which it is.
        let reach = u64::from(balance.is_judged);
        let until = copy.partition_point(|portion| portion.cell.0 <= cell + reach);
        let mut unmet = balance.need(tolerance);
        for supply in &mut unused[from..until] {
            let taken = supply.min(unmet);
            *supply -= taken;
            unmet -= taken;
        }
        unmet
    };
    balances.iter().map(unmet).collect()
}

/// Fills in where the fault lies, and how much the copy got there.
fn locate(shortfall: &mut Shortfall, balances: &[Balance], is_faulty: &[bool]) {
    let (Some(first), Some(last)) = (
        is_faulty.iter().position(|is_faulty| *is_faulty),
        is_faulty.iter().rposition(|is_faulty| *is_faulty),
    ) else {
        return;
    };
    let first = start_of_fault(balances, is_faulty).unwrap_or(first);
    let faulty = balances
        .iter()
        .zip(is_faulty)
        .filter(|(_, is_faulty)| **is_faulty);
    let cells = faulty.clone().map(|(balance, _)| balance.owed.cell.span());
    shortfall.times = Spans::bridging(cells, Duration::from_nanos(1));
    // The fault began somewhere within the first cell, unless that got none of its sound.
    let is_begun = (balances[first].got == 0.0 && balances[first].is_all_loud())
        || is_faulty.get(first + 1) != Some(&true);
    shortfall.first = Some(
        balances[if is_begun { first } else { first + 1 }]
            .owed
            .first,
    );
    let affected = &balances[first..=last];
    let got: f64 = affected.iter().map(|own| own.got.min(own.owed.all)).sum();
    let owed = |own: &Balance| {
        own.got
            .clamp(own.owed.loud, own.owed.all.max(own.owed.loud))
    };
    shortfall.share = got / affected.iter().map(owed).sum::<f64>();
    let thinned = faulty
        .clone()
        .filter(|(balance, _)| balance.got > 0.0)
        .count();
    shortfall.is_thin |= thinned >= THIN_CELLS && 2 * thinned > faulty.count();
}

/// The first run of short cells that is not small beside the worst, as one of lost packets is.
fn start_of_fault(balances: &[Balance], is_faulty: &[bool]) -> Option<usize> {
    const SHARE_OF_WORST: f64 = 1.0 / 3.0;
    let positions: Vec<usize> = (0..balances.len()).filter(|own| is_faulty[*own]).collect();
    let runs = positions.chunk_by(|earlier, later| earlier + 1 == *later);
    let shortage = |run: &[usize]| -> f64 { run.iter().map(|own| balances[*own].shortage()).sum() };
    let worst = runs.clone().map(shortage).fold(0.0, f64::max);
    let least = (SHARE_OF_WORST * worst).min(Cell::LENGTH.as_secs_f64());
    let run = runs.into_iter().find(|run| shortage(run) >= least)?;
    let mean = shortage(run) / run.len() as f64;
    run.iter()
        .copied()
        .find(|own| balances[*own].shortage() >= mean / 2.0)
}

/// Sorts portions by cell, and joins those of one cell with `join`.
pub fn by_cell(mut portions: Vec<Portion>, join: fn(f64, f64) -> f64) -> Vec<Portion> {
    portions.sort_by_key(|portion| (portion.cell, portion.first));
    portions.dedup_by(|later, kept| {
        let is_same_cell = later.cell == kept.cell;
        if is_same_cell {
            kept.all = join(kept.all, later.all);
            kept.loud = join(kept.loud, later.loud);
        }
        is_same_cell
    });
    portions
}

/// The portions of a member that got several streams, for use as the original.
///
/// One stream may be seen at two points, so in each cell only the fullest stream counts.
pub fn of_original(streams: impl Iterator<Item = Vec<Portion>>) -> Vec<Portion> {
    let each = streams.flat_map(|stream| by_cell(stream, |a, b| a + b));
    by_cell(each.collect(), f64::max)
}

/// The portions of a member that got several streams, for use as the copy. All of them count.
pub fn of_copy(streams: impl Iterator<Item = Vec<Portion>>) -> Vec<Portion> {
    by_cell(streams.flatten().collect(), |a, b| a + b)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::base::Time;

    fn portions(seconds: &[f64]) -> Vec<Portion> {
        let portion = |(cell, seconds): (u64, &f64)| Portion {
            cell: Cell(cell),
            first: Stamp {
                frame: cell,
                time: Cell(cell).span().start,
            },
            all: *seconds,
            loud: *seconds,
        };
        let all = (0..).zip(seconds).map(portion);
        all.filter(|portion| portion.all > 0.0).collect()
    }

    fn shortfall(original: &[f64], copy: &[f64], losses: &[Loss]) -> Shortfall {
        let always = Spans::of(Span::new(Time(0), Time::MAX));
        compare(&portions(original), &portions(copy), losses, &always, 0.0)
    }

    #[test]
    fn a_late_copy_of_talk_spurts_lacks_nothing() {
        let original = [1.0, 1.0, 0.0, 0.0].repeat(500);
        let copy = [0.25, 1.0, 0.75, 0.0].repeat(500);
        assert_eq!(shortfall(&original, &copy, &[]).missing, 0.0);
    }

    #[test]
    fn a_hole_is_found_where_it_begins_unless_it_was_lost() {
        let copy = [1.0, 1.0, 0.5, 0.0, 0.0, 0.0, 1.0, 1.0, 1.0];
        let found = shortfall(&[1.0; 8], &copy, &[]);
        assert_eq!((found.missing, found.first.unwrap().frame), (2.5, 3));
        assert!(!found.is_thin);
        let span = Span::new(Cell(2).span().end, Cell(6).span().start);
        let lost = shortfall(&[1.0; 8], &copy, &[Loss { span, seconds: 3.5 }]);
        assert_eq!((lost.missing, lost.lost), (0.0, 3.5));
    }

    #[test]
    fn a_thin_copy_gets_its_share() {
        let found = shortfall(&[1.0; 20], &[0.875; 20], &[]);
        assert!(found.is_thin && found.missing >= 2.25);
        assert_eq!(found.share, 0.875);
    }
}
