//! The public interface of the library.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Read;

use std::path::{Path, PathBuf};
use std::{error, fmt};

use crate::call;
use crate::capture;

use crate::crypto::KeyLog;
use crate::pipeline::{CallReporter, Judge, RecordSink};
use crate::report::Needs;
use crate::report::record::{CallRecord, GroupRecord, ResultRecord};
use crate::rules::{Policy, Verdict};
use crate::track::{self, Engine};

/// Checks captures. One checker can serve any number of them, on any number of threads.
#[derive(Clone, Default)]
pub struct Checker {
    policy: Policy,
    keys: KeyLog,
}

impl Checker {
    /// A checker that judges as `mediaproof check` does with no options.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes [`Verdict::Tolerated`] a failure.
    #[must_use]
    pub fn strict(mut self, is_strict: bool) -> Self {
        self.policy.strict = is_strict;
        self
    }

    /// Judges by RFC 3388 and not by RFC 5888, which replaced it.
    #[must_use]
    pub fn rfc3388(mut self, is_rfc3388: bool) -> Self {
        self.policy.rfc3388 = is_rfc3388;
        self
    }

    /// States that the capture point sees all that the senders send.
    #[must_use]
    pub fn all_paths(mut self, sees_all_paths: bool) -> Self {
        self.policy.all_paths = sees_all_paths;
        self
    }

    /// Also judges calls with no `a=group` or `a=mid`, by every rule that needs no group.
    #[must_use]
    pub fn all_calls(mut self, judges_all_calls: bool) -> Self {
        self.policy.all_calls = judges_all_calls;
        self
    }

    /// Sets the TLS and DTLS secrets, from the contents of a file in the NSS key log format.
    ///
    /// # Errors
    ///
    /// If the bytes are not a key log.
    pub fn key_log(mut self, key_log: &[u8]) -> Result<Self, Error> {
        self.keys = KeyLog::parse(key_log).map_err(Error::new)?;
        Ok(self)
    }

    /// Reads a pcap or pcapng capture, plain or compressed, and passes on each call as it ends.
    ///
    /// # Errors
    ///
    /// If the input is not a capture, or cannot be read to its end. The calls before that point
    /// have then been passed on.
    pub fn check(
        &self,
        capture: impl Read + Send,
        mut on_call: impl FnMut(Call),
    ) -> Result<Totals, Error> {
        let needs = Needs {
            passes: true,
            ..Needs::default()
        };
        let reporter = CallReporter {
            judge: Judge::of_capture("", self.policy, needs),
            sink: Callback(&mut on_call),
        };
        let mut engine = Engine::new(self.keys.clone(), reporter);
        engine.judge_all_calls(self.policy.all_calls);
        let read = capture::read(capture, &mut engine);
        let (totals, _) = engine.finish();
        read.map(|()| Totals(totals)).map_err(Error::new)
    }

    /// Like [`Self::check`], for a file.
    ///
    /// # Errors
    ///
    /// Also if the file cannot be opened. The error names the file.
    pub fn check_file(
        &self,
        path: impl AsRef<Path>,
        on_call: impl FnMut(Call),
    ) -> Result<Totals, Error> {
        let checked = File::open(&path)
            .map_err(Error::new)
            .and_then(|file| self.check(file, on_call));
        checked.map_err(|error| Error {
            path: Some(path.as_ref().to_owned()),
            ..error
        })
    }
}

/// Leaves out the TLS secrets.
impl fmt::Debug for Checker {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Checker")
            .field("policy", &self.policy)
            .finish_non_exhaustive()
    }
}

/// Passes records to the caller's closure.
struct Callback<'a>(&'a mut dyn FnMut(Call));

impl RecordSink for Callback<'_> {
    fn call(&mut self, _: &call::Call, record: CallRecord) {
        (self.0)(Call(record));
    }
}

/// A call that has ended, and what the rules made of it.
///
/// Its texts come from the capture as they are: escape them before showing them.
#[derive(Debug)]
pub struct Call(CallRecord);

impl Call {
    /// The SIP Call-ID.
    pub fn call_id(&self) -> &str {
        &self.0.call_id
    }

    /// The Call-ID of the first leg of its conversation, which is its own if it has no other leg.
    pub fn conversation(&self) -> &str {
        &self.0.conversation
    }

    /// The worst verdict of its findings and groups; `None` if no rule applied.
    pub fn verdict(&self) -> Option<Verdict> {
        self.0.verdict()
    }

    /// The groups of all its dialogs.
    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> {
        self.0.groups.iter().map(Group)
    }

    /// The result of every rule that applied, passes included.
    pub fn findings(&self) -> impl Iterator<Item = Finding<'_>> {
        self.0.results.iter().map(|result| Finding {
            result,
            group: self.0.group_of(result),
        })
    }
}

/// One `a=group` line, over the life of its dialog.
#[derive(Clone, Copy, Debug)]
pub struct Group<'a>(&'a GroupRecord);

impl<'a> Group<'a> {
    /// `LS`, `FID`, `BUNDLE` and so on.
    pub fn semantics(&self) -> &'a str {
        &self.0.semantics
    }

    /// The identification tags of its members.
    pub fn mids(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.0.mids.iter().map(|mid| mid.as_str())
    }

    /// The worst verdict on its offers and answers; `None` if no rule applied.
    pub fn signalling(&self) -> Option<Verdict> {
        self.0.signalling
    }

    /// Whether the media did what the group says; `None` unless it was negotiated.
    pub fn wire(&self) -> Option<Verdict> {
        self.0.wire
    }
}

/// One result of one rule.
#[derive(Clone, Copy, Debug)]
pub struct Finding<'a> {
    result: &'a ResultRecord,
    group: Option<&'a GroupRecord>,
}

impl<'a> Finding<'a> {
    /// The name of the rule, as `mediaproof rules` lists it.
    pub fn rule(&self) -> &'a str {
        &self.result.rule
    }

    /// What the rule concluded.
    pub fn verdict(&self) -> Verdict {
        self.result.verdict
    }

    /// `None` if the result is about the whole dialog.
    pub fn group(&self) -> Option<Group<'a>> {
        self.group.map(Group)
    }

    /// The frame that shows it, numbered as Wireshark numbers them.
    pub fn frame(&self) -> u64 {
        self.result.frame
    }

    /// The address of the device judged; `None` if no one device is.
    pub fn party(&self) -> Option<std::net::IpAddr> {
        self.result.party_address()
    }

    /// That device's User-Agent or Server header.
    pub fn party_agent(&self) -> Option<&'a str> {
        Some(self.result.party_agent.as_str()).filter(|agent| !agent.is_empty())
    }

    /// The RFC and its section.
    pub fn reference(&self) -> &'a str {
        &self.result.reference
    }

    /// Expected against seen, for people. The wording may change between versions.
    pub fn detail(&self) -> &'a str {
        &self.result.detail
    }
}

/// What a capture held.
#[derive(Clone, Debug)]
pub struct Totals(track::Totals);

impl Totals {
    /// All frames.
    pub fn packets(&self) -> u64 {
        self.0.packets
    }

    /// Retransmissions and hops count; capture duplicates do not.
    pub fn sip_messages(&self) -> u64 {
        self.0.sip_messages
    }

    /// Those that were tied to a call, without duplicates.
    pub fn rtp_packets(&self) -> u64 {
        self.0.rtp_packets
    }

    /// Packets that the capture itself records as lost.
    pub fn dropped(&self) -> u64 {
        self.0.dropped
    }

    /// What was not analysed: a count per reason. The wording may change between versions.
    pub fn skipped(&self) -> BTreeMap<&str, u64> {
        self.0.skipped.iter().collect()
    }
}

/// Why a capture or a key log could not be read. Its text holds the whole cause.
#[derive(Debug)]
pub struct Error {
    path: Option<PathBuf>,
    cause: Box<dyn error::Error + Send + Sync>,
}

impl Error {
    fn new(cause: impl error::Error + Send + Sync + 'static) -> Self {
        Self {
            path: None,
            cause: Box::new(cause),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(path) = &self.path {
            write!(f, "{}: ", path.display())?;
        }
        self.cause.fmt(f)
    }
}

impl error::Error for Error {}
