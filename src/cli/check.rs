//! `mediaproof check`: files, folders and pipes, in parallel.

use std::fs::File;
use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use rayon::iter::{ParallelBridge, ParallelIterator};

use super::CommandResult;
use super::args::CheckArgs;
use super::destinations::{Destinations, is_capture};
use super::inputs::{self, Input, InputKind};
use super::signals::Signals;
use crate::capture::{self, CaptureError, FrameSink};
use crate::pipeline::files::{self, with_path};
use crate::pipeline::{
    Analysis, ExitStatus, Job, JobEngine, LiveMonitor, Mode, Progress, ReadOutcome, Run,
    file_stems, notice,
};
use crate::report::text::cause;

/// The size of a file below which a second thread costs more than it saves.
const MIN_BYTES_FOR_THREADS: u64 = 1 << 20;
/// One engine cannot keep more than this many busy.
const MOST_THREADS_A_FILE: usize = 8;

/// One `mediaproof check`, shared by the threads that read its inputs.
struct Check {
    run: Run,
    analysis: Analysis,
    signals: Signals,
    /// A signal cut a file short, so the reports would be incomplete.
    is_interrupted: AtomicBool,
    /// How a large file is read.
    mode_of_large: Mode,
}

pub fn run(args: &CheckArgs) -> CommandResult {
    let mut inputs = inputs::gather(&args.inputs, args.analysis.evidence.as_deref())?;
    let has_pipe = inputs.iter().any(Input::is_pipe);
    if args.join && has_pipe {
        return Err("--join reads files and folders; it cannot read a pipe".into());
    }
    let destinations = Destinations::new(&args.reports, None)?;
    // An earlier report in a searched folder is no input. A capture is refused as an output anyway.
    inputs.retain(|input| {
        !input.was_found() || destinations.flag_that_replaces(&input.path).is_none()
    });

    let analysis = args.analysis.prepare()?;
    let progress = if has_pipe {
        Progress::status_line()
    } else {
        Progress::bar(inputs.iter().map(Input::bytes).sum())
    };
    let named = args.inputs.iter().chain(analysis.files());
    let run = destinations.start_run(named, progress)?;
    analysis.report_unusable_files(&run);
    let jobs = args
        .jobs
        .or_else(|| thread::available_parallelism().ok())
        .map_or(1, NonZeroUsize::get);
    let busy_readers = if args.join {
        1
    } else {
        inputs.iter().filter(|input| is_large(input)).count()
    };
    let mode_of_large = match jobs.div_ceil(busy_readers.max(1)) {
        ..=1 => Mode::OneThread,
        threads => Mode::Threads(threads.min(MOST_THREADS_A_FILE)),
    };
    let signals = Signals::listen()?;
    let check = Check {
        run,
        analysis,
        signals,
        is_interrupted: AtomicBool::new(false),
        mode_of_large,
    };
    if args.join {
        check.joined(&args.inputs, &inputs);
    } else {
        check.each(&inputs, jobs)?;
    }
    Ok(check.finish(&args.inputs))
}

fn is_large(input: &Input) -> bool {
    input.bytes() >= MIN_BYTES_FOR_THREADS
}

impl Check {
    /// Checks every input by itself, on at most `jobs` threads.
    fn each(&self, inputs: &[Input], jobs: usize) -> Result<(), String> {
        let stems = file_stems(inputs.iter().map(|input| input.path.as_path()));
        let work = inputs
            .iter()
            .zip(&stems)
            .enumerate()
            .take_while(|_| !self.should_give_up());
        let examine =
            |(position, (input, stem)): (usize, (&Input, &String))| self.one(position, input, stem);
        match jobs.min(inputs.len()) {
            0 | 1 => {
                for input in work {
                    examine(input);
                }
            }
            // The bridge hands out inputs in order, which keeps few of them waiting in the queue.
            threads => rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .map_err(|error| format!("cannot start {threads} threads: {error}"))?
                .install(|| work.par_bridge().for_each(examine)),
        }
        Ok(())
    }

    fn should_give_up(&self) -> bool {
        self.note_interruption() || self.run.is_settled()
    }

    /// Whether a signal has come. It is asked only while files remain to be read, so a signal also
    /// marks the reports as incomplete.
    fn note_interruption(&self) -> bool {
        let is_stopping = self.signals.is_stopping();
        if is_stopping {
            self.is_interrupted.store(true, Ordering::Relaxed);
        }
        is_stopping
    }

    fn one(&self, position: usize, input: &Input, evidence_stem: &str) {
        let mode = match input.kind {
            InputKind::Pipe => Mode::Live { call_limit: None },
            _ if is_large(input) => self.mode_of_large,
            _ => Mode::OneThread,
        };
        let job = Job {
            position,
            name: &input.name(),
            evidence_stem,
            mode,
        };
        self.analysis.examine(&self.run, job, |engine| {
            let read = match &input.kind {
                InputKind::File { .. } => self.read_file(&input.path, mode, engine),
                InputKind::Pipe => self.read_pipe(&input.path, engine),
                InputKind::Special => return ReadOutcome::PassedOver,
                InputKind::Unreadable(error) => return ReadOutcome::Failed(cause(error)),
            };
            match read {
                Ok(()) => ReadOutcome::Complete,
                Err(error) if input.was_found() && error.is_not_a_capture() => {
                    ReadOutcome::PassedOver
                }
                Err(error) => ReadOutcome::Failed(cause(&error)),
            }
        });
    }

    fn read_file(
        &self,
        path: &Path,
        mode: Mode,
        engine: &mut JobEngine,
    ) -> Result<(), CaptureError> {
        let file = MeteredFile {
            file: File::open(path)?,
            check: self,
        };
        match mode {
            Mode::Threads(_) => capture::read_ahead(file, engine),
            _ => capture::read(file, engine),
        }
    }

    fn read_pipe(&self, path: &Path, engine: &mut JobEngine) -> Result<(), CaptureError> {
        let mut monitor = LiveMonitor::new(engine, &self.run.progress, &self.analysis.keys.files);
        capture::read_pipe(
            LazyPipe {
                path: path.to_owned(),
                input: None,
            },
            &self.signals.stop,
            &mut monitor,
        )
    }

    /// Checks all inputs as one timeline. `named` is what the command line gave.
    fn joined(&self, named: &[PathBuf], inputs: &[Input]) {
        let mut paths = Vec::new();
        let mut errors = Vec::new();
        let mut passed_over = 0;
        for input in inputs {
            match &input.kind {
                InputKind::Unreadable(error) => errors.push(with_path(&input.path, error)),
                InputKind::Special => passed_over += 1,
                _ if input.was_found() && !is_capture(&input.path) => passed_over += 1,
                _ => paths.push(&input.path),
            }
        }
        if paths.is_empty() && errors.is_empty() {
            return;
        }
        let name = match named {
            [only] => only.display().to_string(),
            _ => format!("{} and {} more", named[0].display(), named.len() - 1),
        };
        let stems = file_stems(
            named
                .iter()
                .take(1)
                .chain(paths.iter().copied())
                .map(PathBuf::as_path),
        );
        let job = Job {
            position: 0,
            name: &name,
            evidence_stem: &stems[0],
            mode: self.mode_of_large,
        };
        self.analysis.examine(&self.run, job, |engine| {
            engine.skipped("files that are not captures", passed_over);
            let failures =
                capture::read_joined(&paths, |file| MeteredFile { file, check: self }, engine);
            errors.extend(
                failures
                    .into_iter()
                    .map(|(index, error)| with_path(paths[index], error)),
            );
            if errors.is_empty() {
                ReadOutcome::Complete
            } else {
                ReadOutcome::Failed(errors.join("; "))
            }
        });
    }

    fn finish(self, named: &[PathBuf]) -> ExitStatus {
        if self.is_interrupted.into_inner() {
            drop(self.run);
            notice("interrupted; the reports were not finished");
            self.signals.die();
            return ExitStatus::Trouble;
        }
        if self.run.has_no_input() {
            let folders: Vec<_> = named
                .iter()
                .map(|folder| folder.to_string_lossy())
                .collect();
            self.run
                .complain(format!("no capture was found in {}", folders.join(", ")));
        }
        self.run.finish()
    }
}

/// A file that moves the progress bar, and stops at a signal.
struct MeteredFile<'a> {
    file: File,
    check: &'a Check,
}

impl Read for MeteredFile<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.check.note_interruption() {
            return Err(io::Error::other("stopped by a signal"));
        }
        let count = self.file.read(buffer)?;
        self.check.run.progress.advance(count as u64);
        Ok(count)
    }
}

/// A pipe that is opened by its first read, because opening a FIFO waits for its writer.
struct LazyPipe {
    path: PathBuf,
    input: Option<Box<dyn Read + Send>>,
}

impl Read for LazyPipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.input {
            Some(input) => input.read(buffer),
            None => self.input.insert(files::open(&self.path)?).read(buffer),
        }
    }
}
