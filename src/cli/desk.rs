//! Receives calls from the engine, and has them judged and recorded: at once, or on a second thread.

use std::ops::ControlFlow;
use std::path::Path;
use std::sync::mpsc::{Receiver, SyncSender};
use std::{io, mem};

use super::destinations::cannot_write;
use super::run::{Recorder, Run};
use crate::call::Call;
use crate::capture::Frame;
use crate::media::RtpStream;
use crate::net::Packet;
use crate::report::{Describer, Evidence};
use crate::track::{CallNumber, EndedCall, Observer};

/// Waking the other thread costs as much as judging several calls.
const BATCH_SIZE: usize = 256;
pub const QUEUED_BATCHES: usize = 2;

/// What has ended, in order.
pub type Batch = Vec<Ended>;

pub enum Ended {
    Call(EndedCall),
    Stray(Box<RtpStream>),
}

/// Judges and records.
pub struct Clerk<'a> {
    pub run: &'a Run,
    pub describer: Describer,
    pub recorder: Recorder<'a>,
    /// With its folder.
    pub evidence: Option<(Evidence, &'a Path)>,
}

impl Clerk<'_> {
    pub fn serve(&mut self, batches: Receiver<Batch>) {
        for ended in batches.into_iter().flatten() {
            match ended {
                Ended::Call(call) => self.call(call),
                Ended::Stray(stream) => self.stray(&stream),
            }
        }
    }

    fn call(&mut self, call: EndedCall) {
        let call = &Call::assemble(call);
        let mut record = self.describer.call(call);
        self.with_evidence(|evidence| evidence.conclude(call, &record));
        self.recorder.call(&mut record);
    }

    fn stray(&mut self, stream: &RtpStream) {
        if let Some(record) = self.describer.stray(stream) {
            self.recorder.stray(&record);
        }
    }

    /// After an error, the input gets no more evidence, and is still judged.
    fn with_evidence(&mut self, act: impl FnOnce(&mut Evidence) -> io::Result<()>) {
        if let Some((evidence, folder)) = &mut self.evidence
            && let Err(error) = act(evidence)
        {
            self.run.complain(cannot_write(folder, &error));
            self.evidence = None;
        }
    }
}

/// How soon what ends is recorded.
pub enum Desk<'a, 'run> {
    Inline(&'a mut Clerk<'run>),
    /// Each call is flushed as it ends, and reading stops at the limit.
    Watched {
        clerk: &'a mut Clerk<'run>,
        call_limit: Option<u64>,
        ended: u64,
    },
    /// A clerk on another thread serves the batches.
    Batched {
        batch: Batch,
        clerk: SyncSender<Batch>,
        wants_strays: bool,
    },
}

impl Desk<'_, '_> {
    /// Sends the last batch, and hangs up.
    pub fn close(mut self) {
        self.send_batch();
    }

    pub fn ended_calls(&self) -> u64 {
        if let Self::Watched { ended, .. } = self {
            *ended
        } else {
            0
        }
    }

    fn add_to_batch(&mut self, ended: Ended) {
        if let Self::Batched { batch, .. } = self {
            batch.push(ended);
            if batch.len() == BATCH_SIZE {
                self.send_batch();
            }
        }
    }

    fn send_batch(&mut self) {
        if let Self::Batched { batch, clerk, .. } = self {
            // The clerk leaves early only by a panic, which its scope passes on.
            let _ = clerk.send(mem::replace(batch, Vec::with_capacity(BATCH_SIZE)));
        }
    }
}

impl Observer for Desk<'_, '_> {
    fn call(&mut self, call: EndedCall) -> ControlFlow<()> {
        match self {
            Self::Inline(clerk) => clerk.call(call),
            Self::Batched { .. } => self.add_to_batch(Ended::Call(call)),
            Self::Watched {
                clerk,
                call_limit,
                ended,
            } => {
                clerk.call(call);
                *ended += 1;
                clerk.recorder.flush()?;
                if call_limit.is_some_and(|limit| *ended >= limit) {
                    return ControlFlow::Break(());
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn stray(&mut self, stream: RtpStream) {
        match self {
            Self::Inline(clerk) | Self::Watched { clerk, .. } => clerk.stray(&stream),
            Self::Batched {
                wants_strays: true, ..
            } => self.add_to_batch(Ended::Stray(Box::new(stream))),
            Self::Batched { .. } => {}
        }
    }

    fn wants_packets(&self) -> bool {
        matches!(self, Self::Inline(clerk) | Self::Watched { clerk, .. } if clerk.evidence.is_some())
    }

    fn packet(
        &mut self,
        call: CallNumber,
        frame: Option<&Frame<'_>>,
        packet: &Packet<'_>,
        is_sip: bool,
    ) {
        if let Self::Inline(clerk) | Self::Watched { clerk, .. } = self {
            clerk.with_evidence(|evidence| evidence.keep(call, frame, packet, is_sip));
        }
    }
}
