//! Plays a drawn call packet by packet, with or without a fault.

mod media;
mod path;
mod reports;

pub use media::FRAMES_PER_RTX;

use crate::call::{Call, Member, Party, Terms};
use crate::capture::{Capture, Packet};
use crate::fault::{Fault, Kind};
use crate::random::{Millis, Random, SECOND, Span};
use crate::signalling;
use crate::source::{Chance, Numbering, Source};

/// What a call put on the wire.
pub struct Played {
    pub capture: Capture,
    /// The times at which the fault changed what was sent.
    pub faulty_times: Vec<Span>,
}

pub fn play(call: &Call, fault: Option<&Fault>) -> Played {
    let mut output = Output {
        packets: signalling::messages(call),
        faulty_times: Vec::new(),
    };
    for source in Source::all(call) {
        let fault = fault.filter(|fault| fault.applies_to(source));
        Sender::new(call, source, fault, &mut output).run();
    }
    output.faulty_times.sort_by_key(|span| span.start);
    Played {
        capture: Capture::new(call, output.packets),
        faulty_times: output.faulty_times,
    }
}

struct Output {
    packets: Vec<Packet>,
    faulty_times: Vec<Span>,
}

/// The state of one SSRC.
struct Stream {
    numbering: Numbering,
    packets: u32,
    octets: u32,
    /// The packets with its MID that the receiver has got.
    mids_delivered: u32,
    /// It sends SRs until its second report after a packet (RFC 3550 §6.4).
    reports_as_sender: u8,
    sender_reports: u32,
}

impl Stream {
    fn new(numbering: Numbering) -> Self {
        Self {
            numbering,
            packets: 0,
            octets: 0,
            mids_delivered: 0,
            reports_as_sender: 0,
            sender_reports: 0,
        }
    }
}

/// Sends all that one source sends.
struct Sender<'a> {
    call: &'a Call,
    source: Source,
    party: &'a Party,
    line: &'a Member,
    fault: Option<&'a Fault>,
    output: &'a mut Output,
    stream: Stream,
    /// The index of the exchange on which it acts.
    exchange: usize,
    next_report: Millis,
    next_keep_alive: Millis,
    /// The piece of the fault in which it last sent the one comfort-noise packet.
    excused_piece: Option<usize>,
    report_random: Random,
    path_random: Random,
    fault_random: Random,
}

impl<'a> Sender<'a> {
    fn new(
        call: &'a Call,
        source: Source,
        fault: Option<&'a Fault>,
        output: &'a mut Output,
    ) -> Self {
        Self {
            call,
            source,
            party: &call.parties[source.side],
            line: &call.members[source.member],
            fault,
            output,
            stream: Stream::new(source.numbering(call, 0)),
            exchange: 0,
            next_report: Millis::MAX,
            next_keep_alive: Millis::MAX,
            excused_piece: None,
            report_random: source.random(call.seed, Chance::Reports),
            path_random: source.random(call.seed, Chance::Path),
            fault_random: source.random(call.seed, Chance::Fault),
        }
    }

    /// Takes the frames, the timers and the exchanges in the order of their times.
    fn run(mut self) {
        let call = self.call;
        let side = self.source.side;
        let start = call.acts_at(side, &call.exchanges[0]);
        let ssrc_changes = self.source.ssrc_changes(call);
        let mut ssrc_changes = ssrc_changes.iter().peekable();
        let mut next_exchange = 1;
        self.open_path(start);
        self.schedule_first_report(start.max(self.line.ready_at));
        let mut sampled_at = (start / self.line.packet_time + 1) * self.line.packet_time;
        loop {
            let frame_leaves_at = sampled_at + self.sending_delay();
            let exchange_at = match call.exchanges.get(next_exchange) {
                Some(exchange) => call.acts_at(side, exchange),
                None => Millis::MAX,
            };
            let timer = self.next_report.min(self.next_keep_alive);
            let now = frame_leaves_at.min(exchange_at).min(timer);
            if now >= call.length {
                return;
            }
            if now == exchange_at {
                self.exchange = next_exchange;
                next_exchange += 1;
                self.open_path(now);
            } else if now == self.next_report {
                self.send_report(now);
            } else if now == self.next_keep_alive {
                self.keep_alive(now);
            } else {
                if let Some(changed_at) = ssrc_changes.next_if(|time| **time <= sampled_at) {
                    self.send_goodbye(now);
                    self.stream = Stream::new(self.source.numbering(call, *changed_at));
                    self.schedule_first_report(now.max(self.line.ready_at));
                }
                self.send_frame(sampled_at, now);
                sampled_at += self.line.packet_time;
            }
        }
    }

    fn terms(&self) -> &'a Terms {
        &self.call.exchanges[self.exchange].terms
    }

    /// The fault, if it is under way.
    fn fault_at(&self, time: Millis) -> Option<&'a Fault> {
        self.fault.filter(|fault| fault.piece_at(time).is_some())
    }

    /// Whether a fault of this kind is under way. The caller then commits it.
    fn commits(&mut self, kind: Kind, time: Millis) -> bool {
        let is_due = self.fault_at(time).is_some_and(|fault| fault.kind == kind);
        if is_due {
            self.note_fault(time);
        }
        is_due
    }

    fn note_fault(&mut self, time: Millis) {
        match self.output.faulty_times.last_mut() {
            Some(last) if (last.start..last.end + SECOND).contains(&time) => {
                last.end = last.end.max(time);
            }
            _ => self.output.faulty_times.push(time..time),
        }
    }
}
