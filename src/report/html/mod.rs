//! One self-contained page, for a reader who has never used the tool.
//!
//! Calls wait as JSON, in a spool for each verdict, until the run ends. The worst are then drawn in
//! full while the budget lasts, and the others get a line each. The legs of a conversation are one
//! call here.

mod call;
mod changes;
mod conversation;
mod held;
mod ladder;
mod matrix;
mod overview;
mod sdp;
mod timeline;

use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use askama::Template;
use tempfile::SpooledTempFile;

use super::Options;
use super::limits::{DETAIL_BYTES, DETAILED_CALLS, LISTED_CALLS};
use super::tally::Tally;
use super::text::printable;
use crate::rules::Verdict;
use call::CallView;
use conversation::Conversation;
pub use held::HeldLegs;
pub use matrix::Matrix;
use overview::{Failures, Footer, Overview};

/// The cap on listed calls, in the type that calls are counted in.
const MAX_LISTED_CALLS: u64 = LISTED_CALLS.max as u64;
/// Failures beyond these start folded.
const MAX_UNFOLDED_CALLS: u64 = 5;
const SPOOL_MEMORY_BYTES: usize = 256 << 10;

/// The order of the calls on the page. `None` is for those to which no rule applied.
const VERDICT_ORDER: [Option<Verdict>; 6] = [
    Some(Verdict::Fail),
    Some(Verdict::Inconclusive),
    Some(Verdict::Warn),
    Some(Verdict::Tolerated),
    Some(Verdict::Pass),
    None,
];

/// All that the page will show, gathered as the run goes.
pub struct Page {
    pub matrix: Matrix,
    spools: [CallSpool; VERDICT_ORDER.len()],
}

/// The calls that have one verdict, a line of JSON each.
struct CallSpool {
    lines: BufWriter<SpooledTempFile>,
    /// How many there have been, whether or not they are in `lines`.
    calls: u64,
}

impl Default for Page {
    fn default() -> Self {
        let spool = |_| CallSpool {
            lines: BufWriter::new(SpooledTempFile::new(SPOOL_MEMORY_BYTES)),
            calls: 0,
        };
        Self {
            matrix: Matrix::default(),
            spools: VERDICT_ORDER.map(spool),
        }
    }
}

impl Page {
    /// Stores lines that [`HeldLegs`] wrote.
    pub fn hold(&mut self, mut lines: &[u8]) -> io::Result<()> {
        while let Some(end) = memchr::memchr(b'\n', lines) {
            let index = usize::from(lines[0] - b'0');
            let spool = &mut self.spools[index];
            // Every failure counts in the overview, whether or not its call is listed.
            if index == 0 || spool.calls < MAX_LISTED_CALLS {
                spool.lines.write_all(&lines[1..=end])?;
            }
            spool.calls += 1;
            lines = &lines[end + 1..];
        }
        Ok(())
    }

    /// Draws the whole page.
    pub fn write(
        mut self,
        tally: &Tally,
        options: &Options,
        out: &mut dyn Write,
    ) -> io::Result<()> {
        let mut out = BufWriter::new(out);
        let mut failures = Failures::default();
        for (position, call) in (1..).zip(self.spools[0].read()?) {
            failures.add(position, &call?.call);
        }
        let counts = self.spools.each_ref().map(|spool| spool.calls);
        emit(
            &Overview::new(tally, options, self.matrix, &failures, counts),
            &mut out,
        )?;

        let total: u64 = counts.iter().sum();
        let mut listed = 0;
        let mut detailed = 0;
        let mut detail_bytes = 0;
        for (index, spool) in self.spools.iter_mut().enumerate() {
            for call in spool.read()?.take((MAX_LISTED_CALLS - listed) as usize) {
                listed += 1;
                let is_detailed = failures.is_first_of_its_kind(listed)
                    || (DETAILED_CALLS.admits(detailed) && DETAIL_BYTES.admits(detail_bytes));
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
        emit(&Footer::new(tally, listed - detailed as u64), &mut out)?;
        out.flush()
    }
}

impl CallSpool {
    fn read(&mut self) -> io::Result<impl Iterator<Item = io::Result<Conversation>>> {
        self.lines.rewind()?;
        Ok(BufReader::new(self.lines.get_mut())
            .lines()
            .map(|line| Conversation::read(&line?)))
    }
}

/// Writes a part of the page, and returns its size. Templates escape markup; this also spells out
/// the characters that could reorder the text around them.
fn emit(part: &impl Template, out: &mut impl Write) -> io::Result<usize> {
    let html = part.render().map_err(io::Error::other)?;
    for line in html.lines() {
        writeln!(out, "{}", printable(line))?;
    }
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
