//! Writes records as JSON Lines, and reads them back.

use std::io::{self, BufRead, Read};

use serde::{Deserialize, Serialize};

use super::json_writer;
use super::limits::SAVED_LINE_BYTES;
use super::record::{CallRecord, CaptureRecord, PassedOverRecord, StrayRecord};
use super::test_record::UnplacedTest;
use super::text::cause;
use crate::base::text::{self, LineEncoding};

const SCHEMA: u32 = 1;

/// A record that can be a line of its own.
pub trait JsonLine: Serialize {
    const TYPE: &'static str;
}

impl JsonLine for CallRecord {
    const TYPE: &'static str = "call";
}

impl JsonLine for StrayRecord {
    const TYPE: &'static str = "stream";
}

impl JsonLine for UnplacedTest {
    const TYPE: &'static str = "test";
}

impl JsonLine for CaptureRecord {
    const TYPE: &'static str = "capture";
}

impl JsonLine for PassedOverRecord {
    const TYPE: &'static str = "passed_over";
}

/// Writes a record as one line, with its schema and type.
pub fn write<R: JsonLine>(record: &R, out: &mut Vec<u8>) {
    #[derive(Serialize)]
    struct Envelope<'a, R> {
        schema: u32,
        r#type: &'static str,
        #[serde(flatten)]
        record: &'a R,
    }
    let envelope = Envelope {
        schema: SCHEMA,
        r#type: R::TYPE,
        record,
    };
    json_writer::write(&envelope, out).expect("records hold only what the writer takes");
    out.push(b'\n');
}

/// One line of saved results.
#[derive(Debug)]
pub enum Saved {
    Call(CallRecord),
    Stray(StrayRecord),
    UnplacedTest(UnplacedTest),
    Capture(CaptureRecord),
    PassedOver(PassedOverRecord),
    /// Of a type that a later version added.
    Unknown,
}

/// Why saved results could not be read. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub enum SavedError {
    #[error("{}", cause(.0))]
    Io(#[from] io::Error),
    #[error("not results of mediaproof; write them with --json")]
    NotResults,
    #[error(
        "line {line} has schema {schema}, and this version reads schema {SCHEMA}; \
         upgrade mediaproof"
    )]
    NewerSchema { line: u64, schema: u32 },
    #[error("line {0} is over the limit of {SAVED_LINE_BYTES}")]
    TooLong(u64),
    #[error("line {line} is damaged: {reason}")]
    Damaged { line: u64, reason: String },
}

/// The records of a saved file. After a damaged line it goes on; any other error ends it.
pub struct SavedRecords<R> {
    input: Option<R>,
    encoding: LineEncoding,
    line: u64,
    has_record: bool,
    buffer: Vec<u8>,
}

impl<R: BufRead> SavedRecords<R> {
    pub fn new(input: R) -> Self {
        Self {
            input: Some(input),
            encoding: LineEncoding::Utf8,
            line: 0,
            has_record: false,
            buffer: Vec::new(),
        }
    }

    fn read(&mut self) -> Result<Option<Saved>, SavedError> {
        let Some(input) = &mut self.input else {
            return Ok(None);
        };
        if self.line == 0 {
            self.encoding = LineEncoding::of(input.fill_buf()?);
        }
        loop {
            self.buffer.clear();
            self.line += 1;
            let mut line = input.take(SAVED_LINE_BYTES.max as u64);
            match self.encoding.read_line(&mut line, &mut self.buffer)? {
                0 if self.has_record => return Ok(None),
                0 => return Err(SavedError::NotResults),
                length if SAVED_LINE_BYTES.admits(length) => {}
                _ => return Err(SavedError::TooLong(self.line)),
            }
            if self.encoding != LineEncoding::Utf8 {
                self.buffer = match text::decode(&self.buffer) {
                    Ok(text) => text.into_bytes(),
                    Err(_) if !self.has_record => return Err(SavedError::NotResults),
                    Err(error) => {
                        return Err(SavedError::Damaged {
                            line: self.line,
                            reason: error.to_string(),
                        });
                    }
                };
            }
            let text = self
                .buffer
                .strip_prefix("\u{feff}".as_bytes())
                .unwrap_or(&self.buffer)
                .trim_ascii();
            if !text.is_empty() {
                let record = parse(text, self.line, !self.has_record);
                self.has_record = true;
                return record.map(Some);
            }
        }
    }
}

impl<R: BufRead> Iterator for SavedRecords<R> {
    type Item = Result<Saved, SavedError>;

    fn next(&mut self) -> Option<Self::Item> {
        let record = self.read();
        if !matches!(record, Ok(Some(_)) | Err(SavedError::Damaged { .. })) {
            self.input = None;
        }
        record.transpose()
    }
}

fn parse(text: &[u8], line: u64, is_first: bool) -> Result<Saved, SavedError> {
    #[derive(Deserialize)]
    struct Envelope {
        schema: u32,
        #[serde(default)]
        r#type: String,
    }
    let damaged = |error: serde_json::Error| {
        let reason = error
            .to_string()
            .replace(" at line 1 column ", " at column ");
        SavedError::Damaged { line, reason }
    };
    // Nearly all the bytes are in calls, which then need to be parsed only once.
    if text.starts_with(br#"{"schema":1,"type":"call","#) {
        return CallRecord::from_json(text)
            .map(Saved::Call)
            .map_err(damaged);
    }
    let envelope: Envelope = serde_json::from_slice(text).map_err(|error| {
        if is_first && !text.starts_with(b"{\"schema\"") {
            SavedError::NotResults
        } else {
            damaged(error)
        }
    })?;
    if envelope.schema > SCHEMA {
        return Err(SavedError::NewerSchema {
            line,
            schema: envelope.schema,
        });
    }
    let record = match envelope.r#type.as_str() {
        CallRecord::TYPE => CallRecord::from_json(text).map(Saved::Call),
        StrayRecord::TYPE => serde_json::from_slice(text).map(Saved::Stray),
        UnplacedTest::TYPE => serde_json::from_slice(text).map(Saved::UnplacedTest),
        CaptureRecord::TYPE => serde_json::from_slice(text).map(Saved::Capture),
        PassedOverRecord::TYPE => serde_json::from_slice(text).map(Saved::PassedOver),
        _ => Ok(Saved::Unknown),
    };
    record.map_err(damaged)
}
