//! Finds offers, answers, candidates and goodbyes in JSON, whatever the application's format.
//!
//! No standard says how WebRTC is signalled, but nearly every application passes on the browser's
//! own strings. So values are known by their content, at any depth, and also in JSON that was
//! itself made a string. The fields around them give the role of an SDP, and its labels.

use base64::Engine as _;
use base64::prelude::BASE64_STANDARD;
use memchr::memmem;
use serde_json::{Map, Value};

use super::signal::{self, Content, Digest, Labels, PLACEHOLDER_LINE, Role, Sdp, Signal};
use crate::base::{Protocol, Skipped};
use crate::net::{Packet, WebMessage, may_be_json, mentions_sdp};
use crate::signalling::limits::{JSON_DEPTH, JSON_LABELS, JSON_SIGNALS};

/// How `{"` and a letter begin in Base64.
const BASE64_OBJECT: &str = "eyJ";
/// A message that has no SDP and none of these is not parsed. Some lack their first letter, which
/// may be a capital.
const CLUES: [&str; 13] = [
    "candidate:",
    "ollback",
    "bye",
    "Bye",
    "BYE",
    "angup",
    "angUp",
    "ANGUP",
    "hang-up",
    "hang_up",
    "detach",
    "destroy",
    BASE64_OBJECT,
];
/// How many brackets in a message may turn out to begin no JSON.
const MAX_FALSE_STARTS: usize = 8;

/// The fields that say what kind of message an object is.
const KIND_FIELDS: [&str; 11] = [
    "type",
    "sdptype",
    "messagetype",
    "janus",
    "event",
    "action",
    "method",
    "cmd",
    "command",
    "request",
    "id",
];
/// The kinds that end a session. `leave` and `close` are too often about something else.
const GOODBYES: [&str; 4] = ["bye", "goodbye", "hangup", "vertobye"];
const JANUS_GOODBYES: [&str; 3] = ["detach", "detached", "destroy"];
/// Beside the names that end in `id`, these are the fields that hold labels.
const LABEL_FIELDS: [&str; 20] = [
    "from",
    "to",
    "src",
    "dst",
    "source",
    "target",
    "sender",
    "receiver",
    "recipient",
    "peer",
    "user",
    "name",
    "room",
    "session",
    "handle",
    "feed",
    "call",
    "stream",
    "channel",
    "topic",
];
/// The fields whose labels change with each request.
const PASSING_FIELDS: [&str; 5] = [
    "transaction",
    "transactionid",
    "requestid",
    "messageid",
    "msgid",
];

/// Adds the signals of a message that holds JSON.
pub fn read(
    message: &WebMessage<'_>,
    packet: &Packet<'_>,
    signals: &mut Vec<Signal>,
    skipped: &mut Skipped,
) {
    let text = packet.payload;
    let has_clue = || {
        CLUES
            .iter()
            .any(|clue| memmem::find(text, clue.as_bytes()).is_some())
    };
    if !may_be_json(text) || !(mentions_sdp(text) || has_clue()) {
        return;
    }
    let mut around = Surroundings::default();
    if let Some(request) = message.http.and_then(|http| http.request) {
        around.add_url(&request.target);
    }
    let mut reader = Reader {
        message,
        packet,
        signals,
        skipped,
    };
    reader.text(text, &around);
}

/// What the objects and arrays around a value say about it.
#[derive(Clone, Default)]
struct Surroundings {
    role: Option<Role>,
    labels: Labels,
    depth: usize,
}

impl Surroundings {
    fn add_label(&mut self, value: &str, is_lasting: bool) {
        let label = Digest::of("label", value);
        let is_new = !value.is_empty() && self.labels.all().all(|known| known != label);
        if !is_new || !JSON_LABELS.admits(self.labels.all().count()) {
            return;
        }
        if is_lasting {
            self.labels.lasting.push(label);
        } else {
            self.labels.passing.push(label);
        }
    }

    /// Takes the numbered parts of a path, as in `/janus/<session>/<handle>`, and query values.
    fn add_url(&mut self, url: &str) {
        let (path, query) = url.split_once('?').unwrap_or((url, ""));
        for segment in path.split('/') {
            if segment.contains(|letter: char| letter.is_ascii_digit()) {
                self.add_label(segment, true);
            }
        }
        for (_, value) in query.split('&').filter_map(|pair| pair.split_once('=')) {
            self.add_label(value, false);
        }
    }

    fn add_fields(&mut self, fields: &Map<String, Value>) {
        for (name, value) in fields {
            self.add_field(&plain(name), value);
        }
    }

    fn add_field(&mut self, name: &str, value: &Value) {
        let is_lasting = !PASSING_FIELDS.contains(&name);
        let is_identifier = name.ends_with("id") && !matches!(name, "mid" | "sdpmid");
        if is_lasting && !is_identifier && !LABEL_FIELDS.contains(&name) {
            return;
        }
        match value {
            Value::String(text) => self.add_label(text, is_lasting),
            Value::Number(number) => self.add_label(&number.to_string(), is_lasting),
            _ => {}
        }
    }
}

/// A name or a kind in lower case, and without its punctuation. A long text is none.
fn plain(word: &str) -> String {
    const MAX_WORD_BYTES: usize = 48;
    if word.len() > MAX_WORD_BYTES {
        return String::new();
    }
    let letters = word.chars().filter(char::is_ascii_alphanumeric);
    letters.map(|letter| letter.to_ascii_lowercase()).collect()
}

/// The role that a plain word such as `offer`, `sdpanswer` or `videooffer` names.
fn role_named(word: &str) -> Option<Role> {
    let word = word.strip_suffix("sdp").unwrap_or(word);
    if word.ends_with("pranswer") {
        Some(Role::ProvisionalAnswer)
    } else if word.ends_with("answer") {
        Some(Role::Answer)
    } else {
        word.ends_with("offer").then_some(Role::Offer)
    }
}

/// Walks over the JSON of one message.
struct Reader<'a> {
    message: &'a WebMessage<'a>,
    packet: &'a Packet<'a>,
    signals: &'a mut Vec<Signal>,
    skipped: &'a mut Skipped,
}

impl Reader<'_> {
    /// Reads each object or array in a text. Socket.IO, SockJS and event streams put counters and
    /// names before and between them.
    fn text(&mut self, mut text: &[u8], around: &Surroundings) {
        let mut false_starts = 0;
        while let Some(start) = memchr::memchr2(b'{', b'[', text)
            && false_starts < MAX_FALSE_STARTS
        {
            text = &text[start..];
            let mut values = serde_json::Deserializer::from_slice(text).into_iter::<Value>();
            match values.next() {
                Some(Ok(value)) => {
                    self.value(&value, around);
                    text = &text[values.byte_offset()..];
                }
                // The parts of a value that was cut short would be read without their labels.
                Some(Err(error)) if error.is_eof() => return,
                _ => {
                    false_starts += 1;
                    text = &text[1..];
                }
            }
        }
    }

    fn value(&mut self, value: &Value, around: &Surroundings) {
        if !JSON_DEPTH.admits(around.depth) {
            return self.skipped.over("JSON values", JSON_DEPTH);
        }
        let inner = || Surroundings {
            depth: around.depth + 1,
            ..around.clone()
        };
        match value {
            Value::Object(fields) => self.object(fields, inner()),
            Value::Array(items) => self.array(items, inner()),
            Value::String(text) if is_sdp(text) => self.sdp(text, around),
            Value::String(text) if is_candidate(text) => self.candidate(text, None, around),
            Value::String(text) if text.starts_with(BASE64_OBJECT) => {
                if let Ok(decoded) = BASE64_STANDARD.decode(text) {
                    self.text(&decoded, &inner());
                }
            }
            Value::String(text) if may_be_json(text.as_bytes()) => {
                self.text(text.as_bytes(), &inner());
            }
            _ => {}
        }
    }

    fn object(&mut self, fields: &Map<String, Value>, mut around: Surroundings) {
        let fields: Vec<_> = fields
            .iter()
            .map(|(name, value)| (plain(name), value))
            .collect();
        let mut content = None;
        let mut ufrag = None;
        for (name, value) in &fields {
            around.add_field(name, value);
            let Some(text) = value.as_str() else {
                continue;
            };
            if name == "usernamefragment" {
                ufrag = Some(text);
            } else if KIND_FIELDS.contains(&name.as_str()) {
                let kind = plain(text);
                around.role = role_named(&kind).or(around.role);
                if GOODBYES.contains(&kind.as_str())
                    || name == "janus" && JANUS_GOODBYES.contains(&kind.as_str())
                {
                    content = Some(Content::Goodbye);
                } else if kind == "rollback" {
                    content = Some(Content::Rollback);
                }
            }
        }
        if let Some(content) = content {
            // What the message is about may be said one level down, as in JSON-RPC's `params`.
            for inner in fields.iter().filter_map(|(_, value)| value.as_object()) {
                around.add_fields(inner);
            }
            return self.add(content, &around);
        }
        let role = around.role;
        for (name, value) in &fields {
            around.role = role_named(name).or(role);
            match value {
                Value::String(text) if is_candidate(text) => self.candidate(text, ufrag, &around),
                _ => self.value(value, &around),
            }
        }
    }

    /// Reads an array, which may be a Socket.IO event: its name, and then its arguments.
    fn array(&mut self, items: &[Value], mut around: Surroundings) {
        if let [Value::String(name), arguments @ ..] = items {
            let kind = plain(name);
            around.role = role_named(&kind).or(around.role);
            let is_goodbye = GOODBYES.contains(&kind.as_str());
            for argument in arguments {
                match argument {
                    Value::String(text) if plain(text).is_empty() => {}
                    Value::Object(fields) if is_goodbye => around.add_fields(fields),
                    _ => around.add_field("id", argument),
                }
            }
            if is_goodbye {
                return self.add(Content::Goodbye, &around);
            }
        }
        for item in items {
            self.value(item, &around);
        }
    }

    fn sdp(&mut self, text: &str, around: &Surroundings) {
        let Some(sdp) = Sdp::parse(text.trim_start(), self.skipped) else {
            return;
        };
        if let Some(role) = around.role.or_else(|| Role::by_setup(&sdp.description)) {
            self.add(Content::Sdp(role, sdp), around);
        }
    }

    /// Adds a candidate, as the fragment that would carry it in WHIP.
    fn candidate(&mut self, text: &str, ufrag: Option<&str>, around: &Surroundings) {
        let first_line = |text: &'_ str| text.lines().next().unwrap_or_default().to_owned();
        let line = first_line(text.strip_prefix("a=").unwrap_or(text));
        let own_ufrag = line.split(' ').skip_while(|word| *word != "ufrag").nth(1);
        let mut fragment = format!("{PLACEHOLDER_LINE}a={line}\r\n");
        if let Some(ufrag) = own_ufrag.or(ufrag).filter(|ufrag| !ufrag.is_empty()) {
            fragment += &format!("a=ice-ufrag:{}\r\n", first_line(ufrag));
        }
        if let Some(fragment) = signal::parse(fragment, self.skipped) {
            self.add(Content::Candidates(fragment), around);
        }
    }

    fn add(&mut self, content: Content, around: &Surroundings) {
        if !JSON_SIGNALS.admits(self.signals.len()) {
            return self.skipped.over("signals", JSON_SIGNALS);
        }
        self.signals.push(Signal {
            labels: around.labels.clone(),
            ..Signal::new(Protocol::Json, content, self.message, self.packet)
        });
    }
}

fn is_sdp(text: &str) -> bool {
    let text = text.trim_start();
    text.starts_with("v=0\r\n") || text.starts_with("v=0\n")
}

fn is_candidate(text: &str) -> bool {
    let text = text.strip_prefix("a=").unwrap_or(text);
    text.starts_with("candidate:") && text.contains(" typ ")
}
