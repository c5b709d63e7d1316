//! SIGINT and SIGTERM ask the run to stop.
//!
//! A repeated signal does no more than the first: `timeout` sends each one twice.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use signal_hook::consts::{SIGINT, SIGTERM};
use signal_hook::{flag, low_level};

/// Whether a signal has asked the run to stop, and which one.
#[derive(Default)]
pub struct Signals {
    pub stop: Arc<AtomicBool>,
    received: Arc<AtomicUsize>,
}

impl Signals {
    /// Installs the handlers.
    pub fn listen() -> Result<Self, String> {
        let signals = Self::default();
        for signal in [SIGINT, SIGTERM] {
            flag::register_usize(signal, Arc::clone(&signals.received), signal as usize)
                .and_then(|_| flag::register(signal, Arc::clone(&signals.stop)))
                .map_err(|error| format!("cannot handle signals: {error}"))?;
        }
        Ok(signals)
    }

    pub fn is_stopping(&self) -> bool {
        self.stop.load(Ordering::Relaxed)
    }

    /// Dies of the signal that was received, so that a calling shell stops its loop too.
    pub fn die(&self) {
        let _ = low_level::emulate_default_handler(self.received.load(Ordering::Relaxed) as i32);
    }
}
