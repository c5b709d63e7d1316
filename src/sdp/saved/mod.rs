//! Finds the SDP in a text as people save it: in a SIP message, in JSON, or in a log.
//!
//! The text is taken out of its JSON, broken into lines if it was printed on one, and cleared of
//! what surrounds each line. A text whose reading would be a guess is refused, with the cause.

mod json;
mod line_ends;
mod lines;
mod margins;
#[cfg(test)]
mod tests;
mod wireshark;

use super::{Description, Role, SdpError};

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
    #[error(
        "line {0} is not of the form x=value; remove it, or if it was wrapped, join it to the \
         line before"
    )]
    StrayLine(usize),
    #[error(
        "line {0} has SDP inside other text, unlike the lines before it; remove that text, or \
         the line"
    )]
    BuriedLine(usize),
    #[error("line {0} is not v=0, with or without a known line end; decode the text first")]
    BadVersion(usize),
    #[error("line {0} is not a valid m-line: it needs a media type and a port from 0 to 65535")]
    BadMediaLine(u32),
    #[error("its SDP is {0}")]
    Limit(SdpError),
}

impl SavedError {
    /// Whether the text shows no sign of SDP, as opposed to SDP that cannot be read.
    pub fn is_other_text(&self) -> bool {
        matches!(self, Self::Empty | Self::NoSdp | Self::JsonWithoutSdp)
    }
}

/// Finds and parses the one SDP in a text that `base::text::decode` has decoded.
///
/// Lines keep the numbers that they have in `text`, unless the SDP is printed on one line.
/// What surrounds the SDP is left out, so the headers of a pasted message reach no report.
pub fn read_saved(text: &str) -> Result<Description, SavedError> {
    if text.trim().is_empty() {
        return Err(SavedError::Empty);
    }
    let text = json::unwrap(text)?;
    let text = without_colours(&text);
    let text = wireshark::rebuild(&text);
    let found = lines::isolate(&line_ends::unfold(&text)?)?;
    let mut sdp = Description::parse(found.text).map_err(|error| match error {
        SdpError::BadMediaLine { line } => SavedError::BadMediaLine(line),
        limit => SavedError::Limit(limit),
    })?;
    sdp.omission = found.omission;
    Ok(sdp)
}

/// The text without the escape sequences that colour a log in a terminal.
fn without_colours(text: &str) -> String {
    let mut pieces = text.split("\x1b[");
    let first = pieces.next().into_iter();
    let is_parameter = |letter: char| letter.is_ascii_digit() || letter == ';';
    let rest = pieces.map(|piece| {
        let command = piece.trim_start_matches(is_parameter);
        command.strip_prefix(['m', 'K']).unwrap_or(piece)
    });
    first.chain(rest).collect()
}

/// The role that a `type` beside the SDP gives it, in JSON or as a console prints it.
pub fn stated_role(text: &str) -> Option<Role> {
    let is_filler = |letter: char| letter.is_whitespace() || "\"'\\:=".contains(letter);
    let mut roles = text.match_indices("type").filter_map(|(start, key)| {
        let rest = &text[start + key.len()..];
        let value = rest.trim_start_matches(is_filler);
        if !rest[..rest.len() - value.len()].contains([':', '=']) {
            return None;
        }
        let word = value.split(|letter: char| !letter.is_alphabetic()).next()?;
        match word.to_ascii_lowercase().as_str() {
            "offer" => Some(Role::Offer),
            "answer" | "pranswer" => Some(Role::Answer),
            _ => None,
        }
    });
    let first = roles.next()?;
    roles.all(|role| role == first).then_some(first)
}
