//! Matches the URL of a request with the `a=control` of an m-line.
//!
//! Clients join a relative control to the base in different ways, and proxies and NATs change the
//! host. So only the path and the query are compared, and from their end.

use memchr::{memchr, memmem};

use crate::base::SectionIndex;
use crate::sdp::Description;

/// What follows the host of an absolute URL, or all of a relative one, without outer slashes.
pub fn path_of(url: &[u8]) -> &[u8] {
    let mut path = match memmem::find(without_query(url), b"://") {
        Some(scheme) => {
            let rest = &url[scheme + b"://".len()..];
            let end_of_host = rest.iter().position(|byte| matches!(byte, b'/' | b'?'));
            &rest[end_of_host.unwrap_or(rest.len())..]
        }
        None => url,
    };
    while let [b'/', inner @ ..] | [inner @ .., b'/'] = path {
        path = inner;
    }
    path
}

fn without_query(url: &[u8]) -> &[u8] {
    &url[..memchr(b'?', url).unwrap_or(url.len())]
}

/// Whether a URL lies at or below the path of a presentation.
pub fn is_under(url: &[u8], base: &[u8]) -> bool {
    let path = path_of(url);
    let ends_a_segment = |rest: &[u8]| matches!(rest, [] | [b'/' | b'?' | b'&', ..]);
    let is_below = |base| path.strip_prefix(base).is_some_and(ends_a_segment);
    // A query that comes after the control has moved there from the base.
    let query = &base[without_query(base).len()..];
    base.is_empty() || is_below(base) || (is_below(without_query(base)) && path.ends_with(query))
}

/// The m-line that a URL names by its control.
pub fn controlled_by(sdp: &Description, url: &[u8]) -> Option<SectionIndex> {
    let path = path_of(url);
    let matching = sdp.sections().filter_map(|section| {
        let control = path_of(section.attribute("control")?.value.as_bytes());
        let is_named = path.ends_with(control) || without_query(path).ends_with(control);
        (is_named && !control.is_empty()).then_some((control.len(), section.index))
    });
    // `track1` is not what `track11` names, so the longest wins.
    matching.max().map(|(_, index)| index)
}

/// The m-line that a SETUP is for. A lone m-line needs no control.
pub fn set_up_by(sdp: &Description, url: &[u8]) -> Option<SectionIndex> {
    controlled_by(sdp, url).or((sdp.sections().len() == 1).then_some(SectionIndex(0)))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_names_the_m_line_with_the_longest_control_that_it_ends_in() {
        let controls = [
            "1",
            "track1",
            "rtsp://10.0.0.1:8554/cam/audio",
            "?ctype=meta",
        ];
        let lines = controls.map(|control| format!("m=video 0 RTP/AVP 96\na=control:{control}\n"));
        let sdp = Description::parse(lines.concat()).unwrap();
        for (url, expected) in [
            ("rtsp://192.0.2.1/cam/1", Some(0)),
            ("rtsp://192.0.2.1/cam/track1", Some(1)),
            ("rtsp://192.0.2.1/cam?channel=1/track1", Some(1)),
            ("rtsp://192.0.2.1/cam/track1?token=x", Some(1)),
            ("rtsp://user:secret@192.0.2.1/cam/audio", Some(2)),
            ("rtsp://192.0.2.1/cam?ctype=meta", Some(3)),
            ("rtsp://192.0.2.1/cam/", None),
        ] {
            let found = controlled_by(&sdp, url.as_bytes());
            assert_eq!(found, expected.map(SectionIndex), "{url}");
        }
    }

    #[test]
    fn a_presentation_holds_only_what_is_below_it() {
        for (url, base, expected) in [
            ("rtsp://h/cam1/track", "cam1", true),
            ("rtsp://h/cam11/track", "cam1", false),
            ("rtsp://h/live?channel=1/track", "live?channel=1", true),
            ("rtsp://h/live/track?channel=1", "live?channel=1", true),
            ("rtsp://h/live?channel=2/track", "live?channel=1", false),
        ] {
            assert_eq!(is_under(url.as_bytes(), base.as_bytes()), expected, "{url}");
        }
    }
}
