//! Judges and renders the calls of one input on several threads, and writes them in order.
//!
//! ```text
//!                     +-> worker ------------------+
//! engine -> batches --+-> worker ------------------+-> in order -> Recorder
//!                     +-> the engine's own thread -+
//! ```
//!
//! The engine's thread takes a batch itself when the workers are behind, so no core waits for
//! another. The reports do not depend on which thread took a batch, or on where it began.

use std::collections::BTreeMap;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, Receiver, Sender, SyncSender, TrySendError};
use std::sync::{Mutex, PoisonError};
use std::{mem, thread};

use super::dispatch::{Ended, JobReporter};
use super::judge::{CallReporter, Judge};
use super::recorder::BatchRecorder;

/// Enough calls and streams to pay for waking a thread, and few enough that their rendering stays
/// in its cache.
const BATCH_SIZE: usize = 32;
const LARGEST_BATCH: usize = 32 * BATCH_SIZE;
const QUEUED_BATCHES_A_WORKER: usize = 2;
/// How far the reading may run ahead of the writing. It bounds the memory.
const UNWRITTEN_BATCHES_A_THREAD: u64 = 4;

/// Calls and streams in the order in which they ended, and the recorder that will hold them.
struct Batch<'run> {
    /// Its place among the batches, from 0.
    number: u64,
    items: Vec<Ended>,
    reporter: CallReporter<BatchRecorder<'run>>,
}

impl Batch<'_> {
    fn report(mut self) -> Self {
        for item in self.items.drain(..) {
            item.report(&mut self.reporter);
        }
        self
    }
}

/// The engine's end of the pool.
pub struct Pool<'a, 'run> {
    reporter: &'a mut JobReporter<'run>,
    /// What has ended since the last batch.
    items: Vec<Ended>,
    /// The calls and streams in `items`. Each leg of a conversation counts.
    weight: usize,
    started: u64,
    written: u64,
    most_unwritten: u64,
    workers: SyncSender<Batch<'run>>,
    reported: Receiver<thread::Result<Batch<'run>>>,
    /// The batches that wait for an earlier one.
    waiting: BTreeMap<u64, Batch<'run>>,
    /// Written batches, which are kept for their memory.
    spare: Vec<Batch<'run>>,
}

impl<'a, 'run> Pool<'a, 'run> {
    /// Lends `feed` a pool of this many threads, the present one included. `feed` must close it.
    pub fn lend<T>(
        threads: usize,
        reporter: &'a mut JobReporter<'run>,
        feed: impl FnOnce(Self) -> T,
    ) -> T {
        let (workers, batches) = mpsc::sync_channel(QUEUED_BATCHES_A_WORKER * (threads - 1));
        let (send_reported, reported) = mpsc::channel();
        let batches = &Mutex::new(batches);
        thread::scope(|scope| {
            for _ in 1..threads {
                let reported = send_reported.clone();
                scope.spawn(move || work(batches, &reported));
            }
            feed(Self {
                reporter,
                items: Vec::new(),
                weight: 0,
                started: 0,
                written: 0,
                most_unwritten: UNWRITTEN_BATCHES_A_THREAD * threads as u64,
                workers,
                reported,
                waiting: BTreeMap::new(),
                spare: Vec::new(),
            })
        })
    }

    /// Takes the next thing that has ended.
    pub fn add(&mut self, ended: Ended) {
        if matches!(ended, Ended::Stray(_)) && !self.reporter.judge.needs().streams {
            return;
        }
        // The HTML page draws legs together if no other call comes between them.
        if self.weight >= LARGEST_BATCH || (self.weight >= BATCH_SIZE && !ended.may_continue()) {
            self.start_batch();
            self.write_batches(self.most_unwritten);
        }
        self.weight += ended.calls().max(1);
        self.items.push(ended);
    }

    /// Reports and writes all that is left.
    pub fn close(mut self) {
        self.start_batch();
        self.write_batches(0);
    }

    fn start_batch(&mut self) {
        let mut batch = self.spare.pop().unwrap_or_else(|| Batch {
            number: 0,
            items: Vec::new(),
            reporter: CallReporter {
                judge: Judge::clone(&self.reporter.judge),
                sink: self.reporter.sink.for_batches(),
            },
        });
        batch.number = self.started;
        batch.reporter.sink.follow(&self.reporter.sink);
        mem::swap(&mut batch.items, &mut self.items);
        self.weight = 0;
        self.started += 1;
        if let Err(TrySendError::Full(batch) | TrySendError::Disconnected(batch)) =
            self.workers.try_send(batch)
        {
            self.waiting.insert(batch.number, batch.report());
        }
    }

    /// Writes the batches whose turn has come, and waits until at most this many are unwritten.
    fn write_batches(&mut self, most_unwritten: u64) {
        loop {
            while let Some(mut batch) = self.waiting.remove(&self.written) {
                self.reporter.sink.write_batch(&mut batch.reporter.sink);
                self.written += 1;
                self.spare.push(batch);
            }
            let next = if self.started - self.written > most_unwritten {
                self.reported.recv().ok()
            } else {
                self.reported.try_recv().ok()
            };
            match next {
                Some(Ok(batch)) => self.waiting.insert(batch.number, batch),
                Some(Err(panic)) => resume_unwind(panic),
                None => return,
            };
        }
    }
}

/// Reports batches until the pool is gone. A panic goes to the engine's thread, which would
/// otherwise wait for the batch.
fn work<'run>(
    batches: &Mutex<Receiver<Batch<'run>>>,
    reported: &Sender<thread::Result<Batch<'run>>>,
) {
    let next = || {
        batches
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .recv()
    };
    while let Ok(batch) = next() {
        reported
            .send(catch_unwind(AssertUnwindSafe(|| batch.report())))
            .ok();
    }
}
