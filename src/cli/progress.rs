//! The progress bar and the status line. Both are drawn only on a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// A run that is over sooner shows no bar.
const PATIENCE: Duration = Duration::from_millis(500);
const BAR: &str =
    "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";
const STATUS: &str = "{elapsed_precise} {wide_msg}";

/// Nothing, unless standard error is a terminal.
#[derive(Clone, Default)]
pub struct Progress(Option<ProgressBar>);

impl Progress {
    pub fn bar(total_bytes: u64) -> Self {
        Self::new(Some(total_bytes), BAR)
    }

    pub fn status_line() -> Self {
        Self::new(None, STATUS)
    }

    fn new(length: Option<u64>, template: &str) -> Self {
        let style = ProgressStyle::with_template(template)
            .ok()
            .filter(|_| io::stderr().is_terminal());
        let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden());
        Self(style.map(|style| bar.with_style(style).with_finish(ProgressFinish::AndClear)))
    }

    pub fn advance(&self, bytes: u64) {
        if let Some(bar) = self.shown() {
            bar.inc(bytes);
        }
    }

    pub fn set_status(&self, status: impl FnOnce() -> String) {
        if let Some(bar) = self.shown() {
            bar.set_message(status());
        }
    }

    fn shown(&self) -> Option<&ProgressBar> {
        let bar = self.0.as_ref()?;
        if bar.is_hidden() && bar.elapsed() >= PATIENCE {
            bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        Some(bar)
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn aside<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    pub fn clear(&self) {
        self.0.iter().for_each(ProgressBar::finish_and_clear);
    }
}
