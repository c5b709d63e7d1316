//! The syntax of SIP and MIME headers.

use memchr::memchr;

use crate::base::{Text, text};
use crate::signalling::limits::HEADER_CHARACTERS;

/// The number at the start, and what follows it.
pub fn leading_number(text: &[u8]) -> Option<(u32, &[u8])> {
    let digits = text.iter().take_while(|byte| byte.is_ascii_digit()).count();
    let number = text[..digits].iter().try_fold(0u32, |sum, digit| {
        sum.checked_mul(10)?.checked_add(u32::from(digit - b'0'))
    })?;
    (digits > 0).then(|| (number, text[digits..].trim_ascii()))
}

/// The tag of a From or To header; empty if it has none.
///
/// Parameters of the header follow the URI; those inside the angle brackets are the URI's own.
pub fn tag_of(address: &[u8]) -> &[u8] {
    let end_of_uri = address.iter().rposition(|byte| *byte == b'>');
    let parameters = match &address[end_of_uri.map_or(0, |end| end + 1)..] {
        [b';', b't', b'a', b'g', b'=', tag @ ..]
            if tag
                .iter()
                .all(|byte| !matches!(byte, b';' | b'"' | ..=b' ')) =>
        {
            return tag;
        }
        // The last `>` may be inside a quoted value.
        tail if tail.contains(&b'"') => address,
        tail => tail,
    };
    parameter(parameters, "tag").unwrap_or_default()
}

/// The value of `;name=value`, without quotes.
pub fn parameter<'a>(header: &'a [u8], name: &str) -> Option<&'a [u8]> {
    let value = |part: &'a [u8]| {
        let (key, rest) = part.trim_ascii().split_at_checked(name.len())?;
        if !key.eq_ignore_ascii_case(name.as_bytes()) {
            return None;
        }
        let value = rest.trim_ascii_start().strip_prefix(b"=")?.trim_ascii();
        Some(
            value
                .strip_prefix(b"\"")
                .and_then(|value| value.strip_suffix(b"\""))
                .unwrap_or(value),
        )
    };
    if memchr(b'"', header).is_none() {
        header.rsplit(|byte| *byte == b';').find_map(value)
    } else {
        // The separator keeps track of quotes, so it cannot work from the end.
        header
            .split(separator())
            .filter_map(value)
            .reduce(|_, later| later)
    }
}

/// A test, for each byte in turn, of whether it is a `;` outside quotes and angle brackets.
fn separator() -> impl FnMut(&u8) -> bool {
    let mut closer = None;
    let mut is_escaped = false;
    move |&byte| {
        match (closer, byte) {
            _ if is_escaped => is_escaped = false,
            (Some(b'"'), b'\\') => is_escaped = true,
            (Some(end), _) if end == byte => closer = None,
            (None, b'"') => closer = Some(b'"'),
            (None, b'<') => closer = Some(b'>'),
            (None, b';') => return true,
            _ => {}
        }
        false
    }
}

/// A header value that is kept: unfolded, and no longer than any real one.
pub fn short_text(bytes: &[u8]) -> Text {
    let text = text::from_wire(bytes);
    if text.len() <= HEADER_CHARACTERS.max && memchr(b'\n', bytes).is_none() {
        return text.into();
    }
    text.split_whitespace()
        .collect::<Vec<_>>()
        .join(" ")
        .chars()
        .take(HEADER_CHARACTERS.max)
        .collect()
}

/// One header. A folded one keeps its line ends.
#[derive(Clone, Copy)]
pub struct Header<'a>(&'a [u8]);

impl<'a> Header<'a> {
    /// Sets the bit that tells lower case from upper. Digits and `-` already have it.
    const LOWER: u8 = 0x20;

    /// The first letter of its name, in lower case.
    pub fn initial(self) -> u8 {
        self.0.first().map_or(0, |letter| letter | Self::LOWER)
    }

    /// Its value, if it has this name in any case.
    #[inline]
    pub fn named(self, name: &str) -> Option<&'a [u8]> {
        let (own, rest) = self.0.split_at_checked(name.len())?;
        let value = rest.trim_ascii_start().strip_prefix(b":")?;
        own.eq_ignore_ascii_case(name.as_bytes())
            .then(|| value.trim_ascii())
    }

    /// Its value, if it has this name, which is given in lower case.
    #[inline(always)]
    pub fn value<const N: usize>(self, name: &[u8; N]) -> Option<&'a [u8]> {
        let (own, rest) = self.0.split_first_chunk::<N>()?;
        if own
            .iter()
            .zip(name)
            .any(|(own, wanted)| own | Self::LOWER != *wanted)
        {
            return None;
        }
        Some(rest.trim_ascii_start().strip_prefix(b":")?.trim_ascii())
    }
}

/// The headers of a block.
pub struct Headers<'a> {
    rest: &'a [u8],
    /// What follows the empty line, once that is reached.
    pub body: Option<&'a [u8]>,
}

impl<'a> Headers<'a> {
    pub fn new(block: &'a [u8]) -> Self {
        Self {
            rest: block,
            body: None,
        }
    }
}

impl<'a> Iterator for Headers<'a> {
    type Item = Header<'a>;

    #[inline]
    fn next(&mut self) -> Option<Header<'a>> {
        if let [b'\n', body @ ..] | [b'\r', b'\n', body @ ..] = self.rest {
            (self.body, self.rest) = (Some(body), &[]);
            return None;
        }
        // A last line with no line end may be cut, and a cut value would mislead.
        let mut end = line_end(self.rest)?;
        while let Some(b' ' | b'\t') = self.rest.get(end + 1) {
            end += 1 + line_end(&self.rest[end + 1..])?;
        }
        let header = Header(&self.rest[..end]);
        self.rest = &self.rest[end + 1..];
        Some(header)
    }
}

/// The position of the first line feed.
///
/// Header lines are so short that testing eight bytes at a time in place beats calling `memchr`.
#[inline]
fn line_end(text: &[u8]) -> Option<usize> {
    const ONES: u64 = u64::from_ne_bytes([1; 8]);
    let (words, rest) = text.as_chunks::<8>();
    for (index, word) in words.iter().enumerate() {
        // A line feed becomes a zero byte, and the subtraction sets the top bit of the first one.
        let others = u64::from_le_bytes(*word) ^ (ONES * u64::from(b'\n'));
        let line_feeds = others.wrapping_sub(ONES) & !others & (ONES << 7);
        if line_feeds != 0 {
            return Some(8 * index + line_feeds.trailing_zeros() as usize / 8);
        }
    }
    rest.iter()
        .position(|byte| *byte == b'\n')
        .map(|position| 8 * words.len() + position)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quoted_text_hides_no_tag_and_makes_none() {
        for (header, tag) in [
            (r#"<sip:a@x>;tag=1;x="<urn:x>""#, "1"),
            (r#"<sip:a@x>;x="<urn:x>";tag=1"#, "1"),
            (r#"sip:a@x;tag=1;x="a\">;tag=2""#, "1"),
            (r#""A;tag=2>" <sip:a@x;tag=3>;x=";tag=4""#, ""),
            (r#""Unclosed <sip:a@x>;tag=1;x"#, "1"),
        ] {
            assert_eq!(tag_of(header.as_bytes()), tag.as_bytes(), "{header}");
        }
    }
}
