//! Finds the SDP in a text as people save it: indented, quoted, in a SIP message or in JSON.

use std::borrow::Cow;

use serde_json::Value;

use super::{Description, SdpError};

/// The letters that begin an SDP line.
pub(super) const LINE_TYPES: &[u8] = b"vosiuepcbtrzkam";

/// Why a text could not be read as one SDP.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SavedError {
    #[error("it is empty")]
    Empty,
    #[error("it holds no SDP: no line begins with v= or m=")]
    NoSdp,
    #[error("it is JSON with no \"sdp\" text in it")]
    JsonWithoutSdp,
    #[error("it begins as JSON, but is cut short or malformed: {0}")]
    BadJson(String),
    #[error("its JSON holds {0} SDP texts; save each in a file of its own")]
    SeveralInJson(usize),
    #[error("a second SDP begins on line {0}; save each in a file of its own")]
    Several(usize),
    #[error("line {0} begins with a capital letter, but the type of an SDP line is lower case")]
    CapitalType(usize),
    #[error("line {0} is not of the form x=value; if it was wrapped, join it to the line before")]
    StrayLine(usize),
    #[error("line {0} is not a valid m-line: it needs a media type and a port from 0 to 65535")]
    BadMediaLine(u32),
    #[error("its SDP is {0}")]
    Limit(SdpError),
}

/// Finds and parses the one SDP in a text that `base::text::decode` has decoded.
///
/// Lines keep the numbers that they have in `text`, unless the SDP is one escaped string.
/// What surrounds the SDP is left out, so the headers of a pasted message reach no report.
pub fn read_saved(text: &str) -> Result<Description, SavedError> {
    if text.trim().is_empty() {
        return Err(SavedError::Empty);
    }
    let text = unescape(text)?;
    Description::parse(isolate(text.split('\n'))?).map_err(|error| match error {
        SdpError::BadMediaLine { line } => SavedError::BadMediaLine(line),
        limit => SavedError::Limit(limit),
    })
}

/// The SDP out of JSON, or out of a string that a console or a log printed with `\r\n` spelt out.
fn unescape(text: &str) -> Result<Cow<'_, str>, SavedError> {
    let trimmed = text.trim();
    let is_json = trimmed
        .strip_prefix('{')
        .is_some_and(|rest| rest.trim_start().starts_with('"'));
    match serde_json::from_str(trimmed) {
        Ok(json @ (Value::Object(_) | Value::Array(_) | Value::String(_))) => {
            return sdp_in_json(&json).map(Cow::Owned);
        }
        Err(error) if is_json && (error.is_eof() || text.contains("\\n")) => {
            return Err(SavedError::BadJson(error.to_string()));
        }
        _ => {}
    }
    let mut starts = ["v=0\\r\\n", "v=0\\n"]
        .into_iter()
        .flat_map(|start| text.match_indices(start));
    let Some((start, _)) = starts.next() else {
        return Ok(Cow::Borrowed(text));
    };
    if let Some((second, _)) = starts.next() {
        return Err(SavedError::Several(
            text[..second].matches('\n').count() + 1,
        ));
    }
    let mut sdp = String::new();
    for line in text[start..]
        .lines()
        .take_while(|line| line.contains("\\n"))
    {
        // A console breaks a long string into quoted pieces that are joined by plus signs.
        let piece = line.trim_matches([' ', '\t', '+', '"', '\'', '`']);
        let end = piece
            .rfind("\\n")
            .map(|last| last + 2)
            .filter(|end| !is_sdp_line(&piece[*end..]));
        sdp.push_str(
            &piece[..end.unwrap_or(piece.len())]
                .replace("\\r", "")
                .replace("\\n", "\n"),
        );
    }
    Ok(Cow::Owned(sdp))
}

fn sdp_in_json(json: &Value) -> Result<String, SavedError> {
    let mut pending = vec![json];
    let mut found = Vec::new();
    while let Some(value) = pending.pop() {
        match value {
            Value::String(text) if text.contains("v=0") || text.contains("\nm=") => {
                found.push(text)
            }
            Value::Array(items) => pending.extend(items),
            Value::Object(fields) => pending.extend(fields.values()),
            _ => {}
        }
    }
    match found[..] {
        [] => Err(SavedError::JsonWithoutSdp),
        // Line ends that JSON had escaped were hidden from the decoder.
        [text] if !text.trim_end().contains('\n') => {
            unescape(&text.replace('\r', "\n")).map(Cow::into_owned)
        }
        [text] => unescape(text).map(Cow::into_owned),
        _ => Err(SavedError::SeveralInJson(found.len())),
    }
}

/// The lines of the SDP, with an empty line in place of each other one before them.
fn isolate<'a>(lines: impl Iterator<Item = &'a str>) -> Result<String, SavedError> {
    let is_padding =
        |letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\0');
    let lines: Vec<&str> = lines
        .map(|line| {
            line.trim_start_matches(|letter| letter == '>' || is_padding(letter))
                .trim_end_matches(is_padding)
        })
        .collect();
    let start = find_start(&lines)?;
    let mut sdp = "\n".repeat(start);
    let mut stray = None;
    for (index, line) in lines.iter().enumerate().skip(start) {
        let line = if index == start && ends_with_version(line) {
            "v=0"
        } else {
            line
        };
        if index > start
            && (line.starts_with("--") || line.contains("SIP/2.0") || ends_with_version(line))
        {
            break;
        }
        if is_sdp_line(line) {
            if let Some(stray) = stray {
                return Err(stray);
            }
            sdp.extend(
                line.chars()
                    .map(|letter| if letter == '\u{a0}' { ' ' } else { letter }),
            );
        } else if has_capital_type(line) {
            return Err(SavedError::CapitalType(index + 1));
        } else if !line.is_empty() && !line.starts_with(['#', ';']) && !line.starts_with("//") {
            stray = stray.or(Some(SavedError::StrayLine(index + 1)));
        }
        sdp.push('\n');
    }
    Ok(sdp)
}

fn find_start(lines: &[&str]) -> Result<usize, SavedError> {
    let mut starts = Vec::new();
    let mut is_early_session = false;
    for (index, line) in lines.iter().enumerate() {
        if ends_with_version(line) && !std::mem::take(&mut is_early_session) {
            starts.push(index);
        }
        let line = line.to_ascii_lowercase();
        is_early_session |=
            line.starts_with("content-disposition") && line.contains("early-session");
    }
    match starts[..] {
        [start] => Ok(start),
        [_, second, ..] => Err(SavedError::Several(second + 1)),
        [] if lines.iter().any(|line| line.starts_with("m=")) => lines
            .iter()
            .position(|line| is_sdp_line(line))
            .ok_or(SavedError::NoSdp),
        [] => {
            let capital = lines.iter().position(|line| line.starts_with("V=0"));
            Err(capital.map_or(SavedError::NoSdp, |index| {
                SavedError::CapitalType(index + 1)
            }))
        }
    }
}

/// `v=0`, perhaps after a label such as `type: offer, sdp:`.
fn ends_with_version(line: &str) -> bool {
    line.strip_suffix("v=0").is_some_and(|label| {
        !is_sdp_line(label)
            && !label.ends_with(|letter: char| letter.is_alphanumeric() || letter == ';')
    })
}

fn is_sdp_line(line: &str) -> bool {
    matches!(line.as_bytes(), [b'a'..=b'z', b'=', ..])
}

fn has_capital_type(line: &str) -> bool {
    let [kind @ b'A'..=b'Z', b'=', ..] = line.as_bytes() else {
        return false;
    };
    LINE_TYPES.contains(&kind.to_ascii_lowercase())
}
