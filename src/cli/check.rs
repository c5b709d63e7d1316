//! `mediaproof check`: files, folders and pipes, in parallel.

use std::fs::File;
use std::io::{self, Read};
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;

use rayon::iter::{ParallelBridge, ParallelIterator};

use super::Outcome;
use super::analysis::{Analysis, Pace, Reading, Source};
use super::args::CheckArgs;
use super::desk::Desk;
use super::destinations::{Destinations, is_capture};
use super::files::{self, blame};
use super::inputs::{self, Input, Kind};
use super::progress::Progress;
use super::run::Run;
use super::signals::Signals;
use super::watch::Watch;
use crate::capture::{self, CaptureError, FrameSink};
use crate::report::text::{cause, notice};
use crate::report::{Ending, file_stems};
use crate::track::Engine;

/// Below this, starting threads costs more than they save.
const MIN_BYTES_FOR_THREADS: u64 = 1 << 20;

struct Check {
    run: Run,
    analysis: Analysis,
    signals: Signals,
    /// A signal cut a file short, so the reports would be incomplete.
    is_interrupted: AtomicBool,
    has_spare_core: bool,
}

pub fn run(args: &CheckArgs) -> Outcome {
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

    let analysis = Analysis::new(&args.analysis)?;
    let progress = match has_pipe {
        true => Progress::status_line(),
        false => Progress::bar(inputs.iter().map(Input::bytes).sum()),
    };
    let named = args.inputs.iter().chain(analysis.key_files());
    let run = Run::start(&args.reports, &destinations, named, progress)?;
    let jobs = args
        .jobs
        .or_else(|| thread::available_parallelism().ok())
        .map_or(1, NonZeroUsize::get);
    let has_spare_core = jobs
        > if args.join {
            1
        } else {
            inputs.iter().filter(|input| is_large(input)).count()
        };
    let signals = Signals::listen()?;
    let check = Check {
        run,
        analysis,
        signals,
        is_interrupted: AtomicBool::new(false),
        has_spare_core,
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
            0 | 1 => work.for_each(examine),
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

    /// Called where files are still to be read.
    fn note_interruption(&self) -> bool {
        let is_stopping = self.signals.is_stopping();
        if is_stopping {
            self.is_interrupted.store(true, Ordering::Relaxed);
        }
        is_stopping
    }

    fn one(&self, position: usize, input: &Input, evidence_stem: &str) {
        let pace = match input.kind {
            Kind::Pipe => Pace::Watched { call_limit: None },
            _ if self.has_spare_core && is_large(input) => Pace::TwoThreads,
            _ => Pace::OneThread,
        };
        let source = Source {
            position,
            name: &input.name(),
            evidence_stem,
            pace,
        };
        self.analysis.examine(&self.run, source, |engine| {
            let read = match &input.kind {
                Kind::File { .. } => self.read_file(&input.path, pace, engine),
                Kind::Pipe => self.read_pipe(&input.path, engine),
                Kind::Special => return Reading::PassedOver,
                Kind::Unreadable(error) => return Reading::Failed(cause(error)),
            };
            match read {
                Ok(()) => Reading::Complete,
                Err(error) if input.was_found() && error.is_not_a_capture() => Reading::PassedOver,
                Err(error) => Reading::Failed(cause(&error)),
            }
        });
    }

    fn read_file(
        &self,
        path: &Path,
        pace: Pace,
        engine: &mut Engine<Desk>,
    ) -> Result<(), CaptureError> {
        let file = Metered {
            file: File::open(path)?,
            check: self,
        };
        match pace {
            Pace::TwoThreads => capture::read_ahead(file, engine),
            _ => capture::read(file, engine),
        }
    }

    fn read_pipe(&self, path: &Path, engine: &mut Engine<Desk>) -> Result<(), CaptureError> {
        let mut watch = Watch::new(engine, &self.run.progress, &self.analysis.keys.files);
        capture::read_pipe(
            LatePipe {
                path: path.to_owned(),
                input: None,
            },
            &self.signals.stop,
            &mut watch,
        )
    }

    fn joined(&self, named: &[PathBuf], inputs: &[Input]) {
        let (mut paths, mut errors, mut passed_over) = (Vec::new(), Vec::new(), 0);
        for input in inputs {
            match &input.kind {
                Kind::Unreadable(error) => errors.push(blame(&input.path, error)),
                Kind::Special => passed_over += 1,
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
        let pace = if self.has_spare_core {
            Pace::TwoThreads
        } else {
            Pace::OneThread
        };
        let source = Source {
            position: 0,
            name: &name,
            evidence_stem: &stems[0],
            pace,
        };
        self.analysis.examine(&self.run, source, |engine| {
            engine.skipped("files that are not captures", passed_over);
            let failures =
                capture::read_joined(&paths, |file| Metered { file, check: self }, engine);
            errors.extend(
                failures
                    .into_iter()
                    .map(|(index, error)| blame(paths[index], error)),
            );
            if errors.is_empty() {
                Reading::Complete
            } else {
                Reading::Failed(errors.join("; "))
            }
        });
    }

    fn finish(self, named: &[PathBuf]) -> Ending {
        if self.is_interrupted.into_inner() {
            drop(self.run);
            notice("interrupted; the reports were not finished");
            self.signals.die();
            return Ending::Trouble;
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
struct Metered<'a> {
    file: File,
    check: &'a Check,
}

impl Read for Metered<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.check.note_interruption() {
            return Err(io::Error::other("stopped by a signal"));
        }
        let count = self.file.read(buffer)?;
        self.check.run.progress.advance(count as u64);
        Ok(count)
    }
}

/// Opening a FIFO waits for its writer, so that is left to the thread that reads it.
struct LatePipe {
    path: PathBuf,
    input: Option<Box<dyn Read + Send>>,
}

impl Read for LatePipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match &mut self.input {
            Some(input) => input.read(buffer),
            None => self.input.insert(files::open(&self.path)?).read(buffer),
        }
    }
}
