//! Known faults that a lab accepts, read from TOML.

use std::fmt;
use std::net::IpAddr;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use serde::Deserialize;
use toml::Spanned;

use super::files::{read_text, with_path};
use super::notice::notice;
use crate::report::record::{CallRecord, ResultRecord};
use crate::report::text::folded;
use crate::rules::find_rule;

const SCHEMA: u32 = 1;

/// The waivers of a run, and the file that they came from.
pub struct WaiverFile {
    path: PathBuf,
    pub(super) waivers: Waivers,
}

impl WaiverFile {
    /// Reads and validates the file. The error names it.
    pub fn read(path: &Path) -> Result<Self, String> {
        let waivers = Waivers::parse(&read_text(path)?).map_err(|error| with_path(path, error))?;
        Ok(Self {
            path: path.to_owned(),
            waivers,
        })
    }

    /// Tells the user of each waiver that has matched no result.
    pub(super) fn notice_unused(&self) {
        for waiver in self.waivers.unused() {
            notice(with_path(
                &self.path,
                format_args!("{waiver} is unused; it matched no result"),
            ));
        }
    }
}

/// The waivers of one file, in its order.
#[derive(Debug)]
pub struct Waivers(Vec<Waiver>);

/// Accepts the faults of one rule, for every device or for some.
#[derive(Debug)]
struct Waiver {
    line: usize,
    rule: &'static str,
    /// A part of the User-Agent, [`folded`].
    user_agent: Option<String>,
    /// The device's address, as reports spell it.
    address: Option<String>,
    reason: String,
    is_used: AtomicBool,
}

/// What is wrong with a waiver file, and where.
#[derive(Debug, thiserror::Error)]
#[error("line {line}: {cause}")]
pub struct WaiverError {
    line: usize,
    cause: String,
}

/// A waiver file as it is written. Unknown keys are refused: a misspelt `address` would otherwise
/// waive the rule for every device.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Document {
    #[serde(default, rename = "schema")]
    _schema: u32,
    #[serde(default)]
    waiver: Vec<Entry>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Entry {
    rule: Spanned<String>,
    user_agent: Option<Spanned<String>>,
    address: Option<Spanned<String>>,
    reason: Spanned<String>,
}

#[derive(Deserialize)]
struct Version {
    schema: Option<Spanned<u32>>,
}

impl Waivers {
    /// Reads the text of a waiver file, whose line ends have been made `\n` by decoding.
    pub fn parse(text: &str) -> Result<Self, WaiverError> {
        let syntax = |error: toml::de::Error| WaiverError {
            line: line_at(text, error.span().map_or(0, |span| span.start)),
            cause: error.message().trim().replace('\n', "; "),
        };
        let version: Version = toml::from_str(text).map_err(syntax)?;
        if let Some(schema) = version.schema.filter(|schema| *schema.get_ref() > SCHEMA) {
            let cause =
                format!("schema {schema} is newer than this version reads; upgrade mediaproof");
            return Err(WaiverError {
                line: line_at(text, schema.span().start),
                cause,
            });
        }
        let document: Document = toml::from_str(text).map_err(syntax)?;
        document
            .waiver
            .iter()
            .map(|entry| entry.validate(text))
            .collect::<Result<_, _>>()
            .map(Self)
    }

    /// Sets the waiver of every result, in place of any that it was saved with.
    pub fn apply(&self, call: &mut CallRecord) {
        for result in &mut call.results {
            let mut reason = None;
            for waiver in self.0.iter().filter(|waiver| waiver.covers(result)) {
                waiver.is_used.store(true, Ordering::Relaxed);
                reason.get_or_insert(&waiver.reason);
            }
            result.waiver = reason.cloned();
        }
    }

    fn unused(&self) -> impl Iterator<Item = &Waiver> {
        self.0
            .iter()
            .filter(|waiver| !waiver.is_used.load(Ordering::Relaxed))
    }
}

impl Entry {
    fn validate(&self, text: &str) -> Result<Waiver, WaiverError> {
        let line = |value: &Spanned<String>| line_at(text, value.span().start);
        let error = |value, cause| WaiverError {
            line: line(value),
            cause,
        };
        let filled = |value, key| match Spanned::<String>::get_ref(value).trim() {
            "" => Err(error(value, format!("the {key} is empty"))),
            filled => Ok(filled),
        };
        let address = |value| {
            let address = filled(value, "address")?.to_lowercase();
            match address.parse::<IpAddr>() {
                Ok(ip) => Ok(ip.to_canonical().to_string()),
                Err(_) if address == "offerer" || address == "answerer" => Ok(address),
                Err(_) => Err(error(value, format!("`{address}` is not an IP address"))),
            }
        };
        let agent = self
            .user_agent
            .as_ref()
            .map(|agent| filled(agent, "user_agent"))
            .transpose()?;
        Ok(Waiver {
            line: line(&self.rule),
            rule: find_rule(self.rule.get_ref())
                .map_err(|cause| error(&self.rule, cause))?
                .name,
            user_agent: agent.map(folded),
            address: self.address.as_ref().map(address).transpose()?,
            reason: filled(&self.reason, "reason")?.to_owned(),
            is_used: AtomicBool::new(false),
        })
    }
}

impl Waiver {
    fn covers(&self, result: &ResultRecord) -> bool {
        result.is_fault()
            && result.rule == self.rule
            && self
                .address
                .as_ref()
                .is_none_or(|address| result.party == *address)
            && self
                .user_agent
                .as_ref()
                .is_none_or(|part| folded(&result.party_agent).contains(part))
    }
}

impl fmt::Display for Waiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}: the waiver of {}", self.line, self.rule)
    }
}

fn line_at(text: &str, offset: usize) -> usize {
    text.bytes()
        .take(offset)
        .filter(|byte| *byte == b'\n')
        .count()
        + 1
}
