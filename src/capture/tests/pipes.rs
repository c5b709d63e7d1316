//! A capture that is still being written.

use std::io::{self, PipeWriter, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::Duration;

use super::*;

/// Reads `start` from a pipe that stays open until `then` returns, and after that if it returns the pipe.
fn read_open_pipe(
    start: &[u8],
    then: impl FnOnce(PipeWriter, &AtomicBool) -> Option<PipeWriter> + Send,
) -> Seen {
    let (input, mut output) = io::pipe().unwrap();
    let stop = AtomicBool::new(false);
    let mut seen = Seen::default();
    output.write_all(start).unwrap();
    thread::scope(|scope| {
        let producer = scope.spawn(|| then(output, &stop));
        read_pipe(input, &stop, &mut seen).unwrap();
        producer.join().unwrap();
    });
    seen
}

#[test]
fn time_runs_on_while_a_pipe_is_quiet() {
    let frames = frames(3);
    let seen = read_open_pipe(&forged::pcap(&frames), |output, _| Some(output));
    assert!(seen.frames == frames && seen.idle_at >= Some(time(&frames[2])));
}

#[test]
fn time_stands_still_while_a_slow_producer_is_within_a_record() {
    let frames = frames(3);
    let file = forged::pcap(&frames);
    let (start, rest) = file.split_at(file.len() - 5);
    let seen = read_open_pipe(start, |mut output, _| {
        thread::sleep(Duration::from_millis(1400));
        output.write_all(rest).unwrap();
        None
    });
    assert!(seen.frames == frames && seen.idle_at.is_none());
}

#[test]
fn a_request_to_stop_ends_the_wait_without_an_error() {
    let frames = frames(3);
    let file = forged::pcap(&frames);
    let seen = read_open_pipe(&file[..file.len() - 5], |output, stop| {
        stop.store(true, Ordering::Relaxed);
        Some(output)
    });
    assert!(frames[..2].starts_with(&seen.frames) && seen.idle_at.is_none());
}
