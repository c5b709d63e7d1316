//! Reads the headers and the recording metadata that tie the legs of a B2BUA together.

use std::borrow::Cow;

use memchr::memmem;

use super::address::{until, uri_of, user_of};
use super::header::{Header, Headers, parameter};
use super::message::Message;
use crate::base::Text;
use crate::signalling::clues::{Identifier, IdentifierKind, LinkClues};

/// Headers in which B2BUAs and monitoring systems put the Call-ID of another leg.
const CORRELATION_HEADERS: [&str; 6] = [
    "X-CID",
    "X-Call-ID",
    "X-CallID",
    "X-Orig-Call-ID",
    "X-Original-Call-ID",
    "X-Correlation-ID",
];
const SESSION_ID: &str = "Session-ID";
const CISCO_GUID: &str = "Cisco-Guid";
const CHARGING_VECTOR: &str = "P-Charging-Vector";
const REPLACES: &str = "Replaces";
const REFER_TO: &str = "Refer-To";
const RECORDING_METADATA: &str = "SIPREC metadata";

/// The hexadecimal digits of a UUID.
const UUID_LENGTH: usize = 32;

/// Whether [`Message::link_clues`] reads this header without being asked to.
#[inline]
pub fn is_link_header(header: Header<'_>) -> bool {
    let is = |name: &str| header.named(name).is_some();
    match header.initial() {
        b's' => is(SESSION_ID),
        b'c' => is(CISCO_GUID),
        b'p' => is(CHARGING_VECTOR),
        b'r' => is(REPLACES) || is(REFER_TO) || is("r"),
        b'x' => CORRELATION_HEADERS.into_iter().any(is),
        _ => false,
    }
}

impl<'a> Message<'a> {
    /// What may tie the call to other legs; `None` for most messages. `link_headers` names more
    /// headers to read.
    pub fn link_clues(&self, link_headers: &'a [Text]) -> Option<LinkClues<'a>> {
        let reads_headers = self.has_link_header || !link_headers.is_empty();
        if !reads_headers && !self.is_invite() {
            return None;
        }
        let mut clues = LinkClues::default();
        if self.is_invite() && self.tags()[1].is_empty() {
            clues.users = Some([self.from, self.to].map(|header| user_of(uri_of(header))));
        }
        if reads_headers {
            for header in Headers::new(self.headers) {
                clues.read_header(header, link_headers);
            }
        }
        if self.is_invite() && !self.content.media_type.ends_with(b"sdp") {
            clues.read_recording_metadata(self.content.bytes);
        }
        clues.is_recording |= memmem::find(self.require, b"siprec").is_some();
        Some(clues)
    }
}

impl<'a> LinkClues<'a> {
    fn add(&mut self, kind: IdentifierKind, header: &'a str, value: impl Into<Cow<'a, [u8]>>) {
        let value = value.into();
        if !value.is_empty() {
            self.identifiers.push(Identifier {
                kind,
                header,
                value,
            });
        }
    }

    fn read_header(&mut self, header: Header<'a>, link_headers: &'a [Text]) {
        let chosen = link_headers.iter().map(Text::as_str);
        if let Some((name, value)) = chosen
            .chain(CORRELATION_HEADERS)
            .find_map(|name| Some((name, header.named(name)?)))
        {
            self.add(IdentifierKind::Correlation, name, value);
        }
        if let Some(value) = header.named(SESSION_ID) {
            self.read_session_id(SESSION_ID, value);
        } else if let Some(value) = header.named(CISCO_GUID) {
            self.add(IdentifierKind::CiscoGuid, CISCO_GUID, guid(value));
        } else if let Some(value) = header.named(CHARGING_VECTOR) {
            let icid = parameter(value, "icid-value").unwrap_or_default();
            self.add(IdentifierKind::ChargingId, CHARGING_VECTOR, icid);
        } else if let Some(value) = header.named(REPLACES) {
            let call_id = until(value, b";").trim_ascii();
            self.add(IdentifierKind::Replaced, REPLACES, call_id);
        } else if let Some(value) = header.named(REFER_TO).or_else(|| header.named("r")) {
            self.referred_to = Some(user_of(uri_of(value)));
        }
    }

    /// One UUID identifies a device's end of any number of sessions, so it is taken alone only
    /// from the INVITE that begins a call.
    fn read_session_id(&mut self, place: &'a str, value: &[u8]) {
        let local = uuid(until(value, b";").trim_ascii());
        let remote = parameter(value, "remote").and_then(uuid);
        match (local, remote) {
            (Some(local), Some(remote)) => {
                let pair = [local.min(remote), local.max(remote)];
                self.add(IdentifierKind::SessionPair, place, pair.concat());
            }
            (Some(local), None) if self.users.is_some() => {
                self.add(IdentifierKind::CallerUuid, place, local.to_vec());
            }
            _ => {}
        }
    }

    /// Finds the Session-IDs (RFC 7865 §6.2) and, in vendors' extensions, the Call-IDs of the
    /// calls that are recorded.
    fn read_recording_metadata(&mut self, body: &'a [u8]) {
        let Some(start) = memmem::find(body, b"urn:ietf:params:xml:ns:recording") else {
            return;
        };
        self.is_recording = true;
        for element in body[start..].split(|byte| *byte == b'<') {
            let Some(end_of_tag) = memchr::memchr(b'>', element) else {
                continue;
            };
            let text = element[end_of_tag + 1..].trim_ascii();
            let name = until(element, b"> \t\r\n");
            let name = name.rsplit(|byte| *byte == b':').next().unwrap_or(name);
            let is = |known: &str| name.eq_ignore_ascii_case(known.as_bytes());
            if is("sipSessionID") {
                self.read_session_id(RECORDING_METADATA, text);
            } else if is("callid") || is("call-id") {
                self.add(IdentifierKind::Correlation, RECORDING_METADATA, text);
            }
        }
    }
}

/// A UUID in lower case, unless it is malformed or the nil UUID of a peer that is not known yet.
fn uuid(text: &[u8]) -> Option<[u8; UUID_LENGTH]> {
    let digits: [u8; UUID_LENGTH] = text.try_into().ok()?;
    let is_nil = digits.iter().all(|digit| *digit == b'0');
    (!is_nil).then(|| digits.map(|digit| digit.to_ascii_lowercase()))
}

/// The numbers of a Cisco-Guid without their leading zeros; empty if they are all zero.
fn guid(value: &[u8]) -> Vec<u8> {
    let numbers: Vec<&[u8]> = value
        .split(|byte| *byte == b'-')
        .map(|number| &number[number.iter().take_while(|digit| **digit == b'0').count()..])
        .collect();
    if numbers.iter().all(|number| number.is_empty()) {
        return Vec::new();
    }
    numbers.join(&b'-')
}

#[cfg(test)]
mod tests {
    use super::*;

    const ALICE: &str = "ab30317f1a784dc48ff824d0d3715d86";
    const BOB: &str = "47755a9de7794ba387653f2099600ef2";
    const NIL: &str = "00000000000000000000000000000000";

    fn identifiers(start_line: &str, rest: &str) -> Vec<(IdentifierKind, String)> {
        let text = format!("{start_line}\r\ni: x\r\nCSeq: 1 INVITE\r\n{rest}\r\n\r\n");
        let message = Message::parse(text.as_bytes(), false).unwrap();
        let found = message.link_clues(&[]).unwrap_or_default().identifiers;
        let text = |value: &[u8]| String::from_utf8_lossy(value).into_owned();
        found.iter().map(|id| (id.kind, text(&id.value))).collect()
    }

    fn of_invite(rest: &str) -> Vec<(IdentifierKind, String)> {
        identifiers("INVITE sip:b SIP/2.0", rest)
    }

    #[test]
    fn a_session_id_reads_the_same_from_both_ends_and_in_recording_metadata() {
        let pair = [(IdentifierKind::SessionPair, format!("{BOB}{ALICE}"))];
        let reversed = format!("session-id: {} ; remote={ALICE}", BOB.to_uppercase());
        assert_eq!(identifiers("SIP/2.0 200 OK", &reversed), pair);
        let metadata = format!(
            "c: application/rs-metadata+xml\r\n\r\n\
             <recording xmlns='urn:ietf:params:xml:ns:recording:1'>\
             <sipSessionID>{ALICE};remote={BOB}</sipSessionID></recording>"
        );
        assert_eq!(of_invite(&metadata), pair);
    }

    #[test]
    fn a_lone_uuid_counts_only_in_the_first_invite() {
        let header = format!("Session-ID: {ALICE};remote={NIL}");
        assert_eq!(
            of_invite(&header),
            [(IdentifierKind::CallerUuid, ALICE.into())]
        );
        assert_eq!(identifiers("SIP/2.0 180 Ringing", &header), []);
        assert_eq!(of_invite(&format!("Session-ID: {NIL};remote={NIL}")), []);
    }

    #[test]
    fn a_cisco_guid_is_compared_as_numbers() {
        let padded = of_invite("Cisco-Guid: 0000000012-0000000000-0000000300-0000000004");
        assert_eq!(padded.len(), 1);
        assert_eq!(padded, of_invite("cisco-GUID: 12-0-300-4"));
        assert_eq!(of_invite("Cisco-Guid: 0-0-00-0"), []);
    }
}
