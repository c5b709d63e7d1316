//! Just enough of SIP's syntax to know a message when it is seen.

use memchr::memchr;

use super::bytes::{Bytes, Match};

/// The protocol version, which every start line holds.
pub const VERSION: &[u8] = b"SIP/2.0";
const MAX_METHOD_BYTES: usize = 32;
const MAX_LINE_BYTES: usize = 4096;
const METHODS: [&[u8]; 14] = [
    b"ACK ",
    b"BYE ",
    b"CANCEL ",
    b"INFO ",
    b"INVITE ",
    b"MESSAGE ",
    b"NOTIFY ",
    b"OPTIONS ",
    b"PRACK ",
    b"PUBLISH ",
    b"REFER ",
    b"REGISTER ",
    b"SUBSCRIBE ",
    b"UPDATE ",
];

/// Whether the bytes begin with a request line, of any method, or with a status line.
pub fn start_line(bytes: &[u8]) -> Match {
    status_line(bytes).or(|| request_line(bytes))
}

/// Whether the bytes begin with a known method or a status, and then a header. It is stricter than
/// [`start_line`], for places where any bytes may stand.
pub fn message_start(bytes: &[u8]) -> Match {
    if !matches!(bytes.first(), None | Some(b'A'..=b'U')) {
        return Match::No;
    }
    let request = || known_method(bytes).and(|| request_line(bytes));
    status_line(bytes).or(request).and(|| match line(bytes) {
        Ok(line) => header_name(&bytes[line.len() + 1..]),
        Err(undecided) => undecided,
    })
}

/// The SIP message that fills a datagram or a frame, if it is one.
pub fn message(bytes: Bytes<'_>) -> Option<Bytes<'_>> {
    let bytes = bytes.skip(keep_alive_length(bytes.data));
    let is_sip = match start_line(bytes.data) {
        Match::Maybe => bytes.missing > 0 && known_method(bytes.data) == Match::Yes,
        decided => decided == Match::Yes,
    };
    is_sip.then_some(bytes)
}

/// How many line ends come first.
pub fn keep_alive_length(bytes: &[u8]) -> usize {
    bytes
        .iter()
        .take_while(|byte| matches!(byte, b'\r' | b'\n'))
        .count()
}

/// Whether the bytes are nothing but line ends.
pub fn is_keep_alive(bytes: Bytes<'_>) -> bool {
    !bytes.data.is_empty() && keep_alive_length(bytes.data) == bytes.wire_length()
}

/// What follows the colon, if the line is the header with this name or compact form.
pub fn header_value<'a>(line: &'a [u8], name: &[u8], compact: u8) -> Option<&'a [u8]> {
    let first = line.first()?.to_ascii_lowercase();
    if first != name[0] && first != compact {
        return None;
    }
    let (found, value) = line.split_at(memchr(b':', line)?);
    let found = found.trim_ascii_end();
    (found.eq_ignore_ascii_case(name) || found.eq_ignore_ascii_case(&[compact]))
        .then(|| &value[1..])
}

/// Finds the value of the Call-ID header.
pub fn call_id(message: &[u8]) -> Option<&[u8]> {
    let mut lines = message.split(|&byte| byte == b'\n');
    lines
        .find_map(|line| header_value(line, b"call-id", b'i'))
        .map(<[u8]>::trim_ascii)
}

fn known_method(bytes: &[u8]) -> Match {
    METHODS.iter().fold(Match::No, |found, method| {
        found.or(|| Match::prefix(bytes, method))
    })
}

fn status_line(bytes: &[u8]) -> Match {
    Match::prefix(bytes, b"SIP/2.0 ").and(|| {
        let code = bytes[VERSION.len()..bytes.len().min(MAX_METHOD_BYTES)].trim_ascii_start();
        match code
            .iter()
            .take(3)
            .take_while(|byte| byte.is_ascii_digit())
            .count()
        {
            3 => Match::Yes,
            digits if digits == code.len() && bytes.len() < MAX_METHOD_BYTES => Match::Maybe,
            _ => Match::No,
        }
    })
}

fn request_line(bytes: &[u8]) -> Match {
    token_before(bytes, MAX_METHOD_BYTES, |rest| Match::prefix(rest, b" ")).and(|| {
        match line(bytes) {
            Ok(line) => Match::when(line.trim_ascii_end().last_chunk::<8>().is_some_and(|end| {
                end[0].is_ascii_whitespace() && end[1..].eq_ignore_ascii_case(VERSION)
            })),
            Err(undecided) => undecided,
        }
    })
}

fn header_name(bytes: &[u8]) -> Match {
    token_before(bytes, MAX_LINE_BYTES, |rest| {
        let spaces = rest
            .iter()
            .take(8)
            .take_while(|byte| matches!(byte, b' ' | b'\t'))
            .count();
        Match::prefix(&rest[spaces..], b":")
    })
}

/// Whether a token comes first, and what follows it satisfies `rest`.
fn token_before(bytes: &[u8], max_length: usize, rest: impl FnOnce(&[u8]) -> Match) -> Match {
    let is_token = |byte: &&u8| byte.is_ascii_alphanumeric() || b"-.!%*_+`'~".contains(byte);
    match bytes.iter().take(max_length).take_while(is_token).count() {
        0 if !bytes.is_empty() => Match::No,
        length => rest(&bytes[length..]),
    }
}

/// The first line, without its line feed.
fn line(bytes: &[u8]) -> Result<&[u8], Match> {
    match memchr(b'\n', &bytes[..bytes.len().min(MAX_LINE_BYTES)]) {
        Some(end) => Ok(&bytes[..end]),
        None if bytes.len() < MAX_LINE_BYTES => Err(Match::Maybe),
        None => Err(Match::No),
    }
}
