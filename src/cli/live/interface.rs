//! Captures from an interface until a limit or a signal ends the run.

use std::num::NonZeroU64;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::thread;

use crate::capture::live::{self, Live};
use crate::cli::args::LiveArgs;
use crate::cli::destinations::Destinations;
use crate::cli::signals::Signals;
use crate::cli::tee::{PacketFile, Tee};
use crate::cli::{CommandResult, print};
use crate::pipeline::{Job, LiveMonitor, Mode, Progress, ReadOutcome, file_stems, notice};
use crate::report::text::{printable, put};

pub fn run(args: &LiveArgs) -> CommandResult {
    let Some(interface) = &args.interface else {
        return list();
    };
    let destinations = Destinations::new(&args.reports, args.write.as_deref())?;
    let analysis = args.analysis.prepare()?;
    let run = destinations.start_run(analysis.files(), Progress::status_line())?;
    analysis.report_unusable_files(&run);
    let packet_file = args
        .write
        .as_deref()
        .map(|path| PacketFile::create(path, &destinations))
        .transpose()?;
    let live = Live::open(interface, args.filter.as_deref()).map_err(|error| error.to_string())?;
    if let Some(warning) = live.warning() {
        notice(format_args!("{interface}: {warning}"));
    }
    let signals = Signals::listen()?;
    if let Some(duration) = args.duration {
        let stop = Arc::clone(&signals.stop);
        thread::spawn(move || {
            thread::sleep(duration);
            stop.store(true, Ordering::Relaxed);
        });
    }
    notice(format_args!(
        "listening on {interface}; Ctrl-C judges the open calls and finishes the reports"
    ));

    // Call numbers begin at 1 in every run, so the time keeps the evidence of earlier runs safe.
    let stem = format!(
        "{interface}-{}.live",
        jiff::Timestamp::now().strftime("%Y%m%dT%H%M%SZ")
    );
    let evidence_stem = &file_stems([stem.as_ref()].into_iter())[0];
    let mode = Mode::Live {
        call_limit: args.calls.map(NonZeroU64::get),
    };
    analysis.examine(
        &run,
        Job {
            position: 0,
            name: interface,
            evidence_stem,
            mode,
        },
        |engine| {
            let mut monitor = LiveMonitor::new(engine, &run.progress, &analysis.keys.files);
            let mut tee = Tee {
                sink: &mut monitor,
                file: packet_file,
                run: &run,
            };
            let captured = live.run(&signals.stop, &mut tee);
            tee.finish();
            captured.map_or_else(
                |error| ReadOutcome::Failed(error.to_string()),
                |()| ReadOutcome::Complete,
            )
        },
    );
    Ok(run.finish())
}

fn list() -> CommandResult {
    let mut text = Vec::new();
    for interface in live::interfaces().map_err(|error| error.to_string())? {
        let addresses = interface.addresses.iter().map(ToString::to_string);
        let notes: Vec<_> = addresses.chain(interface.description).collect();
        let state = if interface.is_up { "up" } else { "down" };
        let line = format!("{:16} {state:5} {}", interface.name, notes.join(", "));
        put!(text, "{}", printable(line.trim_end()));
    }
    Ok(print(&text))
}
