//! The progress bar and the status line. Both are drawn only on a terminal.

use std::io::{self, IsTerminal};
use std::time::Duration;

use indicatif::{ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

/// A run that is over sooner shows no bar.
const SHOW_AFTER: Duration = Duration::from_millis(500);
const BAR: &str =
    "{wide_bar} {decimal_bytes} of {decimal_total_bytes}, {decimal_bytes_per_sec}, {eta} left";
const STATUS: &str = "{elapsed_precise} {wide_msg}";

/// A progress bar or a status line. The default shows nothing.
#[derive(Clone, Default)]
pub struct Progress(Option<ProgressBar>);

impl Progress {
    /// A bar for files, whose size is known.
    pub fn bar(total_bytes: u64) -> Self {
        Self::new(Some(total_bytes), BAR)
    }

    /// A line of counts, for pipes and interfaces.
    pub fn status_line() -> Self {
        Self::new(None, STATUS)
    }

    fn new(length: Option<u64>, template: &str) -> Self {
        if !io::stderr().is_terminal() {
            return Self(None);
        }
        let style = ProgressStyle::with_template(template).ok();
        let bar = ProgressBar::with_draw_target(length, ProgressDrawTarget::hidden());
        Self(style.map(|style| bar.with_style(style).with_finish(ProgressFinish::AndClear)))
    }

    /// Moves the bar by the bytes just read.
    pub fn advance(&self, bytes: u64) {
        if let Some(bar) = self.shown() {
            bar.inc(bytes);
        }
    }

    /// Replaces the status line. `status` is called only if there is one.
    pub fn set_status(&self, status: impl FnOnce() -> String) {
        if let Some(bar) = self.shown() {
            bar.set_message(status());
        }
    }

    fn shown(&self) -> Option<&ProgressBar> {
        let bar = self.0.as_ref()?;
        if bar.is_hidden() && bar.elapsed() >= SHOW_AFTER {
            bar.set_draw_target(ProgressDrawTarget::stderr());
        }
        Some(bar)
    }

    /// Takes the bar off the screen while `print` runs.
    pub fn suspend<T>(&self, print: impl FnOnce() -> T) -> T {
        match &self.0 {
            Some(bar) => bar.suspend(print),
            None => print(),
        }
    }

    /// Takes it off the screen for good.
    pub fn clear(&self) {
        if let Some(bar) = &self.0 {
            bar.finish_and_clear();
        }
    }
}
