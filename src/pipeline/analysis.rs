//! Runs the engine over one source of frames, whatever the source is.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::PathBuf;
use std::sync::Arc;

use super::dispatch::{CallDispatch, JobEngine, JobReporter};
use super::files::cannot_write;
use super::held::HeldCalls;
use super::judge::{CallReporter, Judge};
use super::keys::Keys;
use super::pool::Pool;
use super::run::Run;
use super::supplied::SuppliedSdp;
use crate::base::Text;
use crate::report::record::PassedOverRecord;
use crate::rules::Policy;
use crate::track::{Engine, Totals};

/// The settings with which every input of a run is analysed.
pub struct Analysis {
    pub keys: Keys,
    /// Headers whose value ties legs together, besides the well-known ones.
    pub link_headers: Vec<Text>,
    /// The SDP that was given beside the captures.
    pub supplied: SuppliedSdp,
    policy: Policy,
    evidence_folder: Option<PathBuf>,
}

/// One input to analyse.
pub struct Job<'a> {
    /// Its place among the inputs of the run, from 0.
    pub position: usize,
    /// What the reports call it.
    pub name: &'a str,
    /// How the names of its evidence files begin.
    pub evidence_stem: &'a str,
    pub mode: Mode,
}

/// How an input uses threads, and how soon its results are shown.
#[derive(Clone, Copy)]
pub enum Mode {
    /// One thread reads and judges.
    OneThread,
    /// This many threads, two or more, share the judging.
    Threads(usize),
    /// Each verdict is shown as its call ends, and reading stops after `call_limit` calls.
    Live { call_limit: Option<u64> },
    /// Ended calls are held until the probe reports each with its test.
    Probe,
}

/// How the reading of an input ended.
pub enum ReadOutcome {
    Complete,
    /// It stopped early, for this reason. What was read until then is still judged.
    Failed(String),
    /// It is not a capture, and nobody said that it was.
    PassedOver,
}

impl Analysis {
    /// Fails if there is an evidence folder, and it cannot be made or written to.
    pub fn new(
        keys: Keys,
        policy: Policy,
        evidence_folder: Option<PathBuf>,
    ) -> Result<Self, String> {
        if let Some(folder) = &evidence_folder {
            fs::create_dir_all(folder)
                .and_then(|()| tempfile::tempfile_in(folder))
                .map_err(|error| cannot_write(folder, &error))?;
        }
        Ok(Self {
            keys,
            link_headers: Vec::new(),
            supplied: SuppliedSdp::default(),
            policy,
            evidence_folder,
        })
    }

    /// The key logs and the SDP files that were read.
    pub fn files(&self) -> impl Iterator<Item = &PathBuf> {
        let key_logs = self.keys.files.iter().map(|file| &file.path);
        key_logs.chain(&self.supplied.files)
    }

    /// Tells the run of the files in a folder of SDP that could not be used.
    pub fn report_unusable_files(&self, run: &Run) {
        for error in &self.supplied.errors {
            run.complain(error.clone());
        }
    }

    /// Lends `feed` an engine to give frames to, and adds all that comes of them to the run.
    pub fn examine(
        &self,
        run: &Run,
        job: Job<'_>,
        feed: impl FnOnce(&mut JobEngine) -> ReadOutcome,
    ) {
        let mut recorder = run.recorder(job.position, matches!(job.mode, Mode::Live { .. }));
        if let Some(folder) = &self.evidence_folder {
            recorder.keep_evidence(folder, job.evidence_stem);
        }
        let mut needs = run.needs();
        // A test passes only if its rules have written rows, whether or not a report lists them.
        needs.passes |= matches!(job.mode, Mode::Probe);
        let mut reporter = CallReporter {
            judge: Judge::of_capture(job.name, self.policy, needs),
            sink: recorder,
        };
        // A bug that one capture trips must not cost the results of the others.
        let attempt = AssertUnwindSafe(|| self.run_in_mode(job.mode, &mut reporter, feed));
        let (totals, outcome) = catch_unwind(attempt).unwrap_or_else(|_| {
            let error = "internal error; please report it with this capture";
            (Totals::default(), ReadOutcome::Failed(error.into()))
        });
        let CallReporter { judge, sink } = reporter;
        let capture = |error| {
            let mut record = judge.capture(&totals, error);
            let flags = self.link_headers.iter();
            record
                .options
                .extend(flags.map(|name| format!("--link-header {name}").into()));
            record
        };
        match outcome {
            ReadOutcome::Complete => sink.close(&capture(None)),
            ReadOutcome::Failed(error) => sink.close(&capture(Some(error))),
            ReadOutcome::PassedOver => sink.pass_over(&PassedOverRecord {
                file: job.name.into(),
            }),
        }
    }

    fn run_in_mode(
        &self,
        mode: Mode,
        reporter: &mut JobReporter<'_>,
        feed: impl FnOnce(&mut JobEngine) -> ReadOutcome,
    ) -> (Totals, ReadOutcome) {
        match mode {
            Mode::Live { call_limit } => self.run_engine(
                CallDispatch::Live {
                    reporter,
                    call_limit,
                    ended: 0,
                },
                feed,
            ),
            Mode::Probe => {
                let calls = Vec::new();
                self.run_engine(CallDispatch::Held(HeldCalls { reporter, calls }), feed)
            }
            // Evidence needs each call's packets and its verdict on one thread.
            Mode::Threads(threads) if !reporter.sink.keeps_evidence() => {
                Pool::lend(threads, reporter, |pool| {
                    self.run_engine(CallDispatch::Pool(pool), feed)
                })
            }
            Mode::OneThread | Mode::Threads(_) => {
                self.run_engine(CallDispatch::SameThread(reporter), feed)
            }
        }
    }

    fn run_engine(
        &self,
        dispatch: CallDispatch,
        feed: impl FnOnce(&mut JobEngine) -> ReadOutcome,
    ) -> (Totals, ReadOutcome) {
        let mut engine = Engine::new(self.keys.log.clone(), dispatch);
        engine.judge_all_calls(self.policy.all_calls);
        for session in &self.supplied.sessions {
            engine.expect(Arc::clone(session));
        }
        engine.link_by_headers(&self.link_headers);
        let outcome = feed(&mut engine);
        let (totals, dispatch) = engine.finish();
        dispatch.close();
        (totals, outcome)
    }
}
