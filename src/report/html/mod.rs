//! One self-contained page, for a reader who has never used the tool.
//!
//! Calls wait as JSON, shelved by verdict, until the run ends. The worst are then drawn in full
//! while the budget lasts, and the others get a line each.

mod call;
mod ladder;
mod matrix;
mod overview;
mod sdp;
mod timeline;

use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use askama::Template;
use tempfile::SpooledTempFile;

use super::json;
use super::record::CallRecord;
use super::tally::Tally;
use super::text::printable;
use crate::rules::Verdict;
use call::CallView;
pub use matrix::Matrix;
use overview::{Failures, Footer, Overview};

const MAX_LISTED_CALLS: u64 = 10_000;
const MAX_DETAILED_CALLS: u64 = 250;
const MAX_DETAIL_BYTES: usize = 6 << 20;
/// Failures beyond these start folded.
const MAX_UNFOLDED_CALLS: u64 = 5;
const SHELF_MEMORY_BYTES: usize = 256 << 10;

/// The order of the calls on the page. `None` is for those to which no rule applied.
const SHELVES: [Option<Verdict>; 6] = [
    Some(Verdict::Fail),
    Some(Verdict::Inconclusive),
    Some(Verdict::Warn),
    Some(Verdict::Tolerated),
    Some(Verdict::Pass),
    None,
];

pub struct Page {
    pub matrix: Matrix,
    shelves: [Shelf; SHELVES.len()],
}

struct Shelf {
    lines: BufWriter<SpooledTempFile>,
    calls: u64,
}

/// A line for [`Page::hold`]: the digit of the call's shelf, and its JSON.
pub fn set_aside(call: &CallRecord, out: &mut Vec<u8>) {
    let verdict = call.verdict();
    out.push(
        b'0' + SHELVES
            .iter()
            .take_while(|shelf| **shelf != verdict)
            .count() as u8,
    );
    json::write(call, out);
}

impl Default for Page {
    fn default() -> Self {
        let shelf = |_| Shelf {
            lines: BufWriter::new(SpooledTempFile::new(SHELF_MEMORY_BYTES)),
            calls: 0,
        };
        Self {
            matrix: Matrix::default(),
            shelves: SHELVES.map(shelf),
        }
    }
}

impl Page {
    pub fn hold(&mut self, mut lines: &[u8]) -> io::Result<()> {
        while let Some(end) = memchr::memchr(b'\n', lines) {
            let index = usize::from(lines[0] - b'0');
            let shelf = &mut self.shelves[index];
            // Every failure counts in the overview, whether or not its call is listed.
            if index == 0 || shelf.calls < MAX_LISTED_CALLS {
                shelf.calls += 1;
                shelf.lines.write_all(&lines[1..=end])?;
            }
            lines = &lines[end + 1..];
        }
        Ok(())
    }

    pub fn write(
        mut self,
        tally: &Tally,
        required: &[String],
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        let mut failures = Failures::default();
        for (position, call) in (1..).zip(self.shelves[0].read()?) {
            failures.add(position, &call?);
        }
        emit(
            &Overview::new(tally, required, self.matrix, &failures),
            &mut out,
        )?;

        let total: u64 = tally.calls.values().sum();
        let (mut listed, mut detailed, mut detail_bytes) = (0, 0, 0);
        for (index, shelf) in self.shelves.iter_mut().enumerate() {
            for call in shelf.read()?.take((MAX_LISTED_CALLS - listed) as usize) {
                listed += 1;
                let is_detailed = failures.is_first_of_its_kind(listed)
                    || (detailed < MAX_DETAILED_CALLS && detail_bytes < MAX_DETAIL_BYTES);
                let is_open = total == 1 || (index == 0 && listed <= MAX_UNFOLDED_CALLS);
                let bytes = emit(
                    &CallView::new(listed, &call?, is_detailed, is_open),
                    &mut out,
                )?;
                if is_detailed {
                    detailed += 1;
                    detail_bytes += bytes;
                }
            }
        }
        emit(&Footer::new(tally, listed - detailed), &mut out)?;
        out.flush()
    }
}

impl Shelf {
    fn read(&mut self) -> io::Result<impl Iterator<Item = io::Result<CallRecord>>> {
        self.lines.rewind()?;
        Ok(BufReader::new(self.lines.get_mut())
            .lines()
            .map(|line| Ok(CallRecord::from_json(line?.as_bytes())?)))
    }
}

/// Templates escape markup; this spells out the characters that could reorder the text around them.
fn emit(part: &impl Template, out: &mut impl Write) -> io::Result<usize> {
    let html = part.render().map_err(io::Error::other)?;
    html.lines()
        .try_for_each(|line| writeln!(out, "{}", printable(line)))?;
    Ok(html.len())
}

/// A sentence from the rule registry, in which backquotes enclose code.
#[derive(Template)]
#[template(
    ext = "html",
    source = "{% for part in self.0.split('`') %}\
    {% if loop.index % 2 == 0 %}<code>{{ part }}</code>{% else %}{{ part }}{% endif %}{% endfor %}"
)]
struct Prose(&'static str);

impl askama::filters::HtmlSafe for Prose {}

/// A verdict as a sign and a word, so that it does not depend on colour.
#[derive(Clone, Copy, Template)]
#[template(
    source = r#"<span class="badge {{ class }}">{{ sign }}&nbsp;{{ word }}</span>"#,
    ext = "html"
)]
struct Badge {
    class: &'static str,
    sign: char,
    word: &'static str,
}

impl askama::filters::HtmlSafe for Badge {}

impl Badge {
    fn of(verdict: Verdict) -> Self {
        let sign = match verdict {
            Verdict::Pass => '✓',
            Verdict::Tolerated => '~',
            Verdict::Warn => '!',
            Verdict::Inconclusive => '?',
            Verdict::Fail => '✕',
        };
        Self {
            class: verdict.name(),
            sign,
            word: verdict.name(),
        }
    }

    fn or_neutral(verdict: Option<Verdict>, word: &'static str) -> Self {
        verdict.map_or(
            Self {
                class: "none",
                sign: '–',
                word,
            },
            Self::of,
        )
    }

    fn of_call(verdict: Option<Verdict>) -> Self {
        Self::or_neutral(verdict, "no grouping")
    }
}
