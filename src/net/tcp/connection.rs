//! One TCP connection: feeds each direction's bytes, in order, to its stream.

use super::reassembly::{Reassembly, StreamEvent};
use crate::base::{Flow, Span, Stamp, Time};
use crate::net::bytes::Bytes;
use crate::net::limits::TCP_WAITING_BYTES;
use crate::net::output::DecoderOutput;
use crate::net::stream::{ConnectionState, RECOGNISERS, Splitter, StreamContext};
use crate::net::timeouts::HOLE_TIMEOUT;

/// The fields of a TCP segment that reassembly needs.
pub struct Segment<'a> {
    pub stamp: Stamp,
    pub flow: Flow,
    pub sequence: u32,
    pub acknowledged: Option<u32>,
    pub syn: bool,
    /// It is the first segment of the handshake.
    pub opens: bool,
    pub fin: bool,
    pub reset: bool,
    pub payload: Bytes<'a>,
}

impl Segment<'_> {
    /// The sequence number of the payload. A SYN takes up one number before it.
    fn first_byte(&self) -> u32 {
        self.sequence.wrapping_add(self.syn.into())
    }
}

/// Both directions of one TCP connection.
pub struct Connection {
    directions: [TcpDirection; 2],
    shared: ConnectionState,
    is_reset: bool,
}

struct TcpDirection {
    /// None until the direction has been seen.
    reassembly: Option<Reassembly>,
    reader: StreamFeeder,
    opened_at: Time,
}

/// Passes what the reassembly yields to the splitter, and reports lost signalling.
struct StreamFeeder {
    flow: Flow,
    stream: Splitter,
    /// The last segment that was read.
    last: Stamp,
    /// Bytes lost while the connection was not known to carry signalling.
    unreported_gap: Option<Span>,
}

impl Connection {
    /// Creates a connection of which nothing has been seen yet.
    pub fn new(flow: Flow) -> Self {
        let direction = |flow| TcpDirection {
            reassembly: None,
            reader: StreamFeeder {
                flow,
                stream: Splitter::default(),
                last: Stamp::default(),
                unreported_gap: None,
            },
            opened_at: Time::default(),
        };
        Self {
            directions: [flow, flow.reversed()].map(direction),
            shared: ConnectionState::default(),
            is_reset: false,
        }
    }

    /// Whether the segment belongs to a new connection between the same endpoints.
    pub fn is_replaced_by(&self, segment: &Segment<'_>) -> bool {
        let direction = &self.directions[self.index(segment.flow)];
        let Some(reassembly) = &direction.reassembly else {
            return segment.opens && self.is_closed();
        };
        if !segment.syn {
            return segment.payload.wire_length() > 0 && !reassembly.is_near(segment.sequence);
        }
        let is_fresh = direction
            .opened_at
            .is_within(HOLE_TIMEOUT, segment.stamp.time)
            && !self.is_closed();
        !reassembly.may_begin_at(segment.first_byte())
            || segment.opens && !is_fresh && reassembly.has_data()
    }

    /// Takes one segment, of either direction.
    pub fn segment(&mut self, segment: &Segment<'_>, output: &mut DecoderOutput<'_>) {
        let index = self.index(segment.flow);
        let has_data = segment.payload.wire_length() > 0;
        self.is_reset |= segment.reset;
        if let Some(number) = segment.acknowledged {
            self.drive(1 - index, output, |reassembly, emit| {
                reassembly.acknowledge(number, segment.stamp.time, has_data, emit);
            });
        }
        // What a reset carries is a diagnostic, not part of the stream.
        if segment.reset || !(has_data || segment.syn || segment.fin) {
            return;
        }
        let direction = &mut self.directions[index];
        if direction.reassembly.is_none() {
            direction.reassembly = Some(Reassembly::new(segment.first_byte(), segment.syn));
            direction.opened_at = segment.stamp.time;
            direction.reader.last = segment.stamp;
            if segment.syn {
                direction.reader.stream = Splitter::from_start();
            }
        }
        self.drive(index, output, |reassembly, emit| {
            reassembly.segment(
                segment.first_byte(),
                segment.payload,
                segment.fin,
                segment.stamp,
                emit,
            );
        });
        let TcpDirection {
            reassembly, reader, ..
        } = &mut self.directions[index];
        if reassembly
            .as_ref()
            .is_some_and(|own| own.has_end() && !own.has_hole())
        {
            reader.close(&mut self.shared, output);
        }
    }

    /// Gives up on the holes that have waited too long.
    pub fn expire(&mut self, now: Time, output: &mut DecoderOutput<'_>) {
        for index in 0..2 {
            self.drive(index, output, |reassembly, emit| {
                reassembly.expire(now, emit)
            });
        }
    }

    /// Delivers all that still waits, and ends both streams.
    pub fn finish(mut self, output: &mut DecoderOutput<'_>) {
        for index in 0..2 {
            self.drive(index, output, |reassembly, emit| reassembly.finish(emit));
        }
        self.shared.finish(output);
    }

    /// The sequence number that the direction `flow` expects, if it has been seen.
    pub fn next_sequence(&self, flow: Flow) -> Option<u32> {
        self.directions[self.index(flow)]
            .reassembly
            .as_ref()
            .map(Reassembly::next_sequence)
    }

    /// Whether either direction waits for missing bytes.
    pub fn has_hole(&self) -> bool {
        self.reassemblies().any(Reassembly::has_hole)
    }

    /// Whether the connection was reset, or every direction that was seen has sent its FIN.
    pub fn is_closed(&self) -> bool {
        self.is_reset || self.reassemblies().all(Reassembly::has_end)
    }

    /// Whether the connection carries signalling, or TLS that can be read.
    pub fn carries_signalling(&self) -> bool {
        self.shared.is_worth_keeping()
    }

    /// The memory that the connection holds in buffers.
    pub fn held_bytes(&self) -> usize {
        let streams: usize = self
            .directions
            .iter()
            .map(|direction| direction.reader.stream.held_bytes())
            .sum();
        streams
            + self.shared.held_bytes()
            + self
                .reassemblies()
                .map(Reassembly::held_bytes)
                .sum::<usize>()
    }

    fn index(&self, flow: Flow) -> usize {
        usize::from(flow != self.directions[0].reader.flow)
    }

    fn reassemblies(&self) -> impl Iterator<Item = &Reassembly> {
        self.directions
            .iter()
            .filter_map(|direction| direction.reassembly.as_ref())
    }

    /// Runs `step` on the reassembly of one direction, and passes on the events that it emits.
    fn drive(
        &mut self,
        index: usize,
        output: &mut DecoderOutput<'_>,
        step: impl FnOnce(&mut Reassembly, &mut dyn FnMut(StreamEvent<'_>)),
    ) {
        let TcpDirection {
            reassembly: Some(reassembly),
            reader,
            ..
        } = &mut self.directions[index]
        else {
            return;
        };
        step(reassembly, &mut |event| {
            reader.take(event, &mut self.shared, output)
        });
        if reader.stream.has_delivered() {
            reassembly.fix_start();
        }
        if self.shared.carries_signalling {
            for TcpDirection { reader, .. } in &mut self.directions {
                reader.report_gap(output);
            }
        }
    }
}

impl StreamFeeder {
    fn take(
        &mut self,
        event: StreamEvent<'_>,
        shared: &mut ConnectionState,
        output: &mut DecoderOutput<'_>,
    ) {
        let mut context = StreamContext::new(RECOGNISERS, self.flow, self.last, shared, output);
        let mut lost_until = None;
        match event {
            StreamEvent::Data(stamp, bytes) => {
                self.last = stamp;
                context.stamp = stamp;
                self.stream.data(bytes.data, &mut context);
                if bytes.missing > 0 {
                    self.stream.gap(Some(bytes.missing), &mut context);
                    lost_until = Some(stamp.time);
                }
            }
            StreamEvent::Hole { length, until } => {
                self.stream.gap(length, &mut context);
                context.skip("holes in TCP streams, where segments were not captured");
                lost_until = Some(until);
            }
            StreamEvent::Late(stamp, bytes) => {
                context.stamp = stamp;
                let mut apart = Splitter::default();
                apart.data(bytes.data, &mut context);
                apart.gap(None, &mut context);
            }
            StreamEvent::Repeated => context.skip("duplicate or retransmitted TCP segments"),
            StreamEvent::Overflow => context.over("holes given up", TCP_WAITING_BYTES),
            StreamEvent::Restart => self.stream = Splitter::default(),
            StreamEvent::End => self.stream.gap(None, &mut context),
        }
        if context.has_lost_messages {
            lost_until.get_or_insert(self.last.time);
        }
        if let Some(until) = lost_until {
            let gap = Span::new(self.last.time.min(until), until);
            let known = self.unreported_gap.unwrap_or(gap);
            self.unreported_gap = Some(Span::new(
                known.start.min(gap.start),
                known.end.max(gap.end),
            ));
        }
        if shared.carries_signalling {
            self.report_gap(output);
        }
    }

    fn close(&mut self, shared: &mut ConnectionState, output: &mut DecoderOutput<'_>) {
        let mut context = StreamContext::new(RECOGNISERS, self.flow, self.last, shared, output);
        self.stream.close(&mut context);
    }

    fn report_gap(&mut self, output: &mut DecoderOutput<'_>) {
        if let Some(span) = self.unreported_gap.take() {
            output.sink.signalling_gap(self.flow, span);
        }
    }
}
