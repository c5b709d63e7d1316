//! Keeps the calls of a probe run until each can be reported with its test.

use super::dispatch::JobReporter;
use super::judge::RecordSink;
use crate::call::Call;
use crate::report::record::CallRecord;
use crate::report::test_record::{TestRecord, UnplacedTest};
use crate::rules::FollowUp;

/// The calls that have ended, and the reporter that they wait for.
///
/// A test's record needs what happened after its call, and judging would hold up the media of
/// other calls.
pub struct HeldCalls<'a, 'run> {
    pub(super) reporter: &'a mut JobReporter<'run>,
    pub calls: Vec<Call>,
}

impl HeldCalls<'_, '_> {
    /// Judges a call, and reports it with the test that `conclude` makes of its record.
    pub fn report_test(
        &mut self,
        call: &Call,
        follow_up: Option<&FollowUp>,
        conclude: impl FnOnce(&CallRecord) -> TestRecord,
    ) {
        let mut record = self.reporter.judge.test_call(call, follow_up);
        record.test = Some(Box::new(conclude(&record)));
        self.reporter.sink.call(call, record);
    }

    /// Reports a test whose call was never placed.
    pub fn report_unplaced_test(&mut self, target: &str, test: TestRecord) {
        let capture = target.into();
        self.reporter
            .sink
            .write_unplaced_test(&UnplacedTest { capture, test });
    }
}
