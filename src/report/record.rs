//! The records that every report is made from. Serialised, they are the JSON Lines format.
//!
//! Within one schema number, fields may be added with a default, and never removed or redefined.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt;
use std::net::IpAddr;

use serde::{Deserialize, Serialize};

pub use super::moment::Moment;
use super::test_record::TestRecord;
use crate::base::{Protocol, Text};
use crate::negotiation;
use crate::rules::Verdict;
use crate::sdp::Semantics;

/// A word that is fixed text when it comes from a check, and owned when it comes from a saved file.
pub type Name = Cow<'static, str>;

/// One call, with all that the reports show of it.
#[derive(Debug, Serialize, Deserialize)]
pub struct CallRecord {
    /// JSON does not hold it; see [`Self::from_json`].
    #[serde(skip)]
    pub source: Source,
    pub capture: Text,
    pub call_id: String,
    #[serde(default)]
    pub protocol: Protocol,
    /// The `call_id` of the first leg of the conversation that this call is a leg of.
    #[serde(default)]
    pub conversation: String,
    /// What joins it to earlier legs.
    #[serde(default)]
    pub links: Vec<LinkRecord>,
    /// The call's number in its capture, from 1, in the order in which calls begin.
    pub number: u64,
    pub first_frame: u64,
    pub last_frame: u64,
    /// When it began; `None` for SDP files.
    pub start: Option<Moment>,
    pub end: Option<Moment>,
    pub groups: Vec<GroupRecord>,
    pub results: Vec<ResultRecord>,
    pub streams: Vec<StreamRecord>,
    pub exchanges: Vec<ExchangeRecord>,
    pub messages: Vec<MessageRecord>,
    /// The test of the probe that placed it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub test: Option<Box<TestRecord>>,
    /// Passes that `results` leaves out, because no chosen report lists them.
    #[serde(skip)]
    pub unlisted_passes: u64,
}

/// The tie between a leg and the one that it came from.
#[derive(Debug, Serialize, Deserialize)]
pub struct LinkRecord {
    /// That of the other leg.
    pub call_id: Text,
    /// `header`, `sdp`, `media` or `timing`.
    pub evidence: Name,
    pub frame: u64,
    pub detail: String,
}

/// The kind of input that a call came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Source {
    /// Packets: a file, a pipe or an interface.
    #[default]
    Capture,
    /// SDP files alone, which have no times and show no media.
    SdpFiles,
}

/// One `a=group` line, over the life of its dialog.
#[derive(Debug, Serialize, Deserialize)]
pub struct GroupRecord {
    pub dialog: Text,
    pub semantics: Text,
    pub mids: Vec<Text>,
    pub status: Status,
    /// The worst verdict on its offers and answers; `None` if no signalling rule applied.
    pub signalling: Option<Verdict>,
    /// Whether the media did what the group says; `None` unless it came into force.
    pub wire: Option<Verdict>,
    pub offerer: Text,
    pub offerer_agent: Text,
    pub answerer: Text,
    pub answerer_agent: Text,
    pub detail: String,
}

/// What the offers and answers made of a group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Negotiated,
    Declared,
    Declined,
    Void,
    Unanswered,
}

/// One finding of one rule.
#[derive(Debug, Serialize, Deserialize)]
pub struct ResultRecord {
    pub rule: Name,
    pub verdict: Verdict,
    pub layer: Layer,
    pub dialog: Text,
    /// An index into the call's groups; `None` if the result is about the whole dialog.
    pub group: Option<usize>,
    pub frame: u64,
    pub time: Option<Moment>,
    /// Empty if no one device is judged.
    pub party: Text,
    pub party_agent: Text,
    /// The address that the device signalled from, if `party` is another one that sent its media.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub party_signalling: Option<Text>,
    pub reference: Name,
    pub detail: String,
    pub wireshark_filter: String,
    /// The offending SDP lines, the main one first.
    pub lines: Vec<LineRecord>,
    /// The reason of the waiver that accepts it.
    pub waiver: Option<String>,
}

/// What a rule reads: offers and answers alone, or the media too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Layer {
    Signalling,
    Wire,
}

/// A line, counted from 1, of the offer or answer in this frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct LineRecord {
    pub frame: u64,
    pub line: u32,
}

/// The RTP packets of one SSRC on one 5-tuple.
#[derive(Debug, Serialize, Deserialize)]
pub struct StreamRecord {
    pub dialog: Text,
    pub mid: Text,
    pub media: Text,
    /// Which end of the dialog sent it; `None` if no SDP accounts for it.
    pub side: Option<Side>,
    pub source: Text,
    pub source_port: u16,
    pub destination: Text,
    pub destination_port: u16,
    pub transport: Name,
    pub ssrc: u32,
    pub packets: u64,
    pub lost: u64,
    /// `None` if it belongs to no call, because RTCP is then not followed.
    pub sender_reports: Option<u64>,
    pub cname: Text,
    pub first_frame: u64,
    pub last_frame: u64,
    pub start: Moment,
    pub end: Moment,
    pub tied_by: String,
    pub runs: Vec<RunRecord>,
    /// When its sender reports came, thinned out in a long call.
    pub sender_report_times: Vec<Moment>,
    /// How those that could be read date its packets, thinned out likewise.
    #[serde(default)]
    pub report_offsets: Vec<OffsetRecord>,
}

/// The date that a sender report gives a packet, less the time at which that was captured.
#[derive(Debug, Serialize, Deserialize)]
pub struct OffsetRecord {
    pub time: Moment,
    pub milliseconds: i64,
}

/// Packets of one payload type with no long pause between them.
#[derive(Debug, Serialize, Deserialize)]
pub struct RunRecord {
    pub payload_type: u8,
    /// Empty if nothing names the payload type.
    pub codec: Text,
    pub start: Moment,
    pub end: Moment,
    pub packets: u64,
}

/// An offer and what became of it.
#[derive(Debug, Serialize, Deserialize)]
pub struct ExchangeRecord {
    pub dialog: Text,
    pub outcome: ExchangeOutcome,
    /// The SIP status that refused it.
    pub status: Option<u16>,
    pub offer: Option<SdpRecord>,
    pub answer: Option<SdpRecord>,
    /// The answer as an unreliable 1xx showed it, if the real one differs or never came.
    pub preview: Option<SdpRecord>,
}

/// How an exchange ended.
#[derive(Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ExchangeOutcome {
    Completed,
    Declared,
    Refused,
    Unanswered,
    Incomplete,
    /// A word that a later version saved.
    #[serde(untagged)]
    Other(String),
}

impl fmt::Display for ExchangeOutcome {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Completed => "completed",
            Self::Declared => "declared",
            Self::Refused => "refused",
            Self::Unanswered => "unanswered",
            Self::Incomplete => "incomplete",
            Self::Other(word) => word,
        })
    }
}

/// One offer or answer, and who sent it.
#[derive(Debug, Serialize, Deserialize)]
pub struct SdpRecord {
    pub frame: u64,
    pub time: Option<Moment>,
    /// Where an SDP text was read from.
    pub file: Option<String>,
    pub side: Side,
    pub party: Text,
    pub party_agent: Text,
    /// The text, with keys and passwords removed.
    pub sdp: String,
    /// The lines that `party` removed (`-`) and added (`+`), if it passed on an SDP that it got.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub changes: Option<Vec<String>>,
}

/// An end of a dialog.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Side {
    Caller,
    Callee,
}

/// A SIP message on one hop.
#[derive(Debug, Serialize, Deserialize)]
pub struct MessageRecord {
    pub frame: u64,
    pub time: Moment,
    pub source: Text,
    pub source_port: u16,
    pub destination: Text,
    pub destination_port: u16,
    pub method: Text,
    /// `None` for a request.
    pub status: Option<u16>,
    pub cseq: u32,
    pub has_sdp: bool,
}

/// An RTP stream that belongs to no call.
#[derive(Debug, Serialize, Deserialize)]
pub struct StrayRecord {
    pub capture: Text,
    #[serde(flatten)]
    pub stream: StreamRecord,
}

/// Closes the records of one input.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct CaptureRecord {
    pub capture: Text,
    /// The input was SDP texts, so nothing can be said about the wire.
    pub sdp_only: bool,
    pub packets: u64,
    pub sip_messages: u64,
    pub invite_call_ids: u64,
    pub rtp_packets: u64,
    /// Packets that the capture itself lost.
    pub dropped: u64,
    pub skipped: BTreeMap<String, u64>,
    /// Why it could not be read to its end.
    pub error: Option<String>,
    /// The version of mediaproof that judged it.
    pub version: Name,
    /// The flags that change verdicts, as typed.
    pub options: Vec<Name>,
}

/// A file in a folder that is not a capture.
#[derive(Debug, Serialize, Deserialize)]
pub struct PassedOverRecord {
    pub file: Text,
}

impl CallRecord {
    /// Reads a saved record, and restores what it may lack. Only SDP files have no start time.
    pub fn from_json(json: &[u8]) -> serde_json::Result<Self> {
        let mut call: Self = serde_json::from_slice(json)?;
        if call.start.is_none() {
            call.source = Source::SdpFiles;
            call.protocol = Protocol::File;
        }
        if call.conversation.is_empty() {
            call.conversation.clone_from(&call.call_id);
        }
        Ok(call)
    }

    /// Whether its conversation began with another leg.
    pub fn is_later_leg(&self) -> bool {
        self.conversation != self.call_id
    }

    /// Whether its input could show what the media did.
    pub fn shows_wire(&self) -> bool {
        self.source == Source::Capture
    }

    /// The group that a result is about, if it is about one.
    pub fn group_of(&self, result: &ResultRecord) -> Option<&GroupRecord> {
        self.groups.get(result.group?)
    }

    /// The results about a group, and those about the whole SDP of its dialog.
    pub fn results_of(&self, group: usize) -> impl Iterator<Item = &ResultRecord> + Clone {
        let dialog = self.groups.get(group).map(|group| &group.dialog);
        self.results
            .iter()
            .filter(move |result| match result.group {
                Some(own) => own == group,
                None => Some(&result.dialog) == dialog,
            })
    }

    /// The worst verdict of the call; `None` if no rule applied. A group that is undecided on the
    /// wire keeps the call from passing.
    pub fn verdict(&self) -> Option<Verdict> {
        let judged_on_wire = if self.shows_wire() {
            &self.groups[..]
        } else {
            &[]
        };
        let wire = judged_on_wire.iter().filter_map(|group| group.wire);
        let passes = (self.unlisted_passes > 0).then_some(Verdict::Pass);
        self.results
            .iter()
            .map(|result| result.verdict)
            .chain(wire)
            .chain(passes)
            .max()
    }

    /// The offer or answer in this frame.
    pub fn sdp_in(&self, frame: u64) -> Option<&SdpRecord> {
        self.exchanges
            .iter()
            .flat_map(ExchangeRecord::texts)
            .find(|sdp| sdp.frame == frame)
    }
}

/// `LS 1 2`, as in the `a=group` line.
impl fmt::Display for GroupRecord {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.semantics)?;
        for mid in &self.mids {
            write!(f, " {mid}")?;
        }
        Ok(())
    }
}

impl Status {
    /// Whether the group came into force, and so binds the media.
    pub fn is_in_force(self) -> bool {
        matches!(self, Self::Negotiated | Self::Declared)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Negotiated => "negotiated",
            Self::Declared => "declared",
            Self::Declined => "declined",
            Self::Void => "void",
            Self::Unanswered => "unanswered",
        }
    }
}

impl GroupRecord {
    /// Whether it has these semantics.
    pub fn is(&self, semantics: &Semantics) -> bool {
        self.semantics == semantics.name()
    }
}

impl ResultRecord {
    /// The address of the device judged; `None` if no one device is, or it is known by role.
    pub fn party_address(&self) -> Option<IpAddr> {
        self.party.parse().ok()
    }

    /// Whether the device broke the rule, however mildly.
    pub fn is_fault(&self) -> bool {
        matches!(
            self.verdict,
            Verdict::Fail | Verdict::Warn | Verdict::Tolerated
        )
    }

    /// Whether it sets the exit status.
    pub fn is_unwaived_failure(&self) -> bool {
        self.verdict == Verdict::Fail && self.waiver.is_none()
    }
}

impl Layer {
    pub fn name(self) -> &'static str {
        match self {
            Self::Signalling => "signalling",
            Self::Wire => "wire",
        }
    }
}

impl From<negotiation::Side> for Side {
    fn from(side: negotiation::Side) -> Self {
        match side {
            negotiation::Side::Caller => Self::Caller,
            negotiation::Side::Callee => Self::Callee,
        }
    }
}

impl StreamRecord {
    /// The names of its codecs, each once, in order of appearance.
    pub fn codecs(&self) -> Vec<String> {
        let mut codecs = Vec::new();
        for name in self.runs.iter().map(RunRecord::name) {
            if !codecs.contains(&name) {
                codecs.push(name);
            }
        }
        codecs
    }
}

impl RunRecord {
    /// The name of the codec, or else the payload type, as in `PT96`.
    pub fn name(&self) -> String {
        if self.codec.is_empty() {
            format!("PT{}", self.payload_type)
        } else {
            self.codec.to_string()
        }
    }
}

impl ExchangeRecord {
    /// The offer, the answer and the preview, where there are any.
    pub fn texts(&self) -> impl Iterator<Item = &SdpRecord> {
        self.offer.iter().chain(&self.answer).chain(&self.preview)
    }
}

impl CaptureRecord {
    /// The record of an input of which nothing is known but the error.
    pub fn of_error(capture: Text, error: String) -> Self {
        Self {
            capture,
            error: Some(error),
            version: env!("CARGO_PKG_VERSION").into(),
            ..Self::default()
        }
    }
}
