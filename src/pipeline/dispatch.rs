//! Passes calls from the engine to their reporter: at once, or through a pool of threads.

use std::ops::ControlFlow;

use super::held::HeldCalls;
use super::judge::{CallReporter, RecordSink};
use super::pool::Pool;
use super::recorder::Recorder;
use crate::base::Protocol;
use crate::call::Call;
use crate::capture::Frame;
use crate::media::RtpStream;
use crate::net::Packet;
use crate::track::{CallNumber, EndedCall, EndedLeg, Engine, Observer};

/// The reporter of a job, which writes to the reports of its run.
pub type JobReporter<'run> = CallReporter<Recorder<'run>>;

/// The engine of a job, which its frames are fed to.
pub type JobEngine<'a, 'run> = Engine<CallDispatch<'a, 'run>>;

/// Something that the engine has finished with.
pub enum Ended {
    Call(EndedCall),
    Conversation(Vec<EndedLeg>),
    Stray(Box<RtpStream>),
}

impl Ended {
    pub fn report(self, reporter: &mut CallReporter<impl RecordSink>) {
        match self {
            Self::Call(call) => reporter.report_call(call),
            Self::Conversation(legs) => reporter.report_conversation(legs),
            Self::Stray(stream) => reporter.report_stray(&stream),
        }
    }

    /// How many calls it holds.
    pub fn calls(&self) -> usize {
        match self {
            Self::Call(_) => 1,
            Self::Conversation(legs) => legs.len(),
            Self::Stray(_) => 0,
        }
    }

    /// Whether it holds later legs of a conversation, or may stand between two that do.
    pub fn may_continue(&self) -> bool {
        match self {
            Self::Call(_) => false,
            Self::Conversation(legs) => legs
                .first()
                .is_some_and(|leg| leg.membership.first_leg.is_some()),
            Self::Stray(_) => true,
        }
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
    /// In batches on several threads, for large files.
    Pool(Pool<'a, 'run>),
}

impl<'a, 'run> CallDispatch<'a, 'run> {
    /// The calls that wait for the probe; `None` for any other input.
    pub fn held(&mut self) -> Option<&mut HeldCalls<'a, 'run>> {
        match self {
            Self::Held(held) => Some(held),
            _ => None,
        }
    }

    /// Reports whatever still waits in a pool.
    pub fn close(self) {
        if let Self::Pool(pool) = self {
            pool.close();
        }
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
            Self::Pool(pool) => pool.add(calls),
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
            Self::Pool(pool) => pool.add(Ended::Stray(Box::new(stream))),
        }
    }

    fn wants_packets(&self) -> bool {
        match self {
            Self::SameThread(reporter) | Self::Live { reporter, .. } => {
                reporter.sink.keeps_evidence()
            }
            Self::Held(_) | Self::Pool(_) => false,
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
