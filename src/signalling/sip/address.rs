//! The addresses in Via, Contact, From and To headers.

use std::net::IpAddr;

use crate::base::Host;

/// The URI of a From, To or Contact header.
pub fn uri_of(header: &[u8]) -> &[u8] {
    let rest = after_display_name(header);
    match memchr::memchr(b'<', rest) {
        Some(open) => until(&rest[open + 1..], b">"),
        None => until(rest, b";,").trim_ascii(),
    }
}

/// What follows a quoted display name, which may hold any character.
pub fn after_display_name(header: &[u8]) -> &[u8] {
    let Some(mut rest) = header.strip_prefix(b"\"") else {
        return header;
    };
    loop {
        rest = match rest {
            [b'"', after @ ..] => return after,
            [b'\\', _, after @ ..] | [_, after @ ..] => after,
            [] => return header,
        }
    }
}

/// The host of a SIP URI, if it is an IP address.
pub fn host_of_uri(uri: &[u8]) -> Option<Host> {
    let uri = until(uri, b"?");
    let before_host = memchr::memrchr(b'@', uri).or_else(|| memchr::memchr(b':', uri))?;
    leading_host(&uri[before_host + 1..])
}

/// The last of the comma-separated values of a Via header.
pub fn last_value(via: &[u8]) -> &[u8] {
    memchr::memrchr(b',', via).map_or(via, |comma| &via[comma + 1..])
}

/// The host that one Via value names as its sender, if it is an IP address.
pub fn host_of_via(via: &[u8]) -> Option<Host> {
    let sent_by = until(via, b";").trim_ascii_end();
    let space = sent_by.iter().rposition(u8::is_ascii_whitespace)?;
    leading_host(&sent_by[space + 1..])
}

/// An IP address with no port. IPv6 may come with or without brackets.
pub fn bare_host(text: &[u8]) -> Option<Host> {
    let text = until(text.strip_prefix(b"[").unwrap_or(text), b"]");
    let ip: IpAddr = str::from_utf8(text).ok()?.parse().ok()?;
    Some(ip.into())
}

/// The IP address before any port or parameter.
fn leading_host(text: &[u8]) -> Option<Host> {
    match text.first()? {
        b'[' => bare_host(text),
        b'0'..=b'9' => bare_host(until(text, b":;")),
        _ => None,
    }
}

/// The text before the first of `ends`, or all of it.
pub fn until<'a>(text: &'a [u8], ends: &[u8]) -> &'a [u8] {
    let end = text.iter().position(|byte| ends.contains(byte));
    &text[..end.unwrap_or(text.len())]
}

/// The user of a SIP URI, or the number of a tel URI, without parameters; empty if it has none.
pub fn user_of(uri: &[u8]) -> &[u8] {
    let Some(colon) = memchr::memchr(b':', uri) else {
        return &[];
    };
    let rest = until(&uri[colon + 1..], b"?");
    if uri[..colon].eq_ignore_ascii_case(b"tel") || rest.contains(&b'@') {
        until(rest, b"@;:")
    } else {
        &[]
    }
}
