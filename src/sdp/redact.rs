//! SDP text that is safe to show.

use std::sync::LazyLock;

use aho_corasick::AhoCorasick;

use super::saved::LINE_TYPES;
use super::{Description, first_word};

const HIDDEN: &str = "[hidden]";

/// A secret follows these wherever they stand, since capability attributes wrap other lines.
const MARKERS: [&str; 14] = [
    "crypto",
    "ice-pwd",
    "key-mgmt",
    "inline:",
    "mikey",
    "integrity-key",
    "sdp-auth",
    "srtp-config",
    "psk-fingerprint",
    "password",
    "pwd=",
    "secret=",
    "token=",
    "key=",
];

/// A secret is the value of an attribute whose name has one of these, private attributes included.
const NAME_PARTS: [&str; 8] = [
    "key",
    "pwd",
    "pass",
    "secret",
    "token",
    "auth",
    "credential",
    "identity",
];

/// The other texts that [`secret_start`] looks for.
const OTHER_SIGNS: [&str; 5] = ["k=", "u=", "a=control:", "://", "\r"];

/// Matches every line that may have a secret, so that most lines cost one search.
static SIGNS: LazyLock<AhoCorasick> = LazyLock::new(|| {
    AhoCorasick::builder()
        .ascii_case_insensitive(true)
        .prefilter(false)
        .build(MARKERS.iter().chain(&NAME_PARTS).chain(&OTHER_SIGNS))
        .expect("a few short words are within the limits of the automaton")
});

/// The text with every key, password and URL hidden. Each line keeps its number, and ends in LF alone.
pub fn redacted(sdp: &Description) -> String {
    let mut safe = String::with_capacity(sdp.text().len());
    for line in sdp.text().lines() {
        let line = line.trim_ascii();
        match secret_start(line) {
            Some(start) if start < line.len() => safe.extend([&line[..start], HIDDEN]),
            _ => safe.push_str(line),
        }
        safe.push('\n');
    }
    safe
}

/// The text with only its URLs hidden, for an evidence file, which needs the keys.
pub fn without_urls(text: &str) -> String {
    let mut safe = String::with_capacity(text.len());
    for whole in text.split_inclusive('\n') {
        let line = whole.trim_end_matches(['\r', '\n']);
        match url(&line.to_ascii_lowercase()) {
            Some(start) if start < line.len() => {
                safe.extend([&line[..start], HIDDEN, &whole[line.len()..]]);
            }
            _ => safe.push_str(whole),
        }
    }
    safe
}

fn secret_start(line: &str) -> Option<usize> {
    // What is not an SDP line may be the second half of a wrapped key.
    if !matches!(line.as_bytes(), [kind, b'=', ..] if LINE_TYPES.contains(kind)) {
        return Some(0);
    }
    if !SIGNS.is_match(line) {
        return None;
    }
    let lower = line.to_ascii_lowercase();
    let marked = MARKERS.iter().filter_map(|marker| {
        let end = lower.find(marker)? + marker.len();
        Some(if *marker == "crypto" {
            after_crypto_suite(line, end)
        } else {
            after_colon(line, end)
        })
    });
    // A bare CR may have joined the next line to this one.
    let joined = lower.find('\r');
    let login = lower
        .find("://")
        .map(|scheme| scheme + 3)
        .filter(|start| lower[*start..].contains('@'));
    marked
        .chain(
            [
                key_line(&lower),
                secret_attribute(&lower),
                url(&lower),
                joined,
                login,
            ]
            .into_iter()
            .flatten(),
        )
        .min()
}

/// Where a URL begins. Its path or its query may be a token.
fn url(lower: &str) -> Option<usize> {
    const CONTROL: &str = "a=control:";
    if lower
        .strip_prefix(CONTROL)
        .is_some_and(|url| url.contains(['/', '?', '&']))
    {
        return Some(CONTROL.len());
    }
    if lower.starts_with("u=") {
        return Some("u=".len());
    }
    // The URL in `a=extmap` is only the name of a header extension.
    if lower.contains("extmap:") {
        return None;
    }
    let scheme = &lower[..lower.find("://")?];
    Some(
        scheme
            .trim_end_matches(|letter: char| letter.is_ascii_alphanumeric())
            .len(),
    )
}

/// After `k=`, as a line of its own or inside another.
fn key_line(lower: &str) -> Option<usize> {
    let mut starts = lower.match_indices("k=").map(|(start, _)| start);
    starts
        .find(|start| *start == 0 || lower[..*start].ends_with([' ', '\t', ':', '=']))
        .map(|start| start + 2)
}

fn secret_attribute(lower: &str) -> Option<usize> {
    let is_wrapper = ["acap", "cpar", "mscap", "dcsa", "omr-", "tra-att"]
        .iter()
        .any(|name| lower[2..].trim_ascii_start().starts_with(name));
    let is_name =
        |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '-' | '_' | '.');
    let mut end = 2;
    let words = lower
        .strip_prefix("a=")?
        .split_inclusive(|letter| !is_name(letter))
        .map(|word| {
            end += word.len();
            (word, end)
        });
    let mut names = words
        .filter(|(word, _)| word.starts_with(is_name))
        .take(if is_wrapper { usize::MAX } else { 1 });
    names
        .find(|(name, _)| NAME_PARTS.iter().any(|part| name.contains(part)))
        .map(|(_, end)| end)
}

fn after_colon(line: &str, end: usize) -> usize {
    end + usize::from(line[end..].starts_with(':'))
}

/// The tag and the suite are shown, if they plainly are that.
fn after_crypto_suite(line: &str, end: usize) -> usize {
    let start = after_colon(line, end);
    let (tag, rest) = first_word(&line[start..]);
    let (suite, keys) = first_word(rest);
    const MOST_TAG_DIGITS: usize = 9;
    let is_tag = tag.len() <= MOST_TAG_DIGITS && tag.bytes().all(|byte| byte.is_ascii_digit());
    let is_suite = suite.contains('_')
        && suite
            .bytes()
            .all(|byte| byte.is_ascii_uppercase() || byte.is_ascii_digit() || byte == b'_');
    if is_tag && is_suite {
        line.len() - keys.len()
    } else {
        start
    }
}
