//! SIP on a byte stream: headers up to a blank line, then Content-Length bytes.

use memchr::{memchr, memchr_iter};

use crate::net::bytes::{Bytes, Match};
use crate::net::sip_text;
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};

/// Recognises a SIP message.
pub const RECOGNISER: Recogniser = Recogniser::new(
    |bytes, _| sip_text::message_start(bytes),
    || Box::<SipFraming>::default(),
);

/// What is known of the unfinished message, so that no byte is looked at twice.
#[derive(Default)]
struct SipFraming {
    line_start: usize,
    scanned: usize,
    /// Where the value of Content-Length begins.
    length_at: Option<usize>,
    total: Option<usize>,
}

impl Framing for SipFraming {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        if self.scanned == 0 {
            let keep_alive = sip_text::keep_alive_length(bytes);
            if keep_alive > 0 {
                return Measure::Length(keep_alive);
            }
            match sip_text::start_line(bytes) {
                Match::Yes => {}
                Match::Maybe => return Measure::Unknown,
                Match::No => return Measure::Invalid,
            }
        }
        while self.total.is_none() {
            let Some(line_feed) = memchr(b'\n', &bytes[self.scanned..]).map(|at| self.scanned + at)
            else {
                self.scanned = bytes.len();
                return Measure::Unknown;
            };
            let line = &bytes[self.line_start..line_feed];
            self.line_start = line_feed + 1;
            self.scanned = line_feed + 1;
            if matches!(line, b"" | b"\r") {
                let (head, rest) = bytes.split_at(line_feed + 1);
                let stated = self.length_at.and_then(|at| number(&head[at..]));
                self.total = Some(
                    head.len()
                        .saturating_add(stated.unwrap_or_else(|| unannounced_body(rest))),
                );
            } else if let Some(value) = sip_text::header_value(line, b"content-length", b'l') {
                self.length_at.get_or_insert(line_feed - value.len());
            }
        }
        self.total.map_or(Measure::Unknown, Measure::Length)
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        *self = Self::default();
        if !context.sip(unit) && !sip_text::is_keep_alive(unit) {
            context.skip("SIP messages cut off within their first line");
        }
    }

    fn interrupt(&mut self, _context: &mut StreamContext<'_, '_>) {
        *self = Self::default();
    }
}

fn number(value: &[u8]) -> Option<usize> {
    let digits = value
        .trim_ascii_start()
        .iter()
        .take_while(|byte| byte.is_ascii_digit());
    let digits = digits.map(|digit| usize::from(digit - b'0'));
    digits.reduce(|number, digit| number.saturating_mul(10).saturating_add(digit))
}

/// The length of a body without Content-Length. The header is mandatory on a stream, yet some
/// devices leave it out. Their body comes in the same segment as the headers.
fn unannounced_body(rest: &[u8]) -> usize {
    if !(rest.starts_with(b"v=") || rest.starts_with(b"--")) {
        return 0;
    }
    let mut line_starts = memchr_iter(b'\n', rest).map(|line_feed| line_feed + 1);
    line_starts
        .find(|&at| sip_text::message_start(&rest[at..]) == Match::Yes)
        .unwrap_or(rest.len())
}
