//! Takes inputs through the engine, the rules and the reports, for the command and the library.
//!
//! ```text
//! frames -> Engine -> CallDispatch -> CallReporter -> Recorder -> Queue -> Reports
//!           ends      picks the       assembles and   waives and  orders   writes the
//!           calls     thread          judges (Judge)  renders     inputs   files
//! ```
//!
//! A [`Run`] holds the outputs of one command, and gives each input a [`Recorder`].
//! [`Analysis::examine`] connects the two to an engine, which the caller feeds from any source of
//! frames. For a large file, a `Pool` runs a reporter on each free core. The library uses a [`CallReporter`] with a [`RecordSink`] of its own, and saved results
//! enter at the recorder, through a [`Merger`].

mod analysis;
mod dispatch;
mod evidence;
pub mod files;
mod held;
mod judge;
mod keys;
pub mod limits;
mod merge;
mod monitor;
mod notice;
pub mod output;
mod pool;
mod progress;
mod queue;
mod recorder;
mod reports;
mod run;
pub mod supplied;
mod waivers;

pub use analysis::{Analysis, Job, Mode, ReadOutcome};
pub use dispatch::JobEngine;
pub use evidence::file_stems;
pub use judge::{CallReporter, Judge, RecordSink};
pub use keys::Keys;
pub use merge::{Merger, UNFINISHED};
pub use monitor::LiveMonitor;
pub use notice::notice;
pub use progress::Progress;
#[cfg(feature = "test-support")]
pub use recorder::Recorder;
pub use run::{ExitStatus, Run};
pub use waivers::WaiverFile;
#[cfg(feature = "test-support")]
pub use waivers::Waivers;
