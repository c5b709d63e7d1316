//! The command line.

use std::num::{NonZeroU64, NonZeroUsize};
use std::path::PathBuf;
use std::time::Duration;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueHint};

use super::probe::{self, ProbeArgs};
use crate::base::Text;
use crate::pipeline::supplied::SuppliedSdp;
use crate::pipeline::{Analysis, Keys};
use crate::report::{Device, DeviceName, Format, Options, WIRE_SEMANTICS};
use crate::rules::Policy;
use crate::sdp::Role;

const EXIT_STATUS: &str = "\
Exit status:
  0  Nothing failed.
  1  A check failed, or a --require'd semantics never passed on the wire.
  2  Bad usage, or an input could not be read or a report written.";

#[derive(Debug, Parser)]
#[command(version, about, after_help = EXIT_STATUS, max_term_width = 100)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Debug, Subcommand)]
pub enum Command {
    /// Check the calls in captures
    #[command(after_help = EXIT_STATUS)]
    Check(CheckArgs),
    /// Check the calls on a network interface as they end
    #[command(after_help = EXIT_STATUS)]
    Live(LiveArgs),
    /// Place test calls to a SIP device, and check how it treats each kind of group
    #[command(after_help = probe::AFTER_HELP)]
    #[command(mut_arg("tests_csv", |arg| arg.hide(false)), mut_arg("device", |arg| arg.hide(true)))]
    Probe(ProbeArgs),
    /// Check SDP offers and answers, with no capture
    Sdp(SdpArgs),
    /// List the rules, or explain one
    Rules {
        /// The rule to explain
        rule: Option<String>,
    },
    /// Merge results saved with --json, and write any report from them
    #[command(after_help = EXIT_STATUS)]
    #[command(mut_arg("tests_csv", |arg| arg.hide(false)))]
    Report(SavedArgs),
    /// Compare two saved runs by device and rule; exit with 1 on a new failure
    Diff {
        /// The earlier results, saved with --json
        #[arg(value_name = "OLD.jsonl")]
        old: PathBuf,
        /// The later results
        #[arg(value_name = "NEW.jsonl")]
        new: PathBuf,
    },
    /// Write the man pages and shell completions into a folder
    #[command(hide = true)]
    Generate { folder: PathBuf },
}

#[derive(Debug, Args)]
pub struct CheckArgs {
    /// Captures, folders to search for captures, or - for standard input
    #[arg(required = true, value_name = "CAPTURE")]
    pub inputs: Vec<PathBuf>,
    /// Read all inputs as one timeline: a ring buffer, or captures from several points
    #[arg(long)]
    pub join: bool,
    /// How many threads to use [default: one per core]
    #[arg(long, short, value_name = "N")]
    pub jobs: Option<NonZeroUsize>,
    #[command(flatten)]
    pub analysis: AnalysisArgs,
    #[command(flatten)]
    pub reports: ReportArgs,
}

#[derive(Debug, Args)]
pub struct LiveArgs {
    /// The interface to capture on; `any` is all of them on Linux
    #[arg(long, short, required_unless_present = "list")]
    pub interface: Option<String>,
    /// List the interfaces
    #[arg(long, exclusive = true)]
    pub list: bool,
    /// Capture only what this tcpdump expression matches; it must let the media through
    #[arg(long, value_name = "BPF")]
    pub filter: Option<String>,
    /// Stop after this long: seconds, or such as 90s, 15m or 8h
    #[arg(long, value_name = "TIME", value_parser = parse_duration)]
    pub duration: Option<Duration>,
    /// Stop when this many calls have ended
    #[arg(long, value_name = "N")]
    pub calls: Option<NonZeroU64>,
    /// Also keep the packets, as pcapng
    #[arg(long, value_name = "FILE")]
    pub write: Option<PathBuf>,
    #[command(flatten)]
    pub analysis: AnalysisArgs,
    #[command(flatten)]
    pub reports: ReportArgs,
}

#[derive(Debug, Args)]
pub struct SdpArgs {
    /// One description, or an offer, its answer, the next offer, and so on; - is standard input
    #[arg(required = true, value_name = "SDP")]
    pub files: Vec<PathBuf>,
    /// The role of a lone description [default: its JSON type, or else its file name]
    #[arg(long = "as", value_name = "ROLE")]
    pub role: Option<RoleArg>,
    /// Judge each file, or each file of a folder, by itself
    #[arg(long)]
    pub each: bool,
    #[command(flatten)]
    pub standard: StandardArgs,
    #[command(flatten)]
    pub reports: ReportArgs,
}

/// The values of `--as`.
#[derive(Clone, Copy, Debug, clap::ValueEnum)]
pub enum RoleArg {
    Offer,
    Answer,
    Declared,
}

impl From<RoleArg> for Role {
    fn from(role: RoleArg) -> Self {
        match role {
            RoleArg::Offer => Self::Offer,
            RoleArg::Answer => Self::Answer,
            RoleArg::Declared => Self::Declared,
        }
    }
}

#[derive(Debug, Args)]
pub struct SavedArgs {
    /// Results saved with --json, or - for standard input
    #[arg(required = true, value_name = "RESULTS.jsonl")]
    pub files: Vec<PathBuf>,
    #[command(flatten)]
    pub reports: ReportArgs,
}

/// What the devices are held to.
#[derive(Debug, Args)]
#[command(next_help_heading = "Analysis")]
pub struct StandardArgs {
    /// Fail what is otherwise tolerated because browsers do it
    #[arg(long)]
    pub strict: bool,
    /// Judge by RFC 3388 and not by RFC 5888, which replaced it
    #[arg(long)]
    pub rfc3388: bool,
    /// Also judge calls with no a=group or a=mid, by every rule that needs no group
    #[arg(long)]
    pub all_calls: bool,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Analysis")]
pub struct AnalysisArgs {
    #[command(flatten)]
    pub standard: StandardArgs,
    /// The capture point sees all that the senders send, so missing media was not sent
    #[arg(long)]
    pub all_paths: bool,
    /// One more SIP header whose value ties the legs of a B2BUA together; may be repeated
    #[arg(long, value_name = "NAME", value_parser = parse_header_name)]
    pub link_header: Vec<Text>,
    /// TLS and DTLS secrets in the NSS key log format; may be repeated [default: $SSLKEYLOGFILE]
    #[arg(long, value_name = "FILE")]
    pub keylog: Vec<PathBuf>,
    /// SDP for media whose signalling was not captured: a sender's description, a download of
    /// chrome://webrtc-internals, or a folder of them; may be repeated
    #[arg(long, value_name = "FILE")]
    pub sdp: Vec<PathBuf>,
    /// An offer that was not captured; may be repeated, each with its --answer
    #[arg(long, value_name = "FILE")]
    pub offer: Vec<PathBuf>,
    /// The answer to that offer
    #[arg(long, value_name = "FILE")]
    pub answer: Vec<PathBuf>,
    /// Write a pcapng of each failing call into this folder; it holds the call's media and keys
    #[arg(long, value_name = "FOLDER", value_hint = ValueHint::DirPath)]
    pub evidence: Option<PathBuf>,
}

#[derive(Debug, Args)]
#[command(next_help_heading = "Reports (a FILE of - is standard output)")]
pub struct ReportArgs {
    /// The compliance report: a row per result
    #[arg(long, value_name = "FILE")]
    csv: Option<PathBuf>,
    /// A row per group
    #[arg(long, value_name = "FILE")]
    groups_csv: Option<PathBuf>,
    /// A row per RTP stream
    #[arg(long, value_name = "FILE")]
    streams_csv: Option<PathBuf>,
    /// A row per test of the probe
    #[arg(long, value_name = "FILE", hide = true)]
    tests_csv: Option<PathBuf>,
    /// Everything, as JSON Lines; `report` and `diff` read it
    #[arg(long, value_name = "FILE")]
    json: Option<PathBuf>,
    /// JUnit XML for CI: a case per group
    #[arg(long, value_name = "FILE")]
    junit: Option<PathBuf>,
    /// One self-contained page, with ladders, SDP and timelines
    #[arg(long, value_name = "FILE")]
    html: Option<PathBuf>,
    /// Give each tolerated rule a paragraph in the summary
    #[arg(long)]
    show_tolerated: bool,
    /// Let only this device's results set the exit status and meet --require: an IP address, or a
    /// part of a User-Agent; may be repeated
    #[arg(long, value_name = "ADDRESS|AGENT", help_heading = "Gating")]
    pub device: Vec<DeviceName>,
    /// Fail unless a group of each of these semantics passes on the wire
    #[arg(
        long,
        value_name = "SEMANTICS",
        value_delimiter = ',',
        ignore_case = true,
        help_heading = "Gating"
    )]
    #[arg(value_parser = PossibleValuesParser::new(WIRE_SEMANTICS).map(|name| name.to_uppercase()))]
    pub require: Vec<String>,
    /// Known faults that do not set the exit status, in TOML
    #[arg(long, value_name = "FILE", help_heading = "Gating")]
    pub waivers: Option<PathBuf>,
}

impl StandardArgs {
    pub fn policy(&self) -> Policy {
        Policy {
            strict: self.strict,
            rfc3388: self.rfc3388,
            all_calls: self.all_calls,
            ..Policy::default()
        }
    }
}

impl AnalysisArgs {
    /// Reads the key logs and the SDP files, and prepares the evidence folder.
    pub fn prepare(&self) -> Result<Analysis, String> {
        let policy = Policy {
            all_paths: self.all_paths,
            ..self.standard.policy()
        };
        let supplied = SuppliedSdp::read(&self.sdp, &self.offer, &self.answer)?;
        let mut analysis = Analysis::new(Keys::read(&self.keylog)?, policy, self.evidence.clone())?;
        analysis.supplied = supplied;
        analysis.link_headers.clone_from(&self.link_header);
        Ok(analysis)
    }
}

impl ReportArgs {
    /// What is asked of the reports, beside their formats.
    pub fn options(&self) -> Options {
        Options {
            required: self.require.clone(),
            device: Device::named(self.device.clone()),
            shows_tolerated: self.show_tolerated,
        }
    }

    /// Each report that was asked for, with its flag and its path.
    pub fn chosen(&self) -> impl Iterator<Item = (Format, &'static str, &PathBuf)> {
        let all = [
            (Format::ResultsCsv, "--csv", &self.csv),
            (Format::GroupsCsv, "--groups-csv", &self.groups_csv),
            (Format::StreamsCsv, "--streams-csv", &self.streams_csv),
            (Format::TestsCsv, "--tests-csv", &self.tests_csv),
            (Format::Json, "--json", &self.json),
            (Format::Junit, "--junit", &self.junit),
            (Format::Html, "--html", &self.html),
        ];
        all.into_iter()
            .filter_map(|(format, flag, path)| Some((format, flag, path.as_ref()?)))
    }
}

/// Takes a token (RFC 3261 §25.1), with or without the colon that follows it in a message.
fn parse_header_name(text: &str) -> Result<Text, &'static str> {
    let name = text.strip_suffix(':').unwrap_or(text);
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(&byte);
    if name.is_empty() || !name.bytes().all(is_allowed) {
        return Err("give the name of a header, such as X-Trace-Id, without a value");
    }
    Ok(name.into())
}

fn parse_duration(text: &str) -> Result<Duration, &'static str> {
    let duration = match text.parse() {
        Ok(seconds) => Duration::try_from_secs_f64(seconds).ok(),
        Err(_) => text
            .parse::<jiff::SignedDuration>()
            .ok()
            .and_then(|signed| signed.try_into().ok()),
    };
    duration
        .filter(|duration| !duration.is_zero())
        .ok_or("give seconds above 0, or such as 90s, 15m or 8h")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn durations_are_seconds_or_have_units() {
        for (text, seconds) in [
            ("1.5", 1.5),
            ("90s", 90.0),
            ("15m", 900.0),
            ("1h30m", 5400.0),
        ] {
            assert_eq!(parse_duration(text), Ok(Duration::from_secs_f64(seconds)));
        }
        assert!(
            ["0", "-1", "soon", "inf", "-5m"]
                .iter()
                .all(|text| parse_duration(text).is_err())
        );
    }
}
