//! Runs the engine over one source of frames, whatever the source is.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Path, PathBuf};
use std::sync::mpsc;
use std::thread;

use super::args::AnalysisArgs;
use super::desk::{Clerk, Desk, QUEUED_BATCHES};
use super::destinations::cannot_write;
use super::keys::Keys;
use super::run::Run;
use crate::report::record::PassedOverRecord;
use crate::report::{Describer, Evidence};
use crate::rules::Policy;
use crate::track::{Engine, Totals};

/// The validated settings of `check` and `live`.
pub struct Analysis {
    pub keys: Keys,
    policy: Policy,
    evidence: Option<PathBuf>,
}

pub struct Source<'a> {
    /// Among the inputs of the run, from 0.
    pub position: usize,
    pub name: &'a str,
    pub evidence_stem: &'a str,
    pub pace: Pace,
}

#[derive(Clone, Copy)]
pub enum Pace {
    OneThread,
    /// A core is free to judge while this one reads.
    TwoThreads,
    /// Somebody waits for each verdict.
    Watched {
        call_limit: Option<u64>,
    },
}

/// How the reading of a source ended.
pub enum Reading {
    Complete,
    Failed(String),
    PassedOver,
}

impl Analysis {
    pub fn new(args: &AnalysisArgs) -> Result<Self, String> {
        let keys = Keys::read(&args.keylog)?;
        if let Some(folder) = &args.evidence {
            let prepare = fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
            prepare.map_err(|error| cannot_write(folder, &error))?;
        }
        Ok(Self {
            keys,
            policy: args.policy(),
            evidence: args.evidence.clone(),
        })
    }

    pub fn key_files(&self) -> impl Iterator<Item = &PathBuf> {
        self.keys.files.iter().map(|file| &file.path)
    }

    pub fn examine(
        &self,
        run: &Run,
        source: Source<'_>,
        feed: impl FnOnce(&mut Engine<Desk>) -> Reading,
    ) {
        let mut clerk = Clerk {
            run,
            describer: Describer::of_capture(source.name, self.policy, run.needs()),
            recorder: run.recorder(source.position, matches!(source.pace, Pace::Watched { .. })),
            evidence: self.open_evidence(run, source.evidence_stem),
        };
        // A bug that one capture trips must not cost the results of the others.
        let attempt = AssertUnwindSafe(|| self.at_pace(source.pace, &mut clerk, feed));
        let (totals, reading) = catch_unwind(attempt).unwrap_or_else(|_| {
            (
                Totals::default(),
                Reading::Failed("internal error; please report it with this capture".into()),
            )
        });
        let Clerk {
            describer,
            recorder,
            ..
        } = clerk;
        match reading {
            Reading::Complete => recorder.close(&describer.capture(&totals, None)),
            Reading::Failed(error) => recorder.close(&describer.capture(&totals, Some(error))),
            Reading::PassedOver => recorder.pass_over(&PassedOverRecord {
                file: source.name.into(),
            }),
        }
    }

    fn at_pace(
        &self,
        pace: Pace,
        clerk: &mut Clerk<'_>,
        feed: impl FnOnce(&mut Engine<Desk>) -> Reading,
    ) -> (Totals, Reading) {
        let wants_strays = clerk.run.needs().streams;
        match pace {
            Pace::Watched { call_limit } => self.drive(
                Desk::Watched {
                    clerk,
                    call_limit,
                    ended: 0,
                },
                feed,
            ),
            // Evidence needs each call's packets and its verdict in one place.
            Pace::TwoThreads if clerk.evidence.is_none() => thread::scope(|scope| {
                let (sender, batches) = mpsc::sync_channel(QUEUED_BATCHES);
                scope.spawn(|| clerk.serve(batches));
                self.drive(
                    Desk::Batched {
                        batch: Vec::new(),
                        clerk: sender,
                        wants_strays,
                    },
                    feed,
                )
            }),
            _ => self.drive(Desk::Inline(clerk), feed),
        }
    }

    fn drive(
        &self,
        desk: Desk,
        feed: impl FnOnce(&mut Engine<Desk>) -> Reading,
    ) -> (Totals, Reading) {
        let mut engine = Engine::new(self.keys.log.clone(), desk);
        let reading = feed(&mut engine);
        let (totals, desk) = engine.finish();
        desk.close();
        (totals, reading)
    }

    fn open_evidence(&self, run: &Run, stem: &str) -> Option<(Evidence, &Path)> {
        let folder = self.evidence.as_deref()?;
        let evidence = Evidence::new(folder, stem)
            .inspect_err(|error| run.complain(cannot_write(folder, error)));
        Some((evidence.ok()?, folder))
    }
}
