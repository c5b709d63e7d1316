//! What a log puts before and after each line of an SDP.

use super::line_ends::{VERSION, before_line_end, is_quote};

/// The margins of a pasted SDP, as its first two lines show them.
#[derive(Default)]
pub struct Margins<'a> {
    prefix: Option<Prefix>,
    /// What follows `v=0`, such as the dot that ngrep prints for CR.
    suffix: &'a str,
    /// The quote that opens before `v=0`, and so closes after the last line.
    pub quote: Option<char>,
}

/// A log prefix. Its times and counters change from line to line, and its words do not.
struct Prefix {
    letters: String,
    /// How many parts of the prefix itself look like the start of an SDP line.
    lookalikes: usize,
}

impl<'a> Margins<'a> {
    /// `first` holds `v=0`, and `second` is the next line that is not empty.
    pub fn of(first: &'a str, second: &str) -> Self {
        let Some((label, suffix)) = first.rsplit_once(VERSION) else {
            return Self::default();
        };
        let lookalikes = line_starts(label).count();
        let start = line_starts(second).nth(lookalikes);
        let prefix = start.filter(|start| *start > 0).map(|start| Prefix {
            letters: letters(&second[..start]),
            lookalikes,
        });
        Self {
            prefix,
            suffix,
            quote: label.chars().next_back().filter(|last| is_quote(*last)),
        }
    }

    /// The line without its margins. A line with another prefix keeps it.
    pub fn strip<'l>(&self, line: &'l str) -> &'l str {
        let line = line.strip_suffix(self.suffix).unwrap_or(line);
        // CR and LF may each be spelt out.
        let line = before_line_end(before_line_end(line)).trim_end();
        let Some(prefix) = &self.prefix else {
            return line;
        };
        match line_starts(line).nth(prefix.lookalikes) {
            Some(start) if letters(&line[..start]) == prefix.letters => &line[start..],
            _ => line,
        }
    }
}

/// The words of a prefix, run together. A word with a digit may be a counter in hexadecimal.
fn letters(prefix: &str) -> String {
    let words = prefix.split(|letter: char| !letter.is_alphanumeric());
    words
        .filter(|word| word.chars().all(char::is_alphabetic))
        .collect()
}

/// The places in a line at which an SDP line may begin: a type letter that is a word, and `=`.
pub fn line_starts(line: &str) -> impl Iterator<Item = usize> {
    let bytes = line.as_bytes();
    let letters = line
        .match_indices('=')
        .filter_map(|(equals, _)| equals.checked_sub(1));
    letters.filter(move |start| {
        let continues_word = bytes[..*start]
            .last()
            .is_some_and(|last| last.is_ascii_alphabetic() || *last == b'_');
        super::LINE_TYPES.contains(&bytes[*start]) && !continues_word
    })
}
