//! Finds the session description in a message body.

use std::borrow::Cow;
use std::io::Read;

use memchr::memmem;

use super::address::until;
use super::header::{Headers, parameter};
use super::message::Content;
use crate::signalling::limits::{INFLATED_BODY, MULTIPART_DEPTH};

/// What a search of a body for SDP found.
#[derive(Debug, PartialEq, Eq)]
pub enum Found<'a> {
    Sdp(Cow<'a, [u8]>),
    /// Two or more alternatives, of which the last is preferred.
    Choice(Vec<Vec<u8>>),
    /// Trickled ICE candidates (RFC 8840).
    Fragment(Cow<'a, [u8]>),
    /// The body may hold SDP that cannot be read, for this [`crate::base::Skipped`] reason.
    Hidden(&'static str),
    /// Multiparts are nested past the limit.
    TooDeep,
    Nothing,
}

/// Finds the SDP of the session in a body, which may be compressed or multipart.
pub fn find_sdp(content: Content<'_>) -> Found<'_> {
    if content.bytes.is_empty() {
        return Found::Nothing;
    }
    if content.encoding.is_empty() || is(content.encoding, "identity") {
        return search(content, 0);
    }
    let Some(bytes) = inflate(content) else {
        return Found::Hidden("SIP bodies in an unreadable content encoding");
    };
    match search(
        Content {
            bytes: &bytes,
            ..content
        },
        0,
    ) {
        Found::Sdp(sdp) => Found::Sdp(sdp.into_owned().into()),
        Found::Fragment(sdp) => Found::Fragment(sdp.into_owned().into()),
        Found::Choice(texts) => Found::Choice(texts),
        Found::Hidden(reason) => Found::Hidden(reason),
        Found::TooDeep => Found::TooDeep,
        Found::Nothing => Found::Nothing,
    }
}

fn inflate(content: Content<'_>) -> Option<Vec<u8>> {
    let reader: Box<dyn Read> = match content.encoding {
        name if is(name, "gzip") => Box::new(flate2::read::GzDecoder::new(content.bytes)),
        name if is(name, "deflate") => Box::new(flate2::read::ZlibDecoder::new(content.bytes)),
        _ => return None,
    };
    let mut bytes = Vec::new();
    let length = reader
        .take(INFLATED_BODY.max as u64)
        .read_to_end(&mut bytes)
        .ok()?;
    INFLATED_BODY.admits(length).then_some(bytes)
}

fn search(content: Content<'_>, depth: usize) -> Found<'_> {
    let Content {
        media_type,
        disposition,
        bytes,
        ..
    } = content;
    if is(media_type, "application/sdp")
        || (media_type.is_empty() && bytes.trim_ascii_start().starts_with(b"v=0"))
    {
        // Any other disposition, such as early-session, is a negotiation of its own.
        let is_session = (disposition.is_empty() || is(disposition, "session"))
            && !bytes.trim_ascii().is_empty();
        return if is_session {
            Found::Sdp(bytes.into())
        } else {
            Found::Nothing
        };
    }
    if is(media_type, "application/trickle-ice-sdpfrag") {
        return Found::Fragment(bytes.into());
    }
    if is(media_type, "application/pkcs7-mime") {
        return Found::Hidden("SIP bodies encrypted with S/MIME");
    }
    if !is(until(media_type, b"/"), "multipart") {
        return Found::Nothing;
    }
    match parameter(media_type, "boundary") {
        Some(_) if !MULTIPART_DEPTH.admits(depth) => Found::TooDeep,
        Some(boundary) if is(media_type, "multipart/alternative") => {
            choice(parts(bytes, boundary).map(|part| search(part, depth + 1)))
        }
        Some(boundary) => parts(bytes, boundary)
            .map(|part| search(part, depth + 1))
            .find(|found| *found != Found::Nothing)
            .unwrap_or(Found::Nothing),
        None => Found::Nothing,
    }
}

/// The SDP among alternative parts, or else what the last part of any interest holds.
fn choice<'a>(parts: impl Iterator<Item = Found<'a>>) -> Found<'a> {
    let mut texts = Vec::new();
    let mut other = Found::Nothing;
    for part in parts {
        match part {
            Found::Sdp(text) => texts.push(text),
            Found::Choice(inner) => texts.extend(inner.into_iter().map(Cow::Owned)),
            Found::Nothing => {}
            found => other = found,
        }
    }
    if texts.len() > 1 {
        return Found::Choice(texts.into_iter().map(Cow::into_owned).collect());
    }
    texts.pop().map_or(other, Found::Sdp)
}

/// The parts of a multipart body, each with its own headers.
fn parts<'a>(body: &'a [u8], boundary: &[u8]) -> impl Iterator<Item = Content<'a>> + use<'a> {
    let delimiter = [b"--", boundary].concat();
    let starts_line = |at: &usize| *at == 0 || body[at - 1] == b'\n';
    // The boundary of a nested multipart may begin with this one.
    let is_whole = |at: &usize| {
        matches!(
            body[at + delimiter.len()..],
            [] | [..=b' ', ..] | [b'-', b'-', ..]
        )
    };
    let edges: Vec<usize> = memmem::find_iter(body, &delimiter)
        .filter(starts_line)
        .filter(is_whole)
        .chain([body.len()])
        .collect();
    (1..edges.len()).filter_map(move |next| {
        let part = &body[edges[next - 1]..edges[next]];
        let mut headers = Headers::new(&part[memchr::memchr(b'\n', part)? + 1..]);
        let mut content = Content::default();
        for header in headers.by_ref() {
            content.read_header(header);
        }
        Some(Content {
            bytes: headers.body?,
            ..content
        })
    })
}

/// Compares a header value with one in lower case, without its parameters and its white space.
fn is(header: &[u8], value: &str) -> bool {
    header == value.as_bytes()
        || until(header, b";")
            .iter()
            .filter(|byte| !byte.is_ascii_whitespace())
            .map(u8::to_ascii_lowercase)
            .eq(value.bytes())
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use super::*;

    fn content<'a>(media_type: &'a str, bytes: &'a str) -> Content<'a> {
        Content {
            media_type: media_type.as_bytes(),
            bytes: bytes.as_bytes(),
            ..Content::default()
        }
    }

    #[test]
    fn finds_the_session_part_of_nested_multiparts() {
        let body = "--a\r\nContent-Type: application/sdp\r\nContent-Disposition: early-session\r\n\
                    \r\nv=0 early\r\n\
                    --a\r\ncontent-type: multipart/alternative;boundary=b\r\n\r\n\
                    --b\r\nContent-Type: Application/SDP\r\n\r\nv=0 real\r\n--b--\r\n--a--\r\n";
        assert_eq!(
            find_sdp(content("Multipart/Mixed; boundary=\"a\"", body)),
            Found::Sdp(b"v=0 real\r\n".into())
        );
    }

    #[test]
    fn a_body_with_no_type_is_sdp_only_if_it_looks_like_it() {
        assert_eq!(find_sdp(content("", "v=0\n")), Found::Sdp(b"v=0\n".into()));
        assert_eq!(find_sdp(content("", "Signal=5\n")), Found::Nothing);
        assert_eq!(find_sdp(content("text/plain", "v=0\n")), Found::Nothing);
    }

    #[test]
    fn a_media_type_may_have_spaces_and_a_boundary_may_begin_another() {
        let body = "--a\r\nContent-Type: multipart / mixed ; boundary = a1\r\n\r\n\
                    --a1\r\nContent-Type: application /\r\n sdp\r\n\r\nv=0\r\n--a1--\r\n--a--";
        assert_eq!(
            find_sdp(content("multipart/mixed;boundary=a", body)),
            Found::Sdp(b"v=0\r\n".into())
        );
    }

    #[test]
    fn inflates_a_compressed_body() {
        let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), flate2::Compression::fast());
        encoder.write_all(b"v=0\n").unwrap();
        let bytes = encoder.finish().unwrap();
        let deflated = Content {
            encoding: b"deflate",
            bytes: &bytes,
            ..content("application/sdp", "")
        };
        assert_eq!(find_sdp(deflated), Found::Sdp(b"v=0\n".into()));
        assert!(matches!(
            find_sdp(Content {
                encoding: b"br",
                ..deflated
            }),
            Found::Hidden(_)
        ));
    }
}
