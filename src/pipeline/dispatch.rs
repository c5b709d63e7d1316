//! Passes calls from the engine to their reporter: at once, or on a second thread.

use std::ops::ControlFlow;

use std::mem;
use std::sync::mpsc::{Receiver, SyncSender};

use super::held::HeldCalls;
use super::judge::CallReporter;
use super::recorder::Recorder;
use crate::base::Protocol;
use crate::call::Call;
use crate::capture::Frame;
use crate::media::RtpStream;
use crate::net::Packet;
use crate::track::{CallNumber, EndedCall, EndedLeg, Engine, Observer};

/// How many calls cross to the worker at once. Waking it costs as much as judging several.
const BATCH_SIZE: usize = 256;
/// How many batches may wait for the worker before the reading stops for it.
pub const QUEUED_BATCHES: usize = 2;

/// The reporter of a job, which writes to the reports of its run.
pub type JobReporter<'run> = CallReporter<Recorder<'run>>;

/// The engine of a job, which its frames are fed to.
pub type JobEngine<'a, 'run> = Engine<CallDispatch<'a, 'run>>;

/// Calls and streams, in the order in which they ended.
pub type Batch = Vec<Ended>;

/// Something that the engine has finished with.
pub enum Ended {
    Call(EndedCall),
    Conversation(Vec<EndedLeg>),
    Stray(Box<RtpStream>),
}

impl Ended {
    fn report(self, reporter: &mut JobReporter<'_>) {
        match self {
            Self::Call(call) => reporter.report_call(call),
            Self::Conversation(legs) => reporter.report_conversation(legs),
            Self::Stray(stream) => reporter.report_stray(&stream),
        }
    }

    /// How many calls it holds.
    fn calls(&self) -> usize {
        match self {
            Self::Call(_) => 1,
            Self::Conversation(legs) => legs.len(),
            Self::Stray(_) => 0,
        }
    }
}

/// The work of the second thread: reports batches until their sender hangs up.
pub fn report_batches(batches: Receiver<Batch>, reporter: &mut JobReporter<'_>) {
    for ended in batches.into_iter().flatten() {
        ended.report(reporter);
    }
}

/// Passes each ended call from the engine to the code that judges and reports it.
pub enum CallDispatch<'a, 'run> {
    /// On the reading thread, with buffered output.
    SameThread(&'a mut JobReporter<'run>),
    /// On the reading thread, flushed after each call, for pipes and interfaces.
    Live {
        reporter: &'a mut JobReporter<'run>,
        call_limit: Option<u64>,
        ended: u64,
    },
    /// When the probe asks, once its run is over.
    Held(HeldCalls<'a, 'run>),
    /// In batches to a second thread, for large files.
    Worker {
        batch: Batch,
        /// The calls and streams in the batch. Each leg of a conversation counts.
        weight: usize,
        worker: SyncSender<Batch>,
        wants_strays: bool,
    },
}

impl<'a, 'run> CallDispatch<'a, 'run> {
    /// The calls that wait for the probe; `None` for any other input.
    pub fn held(&mut self) -> Option<&mut HeldCalls<'a, 'run>> {
        match self {
            Self::Held(held) => Some(held),
            _ => None,
        }
    }

    /// Sends the last batch, and hangs up.
    pub fn close(mut self) {
        self.send_batch();
    }

    /// How many calls have ended. Only a live input counts them.
    pub fn ended_calls(&self) -> u64 {
        if let Self::Live { ended, .. } = self {
            *ended
        } else {
            0
        }
    }

    /// Passes on a call or a conversation.
    fn pass_on(&mut self, calls: Ended) -> ControlFlow<()> {
        match self {
            Self::SameThread(reporter) => calls.report(reporter),
            Self::Worker { .. } => self.add_to_batch(calls),
            Self::Live {
                reporter,
                call_limit,
                ended,
            } => {
                *ended += calls.calls() as u64;
                calls.report(reporter);
                reporter.sink.flush()?;
                if call_limit.is_some_and(|limit| *ended >= limit) {
                    return ControlFlow::Break(());
                }
            }
            // Each call of the probe is a test of its own.
            Self::Held(held) => match calls {
                Ended::Call(call) => held.calls.push(Call::assemble(call)),
                Ended::Conversation(legs) => {
                    let legs = legs.into_iter();
                    held.calls.extend(legs.map(|leg| Call::assemble(leg.call)));
                }
                Ended::Stray(stream) => held.reporter.report_stray(&stream),
            },
        }
        ControlFlow::Continue(())
    }

    fn add_to_batch(&mut self, ended: Ended) {
        if let Self::Worker { batch, weight, .. } = self {
            *weight += ended.calls().max(1);
            batch.push(ended);
            if *weight >= BATCH_SIZE {
                *weight = 0;
                self.send_batch();
            }
        }
    }

    fn send_batch(&mut self) {
        if let Self::Worker { batch, worker, .. } = self {
            // The worker leaves early only by a panic, which its scope passes on.
            let _ = worker.send(mem::replace(batch, Vec::with_capacity(BATCH_SIZE)));
        }
    }
}

impl Observer for CallDispatch<'_, '_> {
    fn call(&mut self, call: EndedCall) -> ControlFlow<()> {
        self.pass_on(Ended::Call(call))
    }

    fn conversation(&mut self, legs: Vec<EndedLeg>) -> ControlFlow<()> {
        self.pass_on(Ended::Conversation(legs))
    }

    fn stray(&mut self, stream: RtpStream) {
        match self {
            Self::SameThread(reporter) | Self::Live { reporter, .. } => {
                reporter.report_stray(&stream)
            }
            Self::Held(held) => held.reporter.report_stray(&stream),
            Self::Worker {
                wants_strays: true, ..
            } => self.add_to_batch(Ended::Stray(Box::new(stream))),
            Self::Worker { .. } => {}
        }
    }

    fn wants_packets(&self) -> bool {
        match self {
            Self::SameThread(reporter) | Self::Live { reporter, .. } => {
                reporter.sink.keeps_evidence()
            }
            Self::Held(_) | Self::Worker { .. } => false,
        }
    }

    fn packet(
        &mut self,
        call: CallNumber,
        frame: Option<&Frame<'_>>,
        packet: &Packet<'_>,
        protocol: Option<Protocol>,
    ) {
        if let Self::SameThread(reporter) | Self::Live { reporter, .. } = self {
            reporter
                .sink
                .with_evidence(|evidence| evidence.keep(call, frame, packet, protocol));
        }
    }
}
