//! The interface between a byte stream and the protocols that it may carry.

use super::http_requests::WaitingRequests;
use super::tls_session::TlsSession;
use crate::base::{Flow, Limit, Stamp};
use crate::net::bytes::{Bytes, Match};
use crate::net::duplicates::Transmission;
use crate::net::output::{DecoderOutput, PacketArrival};
use crate::net::{WebContent, WebMessage};

/// How to tell that a stream uses a framing, and how to start reading it.
pub struct Recogniser {
    /// Whether a unit begins with these bytes, given whether a segment begins there too.
    pub begins: fn(&[u8], bool) -> Match,
    /// Creates the framing for one direction of a connection.
    pub create: fn() -> Box<dyn Framing>,
    /// Whether one unit would exactly fill a segment that a snap length has cut.
    pub fills_cut_segment: fn(Bytes<'_>) -> bool,
    /// Whether the framing is also looked for in what TLS decrypts to.
    pub may_be_inside_tls: bool,
}

impl Recogniser {
    /// A recogniser that goes by first bytes alone, both outside and inside TLS.
    pub const fn new(begins: fn(&[u8], bool) -> Match, create: fn() -> Box<dyn Framing>) -> Self {
        Self {
            begins,
            create,
            fills_cut_segment: |_| false,
            may_be_inside_tls: true,
        }
    }
}

/// One protocol's way to mark its units in a stream.
pub trait Framing: Send {
    /// Measures the unit that `bytes` begin with. It is called again as more of them arrive.
    fn measure(&mut self, bytes: &[u8]) -> Measure;

    /// Takes one unit, of which the end may be missing.
    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>);

    /// Whether a unit begins here, in a stream that spoke this protocol before it lost its place.
    fn resumes(&self, _bytes: &[u8], _starts_segment: bool) -> Match {
        Match::No
    }

    /// Whether, after a gap, every offset is tried for its next unit, and not only the starts of
    /// segments. That is too slow for a protocol that also carries bulk data.
    fn is_worth_searching_for(&self) -> bool {
        true
    }

    /// Notes that the sender has closed the stream, and that all of it was captured.
    fn close(&mut self, _context: &mut StreamContext<'_, '_>) {}

    /// Notes that units may have been lost since the last one.
    fn interrupt(&mut self, _context: &mut StreamContext<'_, '_>) {}

    /// The memory that the framing holds between units.
    fn held_bytes(&self) -> usize {
        0
    }
}

/// The length of the unit at the start of some bytes.
pub enum Measure {
    /// The length, which is above zero and may be more than has arrived.
    Length(usize),
    /// This many bytes are not needed, and the framing has already moved past them.
    PassOver(usize),
    /// The stream goes on in this other framing.
    HandOver(Box<dyn Framing>),
    /// More bytes are needed to tell.
    Unknown,
    /// No unit begins here.
    Invalid,
}

/// The state that the two directions of a connection share.
#[derive(Default)]
pub struct ConnectionState {
    pub carries_signalling: bool,
    /// It is a WebSocket with JSON on it, which may wait for a long time before its first offer.
    pub(super) may_carry_signalling: bool,
    pub(super) http: Option<Box<WaitingRequests>>,
    pub(super) tls: Option<Box<TlsSession>>,
}

impl ConnectionState {
    /// Whether forgetting the connection could cost signalling.
    pub fn is_worth_keeping(&self) -> bool {
        self.carries_signalling
            || self.may_carry_signalling
            || self
                .tls
                .as_ref()
                .is_some_and(|session| session.is_readable())
    }

    /// The memory that it holds, beside its own size.
    pub fn held_bytes(&self) -> usize {
        self.http
            .as_ref()
            .map_or(0, |requests| requests.held_bytes())
    }

    /// Counts the connection if it was TLS that could not be read.
    pub fn finish(self, output: &mut DecoderOutput<'_>) {
        if let Some(reason) = self
            .tls
            .and_then(|session| session.why_unread(&output.common.keys))
        {
            output.skip(reason);
        }
    }
}

/// Where a stream's bytes come from and where its messages go.
pub struct StreamContext<'a, 'b> {
    /// The framings to look for, in order.
    pub(super) recognisers: &'static [Recogniser],
    pub(super) flow: Flow,
    pub stamp: Stamp,
    pub(super) shared: &'a mut ConnectionState,
    pub(super) output: &'a mut DecoderOutput<'b>,
    pub(super) is_inside_tls: bool,
    /// Bytes were captured and still could not be read.
    pub has_lost_messages: bool,
}

impl<'a, 'b> StreamContext<'a, 'b> {
    /// Creates the context for one event in the direction `flow`.
    pub fn new(
        recognisers: &'static [Recogniser],
        flow: Flow,
        stamp: Stamp,
        shared: &'a mut ConnectionState,
        output: &'a mut DecoderOutput<'b>,
    ) -> Self {
        Self {
            recognisers,
            flow,
            stamp,
            shared,
            output,
            is_inside_tls: false,
            has_lost_messages: false,
        }
    }

    /// Counts one thing that is not analysed.
    pub fn skip(&mut self, reason: &str) {
        self.output.skip(reason);
    }

    /// Counts one of `things` as left out at a cap.
    pub fn over(&mut self, things: &str, limit: Limit) {
        self.output.over(things, limit);
    }

    /// Counts one thing that is not analysed and may have held signalling.
    pub(super) fn lose(&mut self, reason: &str) {
        self.has_lost_messages = true;
        self.skip(reason);
    }

    /// How a unit that is delivered now reached the capture.
    pub(super) fn arrival(&self) -> PacketArrival {
        PacketArrival {
            stamp: self.stamp,
            transmission: Transmission::Streamed,
            reassembled: true,
        }
    }

    /// Delivers an HTTP or WebSocket message, and says whether it was signalling.
    pub(super) fn web(&mut self, message: &WebMessage<'_>, body: Bytes<'_>) -> bool {
        let found = self.output.web(message, self.arrival(), self.flow, body);
        self.has_lost_messages |= found == WebContent::Unreadable;
        self.shared.carries_signalling |= found != WebContent::Nothing;
        found != WebContent::Nothing
    }

    /// Delivers the bytes if they are a SIP message, and says whether they are.
    pub(super) fn sip(&mut self, bytes: Bytes<'_>) -> bool {
        let is_sip = self.output.sip(self.arrival(), self.flow, bytes);
        self.shared.carries_signalling |= is_sip;
        is_sip
    }
}
