//! Line ends as logs and consoles print them.
//!
//! Every SDP begins with `v=0`, so whatever follows those three letters is its line end.

use std::borrow::Cow;

use super::SavedError;

pub const VERSION: &str = "v=0";

/// The ways in which CR is spelt out.
const RETURNS: [&str; 12] = [
    "\\r", "^M", "#015", "\\015", "\\x0d", "\\x0D", "\\u000d", "<CR>", "[CR]", "&#13;", "&#xD;",
    "␍",
];

/// The ways in which LF, or a whole line end, is spelt out.
const FEEDS: [&str; 17] = [
    "\\n", "^J", "#012", "\\012", "\\x0a", "\\x0A", "\\u000a", "<LF>", "[LF]", "<CRLF>", "&#10;",
    "&#xA;", "␊", "↵", "<br>", "<br/>", "<br />",
];

/// The most bytes that stand for one line end, quotes and indentation included.
const LONGEST_END: usize = 32;

fn marks() -> impl Iterator<Item = &'static str> {
    RETURNS.into_iter().chain(FEEDS)
}

/// Whether the text is nothing but spelt-out line ends, punctuation and space.
pub fn is_line_end(text: &str) -> bool {
    // The other fields of a JSON record may follow the string that a line end closes.
    let text = match text.split_once('"') {
        Some((end, _)) if marks().any(|mark| end.contains(mark)) => end,
        _ => text,
    };
    let text = text.trim_ascii();
    if text.len() > LONGEST_END {
        return false;
    }
    let rest = marks().fold(text.to_owned(), |rest, mark| rest.replace(mark, ""));
    !rest.contains(char::is_alphanumeric)
}

/// The line without a spelt-out line end, and without what follows that.
pub fn before_line_end(line: &str) -> &str {
    let starts = marks().filter_map(|mark| line.find(mark));
    match starts.filter(|start| is_line_end(&line[*start..])).min() {
        Some(start) => line[..start].trim_end_matches('\\'),
        None => line,
    }
}

/// Whether a spelt-out line end stands inside the line, with an SDP line after it.
pub fn has_line_end_before_line(line: &str) -> bool {
    marks().any(|mark| line.split(mark).skip(1).any(begins_common_line))
}

/// Breaks an SDP that is printed on one line into its lines. What precedes that line is dropped.
pub fn unfold(text: &str) -> Result<Cow<'_, str>, SavedError> {
    let mut starts = text.match_indices(VERSION).filter_map(|(start, _)| {
        let separator = separator_at(&text[start + VERSION.len()..])?;
        Some((start, separator))
    });
    let Some((start, separator)) = starts.next() else {
        return Ok(Cow::Borrowed(text));
    };
    let line_of = |place: usize| text[..place].matches('\n').count() + 1;
    if let Some((second, _)) = starts.next() {
        return Err(SavedError::Several(line_of(second)));
    }
    if text[..start]
        .lines()
        .any(|line| line.trim_end().ends_with(VERSION))
    {
        return Err(SavedError::Several(line_of(start)));
    }
    let quote = text[..start]
        .chars()
        .next_back()
        .filter(|last| is_quote(*last));
    let mut lines: String = quote.into_iter().collect();
    if marks().any(|mark| separator.contains(mark)) {
        lines += &split_at_marks(&text[start..], separator);
    } else {
        lines += &split_before_lines(&text[start..], separator);
    }
    Ok(Cow::Owned(lines))
}

pub fn is_quote(letter: char) -> bool {
    matches!(letter, '"' | '\'' | '`')
}

/// What stands between `v=0` and the next SDP line, if that is on the same line of the text.
fn separator_at(rest: &str) -> Option<&str> {
    let within_line = rest.char_indices().take(LONGEST_END);
    let (end, _) = within_line
        .take_while(|(_, letter)| *letter != '\n')
        .find(|(place, _)| begins_common_line(&rest[*place..]))?;
    let separator = &rest[..end];
    (!separator.is_empty() && is_line_end(separator)).then_some(separator)
}

fn begins_common_line(text: &str) -> bool {
    matches!(
        text.as_bytes(),
        [
            b'o' | b's' | b'i' | b'c' | b'b' | b't' | b'k' | b'm' | b'a',
            b'=',
            ..
        ]
    )
}

/// Splits at a separator that cannot be part of a value. Some lines may end in LF alone.
fn split_at_marks(text: &str, separator: &str) -> String {
    let mut lines = text.replace(separator, "\n");
    for feed in FEEDS.into_iter().filter(|feed| separator.contains(feed)) {
        lines = lines.replace(feed, "\n");
    }
    // Some JSON writers escape the slash.
    lines.replace("\\\\\\/", "/").replace("\\/", "/")
}

/// Splits at a separator that values may hold too, such as a space or the two dots of ngrep.
fn split_before_lines(text: &str, separator: &str) -> String {
    let mut lines = String::with_capacity(text.len());
    let mut rest = text;
    while let Some(letter) = rest.chars().next() {
        match rest.strip_prefix(separator) {
            Some(next) if begins_common_line(next) || ends_text_line(next, separator) => {
                lines.push('\n');
                rest = next;
            }
            _ => {
                lines.push(letter);
                rest = &rest[letter.len_utf8()..];
            }
        }
    }
    lines
}

/// Whether only an empty line, as at the end of a message, can follow on this line of the text.
fn ends_text_line(rest: &str, separator: &str) -> bool {
    let rest = rest.strip_prefix(separator).unwrap_or(rest);
    rest.is_empty() || rest.starts_with(|letter| letter == '\n' || is_quote(letter))
}
