//! Tells the lines of an SDP from the text around and between them.

use super::line_ends::{VERSION, has_line_end_before_line, is_line_end, is_quote};
use super::margins::{Margins, line_starts};
use super::{LINE_TYPES, SavedError};

const ELLIPSES: [&str; 2] = ["...", "…"];

/// Words that stand for omitted lines, in a line that is not SDP.
const OMISSION_WORDS: [&str; 3] = ["snip", "omitted", "truncated"];

/// Lines whose values people shorten to hide them, and that no rule needs whole.
const OFTEN_SHORTENED: [&str; 8] = [
    "o=",
    "s=",
    "i=",
    "a=fingerprint",
    "a=ice-",
    "a=crypto",
    "a=candidate",
    "a=msid",
];

/// What may open just before `v=0`, and what then closes after the last line.
const ENCLOSURES: [(char, &str); 7] = [
    ('"', "\""),
    ('\'', "'"),
    ('`', "`"),
    ('(', ")"),
    ('[', "]"),
    ('{', "}"),
    ('>', "</"),
];

/// Lines whose values may hold what looks like another line.
const QUOTING_LINES: [&str; 6] = ["s=", "i=", "a=cpar", "a=acap", "a=fmtp", "a=dcsa"];

/// An SDP, cleared of all other text.
pub struct Isolated {
    /// It has an empty line in place of each other one, so lines keep their numbers.
    pub text: String,
    /// The first line at which something was left out.
    pub omission: Option<u32>,
}

/// Finds the one SDP in a text.
pub fn isolate(text: &str) -> Result<Isolated, SavedError> {
    let lines: Vec<&str> = text.split('\n').map(without_padding).collect();
    let start = find_start(&lines)?;
    let mut found = Isolated {
        text: "\n".repeat(start),
        omission: None,
    };
    let has_version = is_version_line(lines[start]);
    let margins = match lines[start + 1..].iter().find(|line| !line.is_empty()) {
        Some(second) if has_version => Margins::of(lines[start], second),
        _ => Margins::default(),
    }
    .with_dots_of(&lines[start..]);
    if !has_version {
        let dots = lines[..start]
            .iter()
            .position(|line| stands_for_omission(line));
        found.omission = dots.map(|index| index as u32 + 1);
    }
    let is_multipart = lines[..start].iter().any(|line| has_boundary(line));
    let mut body: Vec<&str> = lines[start + 1..]
        .iter()
        .take_while(|line| !ends_body(line, is_multipart))
        .map(|line| margins.strip(line))
        .collect();
    let first = if has_version {
        VERSION
    } else {
        margins.strip(lines[start])
    };
    body.insert(0, first);
    close_enclosure(&mut body, margins.label);

    let mut stray = None;
    for (number, line) in (start + 1..).zip(body) {
        if is_sdp_line(line) {
            if let Some(stray) = stray {
                return Err(SavedError::StrayLine(stray));
            }
            let line = without_note(line);
            if runs_into_next(line) {
                return Err(SavedError::BuriedLine(number));
            }
            found.push(line, number);
        } else if has_capital_type(line) {
            return Err(SavedError::CapitalType(number));
        } else if stray.is_none() && stands_for_omission(line) {
            found.omission.get_or_insert(number as u32);
        } else if is_remark(line) {
            // A remark is neither SDP nor a sign that a line was wrapped.
        } else if buries_sdp(line) {
            return Err(SavedError::BuriedLine(number));
        } else {
            stray.get_or_insert(number);
        }
        found.text.push('\n');
    }
    Ok(found)
}

impl Isolated {
    /// Adds an SDP line, without any dots that shorten it.
    fn push(&mut self, line: &str, number: usize) {
        let mut line = line.to_owned();
        let is_needed_whole = !OFTEN_SHORTENED.iter().any(|name| line.starts_with(name));
        if is_needed_whole && line.split(' ').any(ends_in_dots) {
            self.omission.get_or_insert(number as u32);
            let words = line
                .split(' ')
                .map(|word| word.trim_end_matches(['.', '…']));
            let kept: Vec<_> = words.filter(|word| !word.is_empty()).collect();
            line = kept.join(" ");
        }
        self.text += &line.replace('\u{a0}', " ");
    }
}

/// Whether the word was cut short. Dots inside one are part of it, as in Firefox's user name.
fn ends_in_dots(word: &str) -> bool {
    ELLIPSES.iter().any(|dots| word.ends_with(dots))
}

/// The line without an arrow that someone pointed at it, and the note after that.
fn without_note(line: &str) -> &str {
    let arrows = [" <-", "\t<-", " <=", " ←"]
        .iter()
        .filter_map(|arrow| line.find(arrow));
    line[..arrows.min().unwrap_or(line.len())].trim_end()
}

fn without_padding(line: &str) -> &str {
    let is_padding =
        |letter: char| letter.is_whitespace() || matches!(letter, '\u{feff}' | '\u{200b}' | '\0');
    line.trim_start_matches(|letter| letter == '>' || is_padding(letter))
        .trim_end_matches(is_padding)
}

/// If `label` ends in a quote, a bracket or a tag, takes its counterpart off the last line.
fn close_enclosure(body: &mut [&str], label: &str) {
    let Some((_, closer)) = ENCLOSURES
        .iter()
        .find(|(opener, _)| label.ends_with(*opener))
    else {
        return;
    };
    if let Some(last) = body.iter_mut().rfind(|line| is_sdp_line(line))
        && let Some((value, _)) = last.split_once(closer)
    {
        *last = value.trim_end_matches('\\');
    }
}

fn find_start(lines: &[&str]) -> Result<usize, SavedError> {
    let mut starts = Vec::new();
    let mut is_early_session = false;
    for (index, line) in lines.iter().enumerate() {
        if is_version_line(line) && !std::mem::take(&mut is_early_session) {
            starts.push(index);
        }
        let line = line.to_ascii_lowercase();
        is_early_session |= line.contains("content-disposition") && line.contains("early-session");
    }
    match starts[..] {
        [start] => Ok(start),
        [_, second, ..] => Err(SavedError::Several(second + 1)),
        [] => start_without_version(lines),
    }
}

/// The first line of a part of an SDP that has no `v=0`.
fn start_without_version(lines: &[&str]) -> Result<usize, SavedError> {
    let has_media_line = lines.iter().any(|line| line.starts_with("m="));
    match lines
        .iter()
        .position(|line| is_sdp_line(line) || buries_sdp(line))
    {
        Some(first) if lines[first].starts_with("v=") => Err(SavedError::BadVersion(first + 1)),
        Some(first) if has_media_line && is_sdp_line(lines[first]) => Ok(first),
        Some(first) if has_media_line => Err(SavedError::BuriedLine(first + 1)),
        _ => {
            let capital = lines.iter().position(|line| line.starts_with("V=0"));
            Err(capital.map_or(SavedError::NoSdp, |index| {
                SavedError::CapitalType(index + 1)
            }))
        }
    }
}

/// Whether the line is `v=0`, perhaps between a label such as `sdp:` and a spelt-out line end.
fn is_version_line(line: &str) -> bool {
    line.rsplit_once(VERSION).is_some_and(|(label, suffix)| {
        let is_parameter = label.starts_with("a=") || label.ends_with([';', '?', '&']);
        let continues_word = label.ends_with(char::is_alphanumeric)
            && !["\\n", "#012"].iter().any(|feed| label.ends_with(feed));
        !is_parameter && !continues_word && is_line_end(suffix)
    })
}

/// Whether the line begins the next message, or the next part of a multipart body.
fn ends_body(line: &str, is_multipart: bool) -> bool {
    let begins_message = line.contains("SIP/2.0") && !is_sdp_line(line);
    begins_message || is_version_line(line) || (is_multipart && has_boundary(line))
}

fn has_boundary(line: &str) -> bool {
    let last_word = line.rsplit(' ').next().unwrap_or_default();
    last_word.starts_with("--") && last_word.contains(char::is_alphanumeric)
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

/// Whether the line is such as `...`, `[…]` or `<snip>`, and not a log line such as `Ringing ...`.
fn stands_for_omission(line: &str) -> bool {
    let lower = line.to_lowercase();
    let unbracketed = line.trim_start_matches(['[', '(', '<', '/', '#', '*', '-', ' ']);
    let begins_with_dots = ["..", ". .", "…"]
        .iter()
        .any(|dots| unbracketed.starts_with(dots));
    begins_with_dots || OMISSION_WORDS.iter().any(|word| lower.contains(word))
}

/// Whether a line of the SDP holds the next one too, since a line end was lost.
fn runs_into_next(line: &str) -> bool {
    let may_quote_lines = QUOTING_LINES.iter().any(|name| line.starts_with(name));
    let rest = &line[2..];
    let mut starts = line_starts(rest).filter(|start| rest[..*start].ends_with([' ', '"']));
    let has_next = starts.any(|start| begins_attribute_or_media(&rest[start..]));
    (has_next && !may_quote_lines) || has_line_end_before_line(line)
}

/// Whether the line is a comment, a rule, or the punctuation between two pieces of a string.
fn is_remark(line: &str) -> bool {
    let is_comment = line.starts_with("//") || line.starts_with(['#', ';']);
    let is_string_end = line.starts_with(is_quote) && !buries_sdp(line);
    is_comment || is_string_end || !line.contains(char::is_alphanumeric)
}

/// Whether an attribute or an m-line stands somewhere inside the line.
fn buries_sdp(line: &str) -> bool {
    line_starts(line).any(|start| begins_attribute_or_media(&line[start..]))
}

fn begins_attribute_or_media(text: &str) -> bool {
    matches!(text.as_bytes(), [b'a' | b'm', b'=', b'a'..=b'z', ..])
}
