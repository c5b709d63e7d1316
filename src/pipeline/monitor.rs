//! Keeps the status line and the TLS keys fresh while a pipe or an interface is read.

use std::ops::ControlFlow;
use std::time::Duration;

use super::dispatch::JobEngine;
use super::keys::KeyFile;
use super::progress::Progress;
use crate::base::{Span, Time};
use crate::capture::{Frame, FrameSink};
use crate::report::text::{counted, with_commas};

/// The capture time between looks at the key logs. Keys are needed within a round trip of being
/// logged.
const KEY_INTERVAL: Duration = Duration::from_millis(1);
/// The capture time between updates of the status line.
const STATUS_INTERVAL: Duration = Duration::from_millis(100);

/// Passes frames on to the engine, and between them follows the key logs and shows the status.
pub struct LiveMonitor<'a, 'job, 'run> {
    engine: &'a mut JobEngine<'job, 'run>,
    progress: &'a Progress,
    key_files: Vec<KeyFile>,
    keys_read: Time,
    status_shown: Time,
}

impl<'a, 'job, 'run> LiveMonitor<'a, 'job, 'run> {
    pub fn new(
        engine: &'a mut JobEngine<'job, 'run>,
        progress: &'a Progress,
        keys: &[KeyFile],
    ) -> Self {
        let never = Time::default();
        Self {
            engine,
            progress,
            key_files: keys.to_vec(),
            keys_read: never,
            status_shown: never,
        }
    }

    fn refresh(&mut self, now: Time) {
        if !now.is_within(KEY_INTERVAL, self.keys_read) {
            self.keys_read = now;
            for lines in self.key_files.iter_mut().filter_map(KeyFile::new_lines) {
                self.engine.tls_secrets(&lines);
            }
        }
        if !now.is_within(STATUS_INTERVAL, self.status_shown) {
            self.status_shown = now;
            self.progress.set_status(|| {
                let open = self.engine.open_calls() as u64;
                let ended = self.engine.observer().ended_calls();
                let totals = self.engine.totals();
                let packets = counted(totals.packets, "packet");
                let dropped = with_commas(totals.dropped);
                format!(
                    "{} open, {} ended, {packets}, {dropped} dropped",
                    counted(open, "call"),
                    with_commas(ended)
                )
            });
        }
    }
}

impl FrameSink for LiveMonitor<'_, '_, '_> {
    fn frame(&mut self, frame: &Frame<'_>) -> ControlFlow<()> {
        self.refresh(frame.stamp.time);
        self.engine.frame(frame)
    }

    fn tls_secrets(&mut self, key_log: &[u8]) {
        self.engine.tls_secrets(key_log);
    }

    fn dropped(&mut self, count: u64, span: Span) {
        self.engine.dropped(count, span);
    }

    fn skipped(&mut self, reason: &str, count: u64) {
        self.engine.skipped(reason, count);
    }

    fn idle(&mut self, now: Time) -> ControlFlow<()> {
        self.refresh(now);
        self.engine.idle(now)
    }
}
