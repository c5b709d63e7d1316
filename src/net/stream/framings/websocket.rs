//! WebSocket, with SIP (RFC 7118) or JSON in it. HTTP hands a stream over after an upgrade, and
//! one whose upgrade was not captured is known by its messages.

use memchr::{memchr, memmem};

use super::deflate::MessageInflater;
use crate::base::Text;
use crate::net::bytes::{Bytes, Match};
use crate::net::limits::{INFLATED_BYTES, MESSAGE_BYTES};
use crate::net::sip_text;
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};
use crate::net::web::{WebMessage, is_text, may_be_json};

/// Recognises frames that hold SIP or JSON.
pub const RECOGNISER: Recogniser = Recogniser::new(begins, || Box::<WebSocketFraming>::default());

// The fields of a frame's first byte.
const FINAL: u8 = 0x80;
const COMPRESSED: u8 = 0x40;
const OPCODE: u8 = 0x0f;
// The fields of its second byte.
const MASKED: u8 = 0x80;
const LENGTH: u8 = 0x7f;
// The values of `LENGTH` that announce a longer field.
const LENGTH_IN_16_BITS: u8 = 126;
const LENGTH_IN_64_BITS: u8 = 127;
// The opcodes of data frames.
const CONTINUATION: u8 = 0;
const TEXT: u8 = 1;
const BINARY: u8 = 2;

/// So many bytes of text, with a bracket and a quote, do not occur by chance.
const JSON_SAMPLE_BYTES: usize = 12;
/// Enough of a message to hold its start line.
const SAMPLE_BYTES: usize = 512;
const SAMPLE_FRAMES: usize = 128;
/// After this many messages and neither SIP nor JSON, messages are no longer inflated.
const MAX_FOREIGN_MESSAGES: u8 = 16;

struct WebSocketHeader {
    is_final: bool,
    is_compressed: bool,
    opcode: u8,
    /// Only a client masks.
    is_masked: bool,
    mask: [u8; 4],
    length: usize,
    payload_length: usize,
}

impl WebSocketHeader {
    fn parse(data: &[u8]) -> Result<Self, Match> {
        let bytes = Bytes::whole(data);
        let first = bytes.u8(0).ok_or(Match::Maybe)?;
        // Reserved bits are clear, only a first frame is marked as compressed, and control frames
        // are final.
        if !matches!(first, 0x00..=0x02 | 0x41 | 0x42 | 0x80..=0x82 | 0x88..=0x8a | 0xc1 | 0xc2) {
            return Err(Match::No);
        }
        let second = bytes.u8(1).ok_or(Match::Maybe)?;
        let (mask_at, payload_length) = match second & LENGTH {
            LENGTH_IN_16_BITS.. if first & OPCODE > BINARY => return Err(Match::No),
            LENGTH_IN_16_BITS => (4, bytes.u16(2).map(u32::from)),
            LENGTH_IN_64_BITS if bytes.u32(2).is_some_and(|high| high != 0) => {
                return Err(Match::No);
            }
            LENGTH_IN_64_BITS => (10, bytes.u32(6)),
            short => (2, Some(short.into())),
        };
        let is_masked = second & MASKED != 0;
        Ok(Self {
            is_final: first & FINAL != 0,
            is_compressed: first & COMPRESSED != 0,
            opcode: first & OPCODE,
            is_masked,
            mask: if is_masked {
                bytes.array(mask_at).ok_or(Match::Maybe)?
            } else {
                [0; 4]
            },
            length: mask_at + if is_masked { 4 } else { 0 },
            payload_length: payload_length.ok_or(Match::Maybe)? as usize,
        })
    }

    fn starts_message(&self) -> bool {
        matches!(self.opcode, TEXT | BINARY)
    }

    /// The unmasked payload, as far as `frame` holds it.
    fn payload<'a>(&self, frame: &'a [u8]) -> impl Iterator<Item = u8> + use<'a> {
        let masked = frame[self.length..].iter().take(self.payload_length);
        masked
            .zip(self.mask.into_iter().cycle())
            .map(|(byte, mask)| byte ^ mask)
    }
}

/// Whether the frames here begin a SIP message or JSON. Inflating is costly, and JSON has no
/// strong mark, so both are tried only at a segment's start.
fn begins(mut bytes: &[u8], starts_segment: bool) -> Match {
    let first = match WebSocketHeader::parse(bytes) {
        Ok(header) => header,
        Err(undecided) => return undecided,
    };
    let is_compressed = first.is_compressed;
    let may_be_text = || {
        first
            .payload(bytes)
            .take(3)
            .all(|byte| byte.is_ascii_uppercase() || starts_segment && is_text(byte))
    };
    let is_worth_reading = || {
        if is_compressed {
            starts_segment
        } else {
            may_be_text()
        }
    };
    if !(first.starts_message() && first.payload_length > 0 && is_worth_reading()) {
        return Match::No;
    }
    let mut sample = Vec::new();
    let mut is_all = false;
    for _ in 0..SAMPLE_FRAMES {
        let Ok(header) = WebSocketHeader::parse(bytes) else {
            break;
        };
        if header.opcode <= BINARY {
            sample.extend(header.payload(bytes).take(SAMPLE_BYTES - sample.len()));
        }
        let rest = bytes.get(header.length.saturating_add(header.payload_length)..);
        is_all = sample.len() == SAMPLE_BYTES
            || rest.is_some() && header.is_final && header.opcode <= BINARY;
        bytes = rest.unwrap_or_default();
        if is_all || !is_compressed && sip_text::message_start(&sample) == Match::No {
            break;
        }
        is_all = !bytes.is_empty()
            && WebSocketHeader::parse(bytes).is_err_and(|outcome| outcome == Match::No);
    }
    if is_compressed {
        let Some(text) = MessageInflater::default().inflate(&sample, SAMPLE_BYTES) else {
            return Match::No;
        };
        sample = text;
    }
    let is_json = || Match::when(starts_segment).and(|| begins_json(&sample));
    match sip_text::message_start(&sample).or(is_json) {
        Match::Maybe if is_all => Match::No,
        outcome => outcome,
    }
}

fn begins_json(sample: &[u8]) -> Match {
    let is_text = sample
        .iter()
        .take(JSON_SAMPLE_BYTES)
        .all(|byte| is_text(*byte));
    match sample.len() {
        ..JSON_SAMPLE_BYTES if is_text => Match::Maybe,
        _ => Match::when(is_text && may_be_json(sample) && sample.contains(&b'"')),
    }
}

struct PendingMessage {
    payload: Vec<u8>,
    is_compressed: bool,
    is_from_server: bool,
}

/// One direction of a WebSocket.
#[derive(Default)]
pub struct WebSocketFraming {
    /// The User-Agent or Server header of the upgrade.
    agent: Text,
    /// The message whose final frame has not come.
    message: Option<PendingMessage>,
    /// Kept between messages, which suits a sender that starts afresh with each just as well.
    inflater: MessageInflater,
    foreign_messages: u8,
}

impl WebSocketFraming {
    /// Creates the framing for what a device sends after its half of an upgrade.
    pub fn new(agent: Text) -> Self {
        Self {
            agent,
            ..Self::default()
        }
    }

    fn finish_message(&mut self, missing: usize, context: &mut StreamContext<'_, '_>) {
        let Some(PendingMessage {
            mut payload,
            is_compressed,
            is_from_server,
        }) = self.message.take()
        else {
            return;
        };
        let is_foreign = self.foreign_messages >= MAX_FOREIGN_MESSAGES
            && !context.shared.carries_signalling
            && !context.shared.may_carry_signalling;
        if is_compressed && !is_foreign {
            match self.decompress(payload, missing == 0) {
                Ok(inflated) => payload = inflated,
                Err(reason) => {
                    self.inflater = MessageInflater::default();
                    return context.lose(&reason);
                }
            }
        }
        if missing > 0 || is_foreign {
            self.inflater = MessageInflater::default();
        }
        let message = Bytes {
            data: &payload,
            missing,
        };
        if context.sip(message) || sip_text::is_keep_alive(message) {
            return;
        }
        let is_readable = !(is_compressed && is_foreign);
        context.shared.may_carry_signalling |= is_readable && begins_json(&payload) == Match::Yes;
        let envelope = WebMessage {
            is_from_server,
            agent: &self.agent,
            http: None,
        };
        if !(is_readable && context.web(&envelope, message)) {
            self.foreign_messages = self.foreign_messages.saturating_add(1);
            context.skip("WebSocket messages that carry no signalling");
        }
    }

    /// Inflates a message, or returns the reason to count it under.
    fn decompress(&mut self, mut payload: Vec<u8>, is_whole: bool) -> Result<Vec<u8>, String> {
        const NO_HISTORY: &str =
            "compressed WebSocket messages that build on data that was not captured";
        if is_whole {
            // RFC 7692 has the sender strip this empty block.
            payload.extend([0, 0, 0xff, 0xff]);
        }
        let inflated = self
            .inflater
            .inflate(&payload, INFLATED_BYTES.max)
            .ok_or(NO_HISTORY)?;
        if inflated.len() > INFLATED_BYTES.max {
            return Err(format!(
                "WebSocket messages over the limit of {INFLATED_BYTES}"
            ));
        }
        // An inflater that does not fail on a reference before its start copies zeros, and headers
        // hold none.
        let headers_end = memmem::find(&inflated, b"\r\n\r\n").unwrap_or(inflated.len());
        if memchr(0, &inflated[..headers_end]).is_some() {
            Err(NO_HISTORY.to_owned())
        } else {
            Ok(inflated)
        }
    }
}

impl Framing for WebSocketFraming {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        match WebSocketHeader::parse(bytes) {
            Ok(header) => Measure::Length(header.length.saturating_add(header.payload_length)),
            Err(Match::No) => Measure::Invalid,
            Err(_) => Measure::Unknown,
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        let Ok(header) = WebSocketHeader::parse(unit.data) else {
            return;
        };
        if header.starts_message() {
            self.finish_message(1, context);
            self.message = Some(PendingMessage {
                payload: Vec::new(),
                is_compressed: header.is_compressed,
                is_from_server: !header.is_masked,
            });
        } else if header.opcode != CONTINUATION {
            return;
        }
        let Some(message) = &mut self.message else {
            return context.skip("WebSocket frames that continue a message that was cut off");
        };
        message.payload.extend(header.payload(unit.data));
        if message.payload.len() > MESSAGE_BYTES.max {
            context.over("messages", MESSAGE_BYTES);
            self.finish_message(unit.missing.max(1), context);
        } else if header.is_final || unit.missing > 0 {
            self.finish_message(unit.missing, context);
        }
    }

    fn resumes(&self, bytes: &[u8], starts_segment: bool) -> Match {
        let fills_segment = |header: WebSocketHeader| {
            header.starts_message()
                && header.length.saturating_add(header.payload_length) == bytes.len()
        };
        Match::when(starts_segment && WebSocketHeader::parse(bytes).is_ok_and(fills_segment))
    }

    fn interrupt(&mut self, context: &mut StreamContext<'_, '_>) {
        self.finish_message(1, context);
        self.inflater = MessageInflater::default();
    }

    fn held_bytes(&self) -> usize {
        let message = self
            .message
            .as_ref()
            .map_or(0, |message| message.payload.capacity());
        message + self.inflater.held_bytes()
    }
}
