//! Attribute values with their spelling taken out, so that equal meanings compare equal.

use std::net::IpAddr;

use crate::sdp::{Key, first_word};

/// The part of an IDENTICAL attribute's value that all members must agree on.
pub fn of_identical(name: &str, value: &str) -> String {
    let words =
        value.split(|letter: char| letter.is_ascii_whitespace() || matches!(letter, ';' | ','));
    let mut words: Vec<String> = words.filter(|word| !word.is_empty()).map(of_word).collect();
    match name {
        // The protocol, and not the key data (RFC 8859 §5.35).
        "key-mgmt" => words.truncate(1),
        // The network and address types, and not the capability number or the address (§5.34).
        "ccap" => words = words.into_iter().skip(1).take(2).collect(),
        // After the mode, the two types and the destination comes a set of sources.
        "source-filter" => words.get_mut(4..).unwrap_or_default().sort_unstable(),
        _ => {}
    }
    words.join(" ")
}

/// Lower case, with numbers and addresses in their usual form.
fn of_word(word: &str) -> String {
    /// A longer number may not survive an `f64`.
    const EXACT_DIGITS: usize = 15;
    match (word.parse::<IpAddr>(), word.parse::<f64>()) {
        (Ok(address), _) => address.to_string(),
        (_, Ok(number))
            if word.len() <= EXACT_DIGITS
                && word
                    .bytes()
                    .all(|byte| byte.is_ascii_digit() || byte == b'.') =>
        {
            number.to_string()
        }
        _ => word.to_ascii_lowercase(),
    }
}

pub fn of_words(value: &str) -> String {
    value
        .split_ascii_whitespace()
        .map(of_word)
        .collect::<Vec<_>>()
        .join(" ")
}

/// The kind of feedback and its first parameter. What follows those only sets limits.
pub fn of_feedback(value: &str) -> String {
    value
        .split_ascii_whitespace()
        .take(2)
        .map(of_word)
        .collect::<Vec<_>>()
        .join(" ")
}

/// What an attribute says about a payload type, for each direction that it speaks of.
pub fn by_direction(key: Key, value: &str) -> Vec<(&'static str, String)> {
    let directions = ["send", "recv"].into_iter();
    if key == Key::ImageAttributes {
        return directions
            .filter_map(|direction| Some((direction, of_image_sizes(value, direction)?)))
            .collect();
    }
    let stated = directions
        .into_iter()
        .find(|direction| direction.eq_ignore_ascii_case(first_word(value).0));
    vec![(stated.unwrap_or_default(), of_words(value))]
}

/// The sets of image sizes that an `a=imageattr` value gives for `send` or `recv`. `None` if it
/// gives none, or allows any.
fn of_image_sizes(value: &str, direction: &str) -> Option<String> {
    let value = value.to_ascii_lowercase();
    let (_, rest) = value.split_once(direction)?;
    let list = rest
        .split(if direction == "send" { "recv" } else { "send" })
        .next()?
        .trim_ascii();
    if first_word(list).0 == "*" {
        return None;
    }
    let compact: String = list.split_ascii_whitespace().collect();
    let mut sets: Vec<String> = compact
        .split("][")
        .map(|set| {
            let mut parameters: Vec<_> = set
                .split([',', '[', ']'])
                .filter(|part| !part.is_empty())
                .collect();
            parameters.sort_unstable();
            parameters.join(",")
        })
        .collect();
    sets.sort_unstable();
    Some(sets.join(" "))
}
