//! The two downloads of chrome://webrtc-internals, which list what each peer connection was told.
//!
//! The "webrtc-internals dump" is one JSON object with a log for each connection. The "rtcstats
//! dump" has a JSON array on each line. Both also hold the page's URL and the passwords of its TURN
//! servers, and neither is read.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Deserialize;
use serde_json::Value;

use super::limits::{DECLARATIONS, DUMPED_CANDIDATES, DUMPED_CONNECTIONS};
use super::supplied::{Supplied, SuppliedText};
use crate::base::{Limit, Time};
use crate::negotiation::Side;
use crate::sdp::{Description, SdpError};

const RTCSTATS_MAGIC: &str = "RTCStatsDump";
const BROWSER: Side = Side::Caller;
const PEER: Side = Side::Callee;

/// Why a dump could not be read. The caller names the file.
#[derive(Debug, thiserror::Error)]
pub enum DumpError {
    /// The parser's own message is left out, since it may quote a URL or a password.
    #[error("line {0} of the browser's dump is cut short or malformed")]
    Malformed(usize),
    #[error("the browser's dump has no offer; open chrome://webrtc-internals before the call")]
    NoOffer,
    #[error("the browser's dump has SDP {0}")]
    Sdp(SdpError),
    #[error("the browser's dump is over the limit of {0}")]
    Over(Limit),
}

/// Whether the text is one of the two downloads.
pub fn is_dump(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with(RTCSTATS_MAGIC)
        || text.starts_with('{') && text.contains("\"PeerConnections\"")
}

/// A session for each peer connection that had an offer. `file` is what reports call the dump.
pub fn read(text: &str, file: &str) -> Result<Vec<Supplied>, DumpError> {
    let mut connections = Connections::default();
    if text.trim_start().starts_with(RTCSTATS_MAGIC) {
        read_rtcstats(text, &mut connections)?;
    } else {
        read_internals(text, &mut connections)?;
    }
    let all = connections.0.into_iter();
    let sessions: Vec<_> = all
        .filter_map(|connection| connection.finish(file))
        .collect();
    if sessions.is_empty() {
        return Err(DumpError::NoOffer);
    }
    Ok(sessions)
}

#[derive(Deserialize)]
struct Internals {
    #[serde(rename = "PeerConnections")]
    connections: BTreeMap<String, LoggedConnection>,
}

#[derive(Deserialize)]
struct LoggedConnection {
    #[serde(default, rename = "updateLog")]
    updates: Vec<Update>,
}

#[derive(Deserialize)]
struct Update {
    #[serde(rename = "type")]
    name: String,
    #[serde(default)]
    value: Value,
    /// Milliseconds since 1970. Older versions give only a local time, as text.
    #[serde(default)]
    timestamp: Value,
}

fn read_internals(text: &str, connections: &mut Connections) -> Result<(), DumpError> {
    let dump: Internals =
        serde_json::from_str(text).map_err(|error| DumpError::Malformed(error.line()))?;
    for (id, logged) in &dump.connections {
        for update in &logged.updates {
            connections.add(id, &update.name, &update.value, update.timestamp.as_f64())?;
        }
    }
    Ok(())
}

/// An event is `[name, connection, value, ..., milliseconds since the event before]`.
fn read_rtcstats(text: &str, connections: &mut Connections) -> Result<(), DumpError> {
    let mut millis = 0.0;
    for (number, line) in (1..).zip(text.lines()) {
        if !line.starts_with('[') {
            continue;
        }
        let event: Vec<Value> =
            serde_json::from_str(line).map_err(|_| DumpError::Malformed(number))?;
        millis += event.last().and_then(Value::as_f64).unwrap_or(0.0);
        if let [Value::String(name), Value::String(id), value, ..] = &event[..] {
            connections.add(id, name, value, Some(millis))?;
        }
    }
    Ok(())
}

#[derive(Default)]
struct Connections(Vec<Connection>);

#[derive(Default)]
struct Connection {
    id: String,
    operations: Vec<Operation>,
    /// The `a=candidate` lines of each side.
    candidates: [Vec<String>; 2],
    connected: Option<Time>,
}

/// A call of `setLocalDescription` or `setRemoteDescription`.
struct Operation {
    author: Side,
    /// `offer`, `answer`, `pranswer` or `rollback`. Empty while the browser has yet to choose.
    kind: String,
    sdp: Option<Arc<Description>>,
    time: Option<Time>,
    /// `None` until its outcome is logged.
    has_failed: Option<bool>,
}

impl Connections {
    fn add(
        &mut self,
        id: &str,
        name: &str,
        value: &Value,
        millis: Option<f64>,
    ) -> Result<(), DumpError> {
        const NANOS_PER_MILLI: f64 = 1e6;
        let time = millis.map(|millis| Time((millis * NANOS_PER_MILLI) as u64));
        let name = name.to_ascii_lowercase();
        if let Some(stage) = name.strip_prefix("setlocaldescription") {
            return self.find(id)?.describe(BROWSER, stage, value, time);
        }
        if let Some(stage) = name.strip_prefix("setremotedescription") {
            return self.find(id)?.describe(PEER, stage, value, time);
        }
        let state = value.as_str().map(|state| state.trim_matches('"'));
        match name.strip_prefix("on").unwrap_or(&name) {
            "icecandidate" => self.find(id)?.add_candidate(BROWSER, value),
            "addicecandidate" => self.find(id)?.add_candidate(PEER, value),
            "connectionstatechange" if state == Some("connected") => {
                let connection = self.find(id)?;
                connection.connected = connection.connected.or(time);
            }
            _ => {}
        }
        Ok(())
    }

    fn find(&mut self, id: &str) -> Result<&mut Connection, DumpError> {
        let index = self.0.iter().rposition(|known| known.id == id);
        let index = index.unwrap_or(self.0.len());
        if !DUMPED_CONNECTIONS.admits(index) {
            return Err(DumpError::Over(DUMPED_CONNECTIONS));
        }
        if index == self.0.len() {
            self.0.push(Connection {
                id: id.to_owned(),
                ..Connection::default()
            });
        }
        Ok(&mut self.0[index])
    }
}

impl Connection {
    /// Takes a call, or its outcome. `stage` is what follows the name of the function.
    fn describe(
        &mut self,
        author: Side,
        stage: &str,
        value: &Value,
        time: Option<Time>,
    ) -> Result<(), DumpError> {
        let has_failed = stage.ends_with("onfailure");
        let is_outcome = has_failed || stage.ends_with("onsuccess");
        if !is_outcome {
            if !DECLARATIONS.admits(self.operations.len()) {
                return Err(DumpError::Over(DECLARATIONS));
            }
            self.operations.push(Operation {
                author,
                kind: String::new(),
                sdp: None,
                time,
                has_failed: None,
            });
        }
        // A browser carries out the calls in order, so an outcome is that of the oldest open one.
        let all = self.operations.iter_mut();
        let mut open = all.filter(|open| open.author == author && open.has_failed.is_none());
        let Some(operation) = (if is_outcome {
            open.next()
        } else {
            open.next_back()
        }) else {
            return Ok(());
        };
        operation.has_failed = is_outcome.then_some(has_failed);
        if has_failed || operation.sdp.is_some() {
            return Ok(());
        }
        let kind = field(value, "type").unwrap_or_default();
        operation.kind = kind.split(',').next().unwrap_or_default().to_owned();
        if let Some(text) = field(value, "sdp").filter(|text| !text.trim().is_empty()) {
            operation.sdp = Some(Arc::new(Description::parse(text).map_err(DumpError::Sdp)?));
        }
        Ok(())
    }

    fn add_candidate(&mut self, author: Side, value: &Value) {
        let text = field(value, "candidate").unwrap_or_default();
        let candidate = text.split([',', '\r', '\n']).next().unwrap_or_default();
        if !candidate.is_empty() && DUMPED_CANDIDATES.admits(self.candidates[author].len()) {
            let line = format!("a={}\n", candidate.trim_start_matches("a="));
            self.candidates[author].push(line);
        }
    }

    /// Pairs the offers with their answers. `None` if there was no offer.
    fn finish(self, file: &str) -> Option<Supplied> {
        let mut session = Supplied::default();
        let mut pending: Option<SuppliedText> = None;
        let mut unanswered = None;
        for operation in self.operations {
            let has_failed = operation.has_failed == Some(true);
            if operation.kind == "rollback" && !has_failed {
                pending = None;
            }
            // What the browser refused of its own page was never sent.
            let is_withheld = has_failed && operation.author == BROWSER;
            let (Some(sdp), false) = (operation.sdp, is_withheld) else {
                continue;
            };
            let text = SuppliedText {
                file: format!("{file} ({}, {})", self.id, operation.kind),
                sdp,
                side: operation.author,
                time: operation.time,
            };
            match (operation.kind.as_str(), &pending) {
                ("offer", _) if has_failed => unanswered = Some(text),
                ("offer", _) => pending = Some(text),
                ("answer", Some(offer)) if offer.side != text.side => {
                    session.add_exchange(offer.clone(), Some(text), has_failed);
                    unanswered = None;
                    if !has_failed {
                        pending = None;
                    }
                }
                _ => session.fragments.push((text.side, text.sdp)),
            }
        }
        if let Some(offer) = pending.or(unanswered)
            && !session.has_offer(&offer.sdp)
        {
            session.add_exchange(offer, None, false);
        }
        for (side, lines) in Side::BOTH.into_iter().zip(self.candidates) {
            let fragment = Description::parse(format!("m=audio 9 RTP/AVP 0\n{}", lines.concat()));
            session
                .fragments
                .extend(fragment.map(|sdp| (side, Arc::new(sdp))));
        }
        session.connected = self.connected;
        (!session.is_empty()).then_some(session)
    }
}

/// A member of an event's value, which is an object, JSON in a string, or in older versions
/// `type: offer, sdp: v=0`. In the last form, all the rest of the text is returned.
fn field(value: &Value, name: &str) -> Option<String> {
    let member = |object: &Value| Some(object.get(name)?.as_str()?.to_owned());
    let Value::String(text) = value else {
        return member(value);
    };
    match serde_json::from_str(text) {
        Ok(object) => member(&object),
        Err(_) => Some(text.split_once(&format!("{name}: "))?.1.to_owned()),
    }
}
