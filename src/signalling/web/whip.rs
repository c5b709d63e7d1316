//! WHIP (RFC 9725) and WHEP: SDP as the body of an HTTP message.
//!
//! ```text
//! POST   endpoint, offer      -> 201, answer, Location: session
//! PATCH  session, candidates  -> 204; or for an ICE restart, 200 and the server's candidates
//! DELETE session              -> 200
//! ```
//!
//! A WHEP server may make the offer instead: in a 406, or in reply to an empty POST. The answer
//! then comes in a PATCH.

use super::signal::{self, Content, Digest, PLACEHOLDER_LINE, Role, Sdp, Signal};
use crate::base::{Protocol, Skipped, text};
use crate::net::{HttpMessage, HttpMethod, Packet, WebMessage, may_be_sdp};
use crate::sdp::Description;

const CREATED: u16 = 201;
const NOT_ACCEPTABLE: u16 = 406;

/// Adds the signals of a message whose body is SDP, or a fragment of it.
pub fn read(
    message: &WebMessage<'_>,
    packet: &Packet<'_>,
    signals: &mut Vec<Signal>,
    skipped: &mut Skipped,
) {
    let Some(http) = message.http else {
        return;
    };
    if !may_be_sdp(packet.payload) {
        return;
    }
    let body = text::from_wire(packet.payload);
    let body = body.trim_start();
    let is_patch = http
        .request
        .is_some_and(|request| request.method == HttpMethod::Patch);
    let is_whole = body.starts_with("v=") && (!is_patch || body.contains("\no="));
    let content = if is_whole {
        Sdp::parse(body, skipped)
            .and_then(|sdp| Some(Content::Sdp(role(http, &sdp.description)?, sdp)))
    } else if body.contains("a=candidate:") || body.contains("a=ice-ufrag:") {
        let has_media_line = body.lines().any(|line| line.starts_with("m="));
        let start = if has_media_line { "" } else { PLACEHOLDER_LINE };
        signal::parse(format!("{start}{body}"), skipped).map(Content::Candidates)
    } else {
        None
    };
    if let Some(content) = content {
        if http.status == Some(NOT_ACCEPTABLE) {
            signals.extend(without_body(message, packet));
        }
        signals.push(signal(content, http, message, packet));
    }
}

/// The signal of a message with nothing in its body, if it could matter to a session.
pub fn without_body(message: &WebMessage<'_>, packet: &Packet<'_>) -> Option<Signal> {
    let http = message.http?;
    let content = match (http.request?.method, http.status) {
        (HttpMethod::Delete, None) => Content::Goodbye,
        (HttpMethod::Post | HttpMethod::Patch | HttpMethod::Delete, Some(_)) => Content::Status,
        _ => return None,
    };
    Some(signal(content, http, message, packet))
}

/// Whether an SDP is an offer or an answer; `None` if it is neither, as in a download.
fn role(http: HttpMessage<'_>, sdp: &Description) -> Option<Role> {
    let likely = Role::by_setup(sdp).unwrap_or(Role::Answer);
    let Some(request) = http.request else {
        let is_whip = http.status == Some(CREATED) || !http.location.is_empty();
        return is_whip.then_some(likely);
    };
    match (request.method, http.status) {
        (HttpMethod::Post, None | Some(NOT_ACCEPTABLE)) => Some(Role::Offer),
        (HttpMethod::Post, Some(200..=299)) if !request.has_body => Some(Role::Offer),
        (HttpMethod::Post | HttpMethod::Patch, Some(200..=299)) => Some(Role::Answer),
        (HttpMethod::Patch, None) => Some(likely),
        _ => None,
    }
}

fn signal(
    content: Content,
    http: HttpMessage<'_>,
    message: &WebMessage<'_>,
    packet: &Packet<'_>,
) -> Signal {
    let mut signal = Signal::new(Protocol::Whip, content, message, packet);
    if let Some(step) = &mut signal.http {
        step.resource = session_url(http).map(|url| Digest::of("resource", url));
    }
    signal
}

/// The path and query of the session that the message is sent to, or that it names.
fn session_url(http: HttpMessage<'_>) -> Option<String> {
    let target = http.request.map_or("/", |request| &request.target);
    let is_post = http
        .request
        .is_some_and(|request| request.method == HttpMethod::Post);
    match http.status {
        None if is_post => None,
        None => Some(resolve("/", target)),
        // A POST is redirected to another endpoint, which is no session.
        Some(300..=399) if is_post => None,
        Some(_) if http.location.is_empty() => None,
        Some(_) => Some(resolve(&resolve("/", target), http.location)),
    }
}

/// The path and query that a URL reference leads to from `base` (RFC 3986 §5.2). The host is left
/// out, since a proxy may change it.
fn resolve(base: &str, reference: &str) -> String {
    let reference = reference.split('#').next().unwrap_or_default();
    let (path, query) = reference.split_at(reference.find('?').unwrap_or(reference.len()));
    let base = base.split('?').next().unwrap_or_default();
    let authority = path
        .split_once("//")
        .filter(|(scheme, _)| scheme.is_empty() || scheme.ends_with(':') && !scheme.contains('/'));
    let path = match authority {
        Some((_, rest)) => rest[rest.find('/').unwrap_or(rest.len())..].to_owned(),
        None if path.is_empty() => base.to_owned(),
        None if path.starts_with('/') => path.to_owned(),
        None => format!("{}/{path}", base.rsplit_once('/').unwrap_or_default().0),
    };
    let mut segments = Vec::new();
    for segment in path.split('/') {
        match segment {
            "" | "." => {}
            ".." => _ = segments.pop(),
            name => segments.push(name),
        }
    }
    let end = if path.ends_with('/') && !segments.is_empty() {
        "/"
    } else {
        ""
    };
    format!("/{}{end}{query}", segments.join("/"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_location_is_resolved_against_its_request() {
        for (reference, expected) in [
            ("/s/1", "/s/1"),
            ("https://example.com:8443/s/1?k=a//b#c", "/s/1?k=a//b"),
            ("//example.com/s/1", "/s/1"),
            ("http://example.com", "/"),
            ("live/1", "/whip/live/1"),
            ("./1/", "/whip/1/"),
            ("../../s/1", "/s/1"),
            ("?session=1", "/whip/live?session=1"),
        ] {
            assert_eq!(resolve("/whip/live?token=x/y", reference), expected);
        }
    }
}
