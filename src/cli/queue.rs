//! Puts what parallel workers render into the order of their inputs, so that `--jobs` changes no byte.

use std::collections::BTreeMap;
use std::io;
use std::ops::ControlFlow;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};

use super::progress::Progress;
use crate::report::{Backlog, Chunk, Closing, Reports};

/// How many finished inputs may wait for a slow one. Each holds 64 KiB, or one temporary file.
const MAX_WAITING: usize = 128;

pub struct Queue {
    state: Mutex<State>,
    has_advanced: Condvar,
    progress: Progress,
}

struct State {
    reports: Reports,
    /// The input whose bytes go straight to the reports.
    head: usize,
    waiting: BTreeMap<usize, (Backlog, Closing)>,
}

/// One input's place in the queue.
pub struct Turn<'a> {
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

    /// Positions count from 0, and each must be taken and closed. Waits while too many inputs do.
    pub fn turn(&self, position: usize) -> Turn<'_> {
        let is_crowded =
            |state: &mut State| state.waiting.len() >= MAX_WAITING && state.head != position;
        drop(self.has_advanced.wait_while(self.lock(), is_crowded));
        Turn {
            queue: self,
            position,
            backlog: Backlog::default(),
        }
    }

    pub fn inspect<T>(&self, look: impl FnOnce(&Reports) -> T) -> T {
        look(&self.lock().reports)
    }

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

impl Turn<'_> {
    /// Takes the chunk's bytes.
    pub fn deliver(&mut self, chunk: &mut Chunk) {
        let mut state = self.queue.lock();
        if state.head == self.position {
            self.queue.progress.aside(|| {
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

    /// Delivers the chunk to files that can be read at once. `Break` if an output no longer takes it.
    pub fn flush(&mut self, chunk: &mut Chunk) -> ControlFlow<()> {
        self.queue.lock().reports.publish_lines();
        self.deliver(chunk);
        match self.queue.inspect(Reports::has_lost_an_output) {
            true => ControlFlow::Break(()),
            false => ControlFlow::Continue(()),
        }
    }

    pub fn close(mut self, chunk: &mut Chunk, closing: Closing) {
        self.deliver(chunk);
        let state = &mut *self.queue.lock();
        state.waiting.insert(self.position, (self.backlog, closing));
        self.queue.progress.aside(|| {
            while let Some((backlog, closing)) = state.waiting.remove(&state.head) {
                state.catch_up(backlog);
                state.reports.close(closing);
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
        let cause = format!(
            "the temporary folder {} failed (set TMPDIR, or use --jobs 1): {error}",
            folder.display()
        );
        self.reports.fail(&io::Error::other(cause));
    }
}
