//! Keeps text from a capture harmless, and words numbers for people.

use std::borrow::Cow;
use std::fmt::Display;

use super::special_bytes::SpecialBytes;

/// Whether the character could steer a terminal, reorder the text around it, or break XML.
pub fn is_hazard(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        || matches!(character, '\u{fffe}' | '\u{ffff}')
}

/// The text on one line, with each hazard spelled out as an escape such as `\u{1b}`.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !SpecialBytes::of(text).has_any([SpecialBytes::HAZARD]) || !text.contains(is_hazard) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for character in text.chars() {
        if is_hazard(character) {
            safe.extend(character.escape_default());
        } else {
            safe.push(character);
        }
    }
    safe.into()
}

/// A number with its thousands set off: `1,234,567`.
pub fn with_commas(number: u64) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", with_commas(thousands), number % 1000),
    }
}

/// A number and its noun: `1 call`, `2,000 calls`.
pub fn counted(number: u64, noun: &str) -> String {
    format!(
        "{} {noun}{}",
        with_commas(number),
        if number == 1 { "" } else { "s" }
    )
}

/// A device's name: `192.0.2.20 (Acme Phone 4.2)`, or as much of it as is known.
pub fn device(address: &str, agent: &str) -> String {
    match (address, agent) {
        ("", _) => "no one device".to_owned(),
        (_, "") => address.to_owned(),
        _ => format!("{address} ({agent})"),
    }
}

/// A User-Agent without the differences of case and spacing that copying from a report can bring.
pub fn folded(agent: &str) -> String {
    agent
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .to_lowercase()
}

/// An address and port: `192.0.2.1:5004` or `[2001:db8::1]:5004`.
pub fn endpoint(address: &str, port: u16) -> String {
    if address.contains(':') {
        format!("[{address}]:{port}")
    } else {
        format!("{address}:{port}")
    }
}

/// The cause of an I/O error without its `(os error 2)`.
pub fn cause(error: &dyn Display) -> String {
    let text = error.to_string();
    text.split(" (os error ")
        .next()
        .unwrap_or_default()
        .to_owned()
}

/// `writeln!` to a `Vec<u8>`, which cannot fail.
macro_rules! put {
    ($out:expr, $($format:tt)*) => {{
        use std::io::Write as _;
        let _ = writeln!($out, $($format)*);
    }};
}
pub(crate) use put;

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn hazards_are_spelled_out_and_names_survive() {
        assert_eq!(
            printable("a\u{1b}[2J\r\n\u{9b}\u{202e}"),
            r"a\u{1b}[2J\r\n\u{9b}\u{202e}"
        );
        assert_eq!(printable("Téléphone 電話"), "Téléphone 電話");
    }

    #[test]
    fn thousands_are_set_off_by_commas() {
        assert_eq!(
            [0, 999, 1000, 1_002_030].map(with_commas),
            ["0", "999", "1,000", "1,002,030"]
        );
    }
}
