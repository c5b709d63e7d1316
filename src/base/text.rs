//! The one text decoder: for files as people save them, and for text that devices send.

use std::borrow::Cow;
use std::io::{self, BufRead, Read};

/// Why bytes are not text. The caller names the file.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum TextError {
    #[error("it holds binary data, not text")]
    Binary,
    #[error("it is not valid {0}; save it as UTF-8")]
    Invalid(&'static str),
}

/// Decodes UTF-8, UTF-16 or UTF-32, with or without a byte order mark, and otherwise Latin-1.
///
/// Every line end becomes `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, TextError> {
    let mut text = match bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=0xff, 0, 0, 0, ..] => utf32(bytes, u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=0xff, ..] => utf32(bytes, u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=0xff, 0, ..] => utf16(bytes, u16::from_le_bytes)?,
        [0xfe, 0xff, ..] | [0, 1..=0xff, ..] => utf16(bytes, u16::from_be_bytes)?,
        _ => from_wire(bytes).into_owned(),
    };
    // Programs in C leave a NUL at the end, and DOS leaves a Ctrl-Z.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.contains('\0') {
        return Err(TextError::Binary);
    }
    // Files that were concatenated have a mark at the start of each. CRLF written in text mode has two CRs.
    for (found, wanted) in [
        ("\u{feff}", ""),
        ("\r\r\n", "\n"),
        ("\r\n", "\n"),
        ("\r", "\n"),
    ] {
        // A browser's dump is too large to copy for nothing.
        if text.contains(found) {
            text = text.replace(found, wanted);
        }
    }
    Ok(text)
}

/// Decodes UTF-8, and reads each byte that is not UTF-8 as Latin-1, which older devices send.
pub fn from_wire(bytes: &[u8]) -> Cow<'_, str> {
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text.push_str(chunk.valid());
        text.extend(chunk.invalid().iter().copied().map(char::from));
    }
    text.into()
}

/// The encoding of a text that is too long to decode whole, and so is read line by line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineEncoding {
    Utf8,
    /// What a redirection in Windows PowerShell writes.
    Utf16LittleEndian,
    Utf16BigEndian,
}

impl LineEncoding {
    /// The encoding of a text that begins with these bytes: a byte order mark, or ASCII.
    pub fn of(start: &[u8]) -> Self {
        match start {
            [0xff, ..] | [1..=0xff, 0, ..] => Self::Utf16LittleEndian,
            [0xfe | 0, ..] => Self::Utf16BigEndian,
            _ => Self::Utf8,
        }
    }

    /// Reads one line, with its end, into the empty `line`, and returns its length in bytes.
    pub fn read_line(self, input: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<usize> {
        let line_feed: &[u8] = match self {
            Self::Utf8 => b"\n",
            Self::Utf16LittleEndian => b"\n\0",
            Self::Utf16BigEndian => b"\0\n",
        };
        // In UTF-16, the byte of a line feed is also one half of other characters.
        while input.read_until(b'\n', line)? > 0 {
            if !line.len().is_multiple_of(line_feed.len()) {
                input.by_ref().take(1).read_to_end(line)?;
            }
            if line.ends_with(line_feed) {
                break;
            }
        }
        Ok(line.len())
    }
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, TextError> {
    let (units, rest) = bytes.as_chunks();
    let text = char::decode_utf16(units.iter().copied().map(unit))
        .map(Result::ok)
        .collect::<Option<_>>();
    whole(text, rest, "UTF-16")
}

fn utf32(bytes: &[u8], unit: fn([u8; 4]) -> u32) -> Result<String, TextError> {
    let (units, rest) = bytes.as_chunks();
    let text = units
        .iter()
        .copied()
        .map(unit)
        .map(char::from_u32)
        .collect::<Option<_>>();
    whole(text, rest, "UTF-32")
}

/// The text, unless a unit was invalid or more than white space is left over after the last one.
fn whole(text: Option<String>, rest: &[u8], encoding: &'static str) -> Result<String, TextError> {
    match text {
        Some(text) if rest.trim_ascii().is_empty() => Ok(text),
        _ => Err(TextError::Invalid(encoding)),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TEXT: &str = "v=0\ns=Zoë\n";

    #[test]
    fn every_unicode_encoding_gives_the_same_text() {
        for mark in ["", "\u{feff}"] {
            let text = format!("{mark}{TEXT}");
            let encodings: [Vec<u8>; 5] = [
                text.clone().into_bytes(),
                text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
                text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
                text.chars()
                    .map(u32::from)
                    .flat_map(u32::to_le_bytes)
                    .collect(),
                text.chars()
                    .map(u32::from)
                    .flat_map(u32::to_be_bytes)
                    .collect(),
            ];
            for bytes in encodings {
                assert_eq!(decode(&bytes).as_deref(), Ok(TEXT), "{bytes:?}");
            }
        }
    }

    #[test]
    fn latin1_and_every_line_end_are_read() {
        for bytes in [
            &b"v=0\r\ns=Zo\xeb\r\n"[..],
            b"v=0\rs=Zo\xeb\r",
            b"v=0\r\r\ns=Zo\xeb\n\0",
        ] {
            assert_eq!(decode(bytes).as_deref(), Ok(TEXT));
        }
    }

    #[test]
    fn binary_data_and_broken_utf16_are_refused() {
        assert_eq!(
            decode(b"\xd4\xc3\xb2\xa1\x02\0\x04\0"),
            Err(TextError::Binary)
        );
        assert_eq!(
            decode(b"\xff\xfev\0\0\xd8"),
            Err(TextError::Invalid("UTF-16"))
        );
    }
}
