//! Puts what parallel workers render into input order, so that `--jobs` changes no byte.

use std::collections::BTreeMap;
use std::io;
use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::limits::WAITING_INPUTS;
use super::progress::Progress;
use super::reports::Reports;
use crate::report::{Backlog, Chunk, InputTotals};

/// The reports of a run, and the finished inputs that wait for an earlier one.
pub struct Queue {
    state: Mutex<State>,
    has_advanced: Condvar,
    progress: Progress,
}

struct State {
    reports: Reports,
    /// The input whose bytes go straight to the reports.
    head: usize,
    waiting: BTreeMap<usize, (Backlog, InputTotals)>,
}

/// One input's place in the queue.
pub struct OutputSlot<'a> {
    queue: &'a Queue,
    position: usize,
    backlog: Backlog,
}

impl Queue {
    pub fn new(reports: Reports, progress: Progress) -> Self {
        let state = Mutex::new(State {
            reports,
            head: 0,
            waiting: BTreeMap::new(),
        });
        Self {
            state,
            has_advanced: Condvar::new(),
            progress,
        }
    }

    /// Takes the place at `position`. Positions count from 0, and each must be taken and closed.
    /// Waits while too many inputs do.
    pub fn slot(&self, position: usize) -> OutputSlot<'_> {
        let is_crowded = |state: &mut State| {
            !WAITING_INPUTS.admits(state.waiting.len()) && state.head != position
        };
        drop(self.has_advanced.wait_while(self.lock(), is_crowded));
        OutputSlot {
            queue: self,
            position,
            backlog: Backlog::default(),
        }
    }

    /// Looks at the reports, under the lock.
    pub fn inspect<T>(&self, look: impl FnOnce(&Reports) -> T) -> T {
        look(&self.lock().reports)
    }

    /// Returns the reports, once every slot is closed.
    pub fn into_reports(self) -> Reports {
        self.progress.clear();
        self.state
            .into_inner()
            .unwrap_or_else(PoisonError::into_inner)
            .reports
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl OutputSlot<'_> {
    /// Empties the chunk: into the reports if this input is the head, and else into its backlog.
    pub fn deliver(&mut self, chunk: &mut Chunk) {
        let mut state = self.queue.lock();
        if state.head == self.position {
            self.queue.progress.suspend(|| {
                state.catch_up(std::mem::take(&mut self.backlog));
                state.reports.write(chunk);
            });
        } else {
            drop(state);
            if let Err(error) = self.backlog.push(chunk) {
                self.queue.lock().lose_backlog(&error);
            }
        }
        chunk.clear();
    }

    /// Delivers the chunk to files that can be read at once. `Break` if an output no longer takes
    /// it.
    pub fn flush(&mut self, chunk: &mut Chunk) -> ControlFlow<()> {
        self.queue.lock().reports.publish_lines();
        self.deliver(chunk);
        if self.queue.inspect(Reports::has_lost_an_output) {
            ControlFlow::Break(())
        } else {
            ControlFlow::Continue(())
        }
    }

    /// Ends the input, and writes out every finished input that is now at the head.
    pub fn close(mut self, chunk: &mut Chunk, totals: InputTotals) {
        self.deliver(chunk);
        let state = &mut *self.queue.lock();
        state.waiting.insert(self.position, (self.backlog, totals));
        self.queue.progress.suspend(|| {
            while let Some((backlog, totals)) = state.waiting.remove(&state.head) {
                state.catch_up(backlog);
                state.reports.close(totals);
                state.head += 1;
            }
        });
        self.queue.has_advanced.notify_all();
    }
}

impl State {
    fn catch_up(&mut self, backlog: Backlog) {
        if let Err(error) = backlog.replay(|chunk| self.reports.write(chunk)) {
            self.lose_backlog(&error);
        }
    }

    fn lose_backlog(&mut self, error: &io::Error) {
        let folder = std::env::temp_dir();
        let folder = folder.display();
        let cause =
            format!("the temporary folder {folder} failed (set TMPDIR, or use --jobs 1): {error}");
        self.reports.fail(&io::Error::other(cause));
    }
}
