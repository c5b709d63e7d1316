//! What a log puts before and after each line of an SDP.

use super::line_ends::{VERSION, before_line_end};

/// The margins of a pasted SDP, as its first two lines show them.
#[derive(Default)]
pub struct Margins<'a> {
    /// What precedes `v=0`.
    pub label: &'a str,
    /// The words of each prefix, run together. Times and counters change from line to line, and
    /// words do not. The first line's prefix comes again where a logger has split a long message.
    prefixes: Vec<String>,
    /// How many parts of a prefix itself look like the start of an SDP line.
    lookalikes: usize,
    /// What follows `v=0`, such as the dot that ngrep prints for CR.
    suffix: &'a str,
}

impl<'a> Margins<'a> {
    /// `first` holds `v=0`, and `second` is the next line that is not empty.
    pub fn of(first: &'a str, second: &str) -> Self {
        let Some((label, suffix)) = first.rsplit_once(VERSION) else {
            return Self::default();
        };
        let lookalikes = line_starts(label).count();
        let second_start = line_starts(second).nth(lookalikes).unwrap_or(0);
        let prefixes = [label, &second[..second_start]].into_iter();
        Self {
            label,
            prefixes: prefixes
                .filter(|prefix| !prefix.is_empty())
                .map(letters)
                .collect(),
            lookalikes,
            suffix: suffix.trim_start(),
        }
    }

    /// Takes ngrep's dot as the suffix where no `v=0` shows it, since no m-line ends in a dot.
    pub fn with_dots_of(mut self, lines: &[&str]) -> Self {
        let is_dotted =
            |line: &&str| line.starts_with("m=") && line.ends_with('.') && !line.ends_with("..");
        if self.suffix.is_empty() && lines.iter().any(is_dotted) {
            self.suffix = ".";
        }
        self
    }

    /// The line without its margins. A line with another prefix keeps it.
    pub fn strip<'l>(&self, line: &'l str) -> &'l str {
        let line = line.strip_suffix(self.suffix).unwrap_or(line);
        let line = before_line_end(line).trim_end();
        let is_prefix = |text: &str| self.prefixes.contains(&letters(text));
        match line_starts(line).nth(self.lookalikes) {
            Some(start) if is_prefix(&line[..start]) => &line[start..],
            None if is_prefix(line) => after_prefix_words(line),
            _ => line,
        }
    }
}

/// The dots that stand for omitted lines after a prefix, or else the whole line.
fn after_prefix_words(line: &str) -> &str {
    let last_word = line.rsplit(' ').next().unwrap_or(line);
    if last_word.contains("...") || last_word.contains('…') {
        last_word
    } else {
        line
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
