//! What a call must have for a fault to be possible in it, and for its packets to prove it.

use mediaproof::Verdict;

use super::{Detour, Fault, Kind};
use crate::call::{Call, Exchange, Grouping, Media, Security, Silence, TICK, peer};
use crate::random::{Millis, SECOND, Span};
use crate::sender::FRAMES_PER_RTX;
use crate::source::{Role, Source};

/// A stream shows where it goes only by its packets, so a slow one needs this many frames.
const FEWEST_FRAMES: Millis = 8;

/// A leg may lose fewer in a row.
const FEWEST_LEG_PACKETS: Millis = 12;
/// A leg may lose this share of its packets, and fewer than this many more.
const LEG_LOSS: (f64, f64) = (0.1, 50.0);
/// With this much loss, a fault in reports or in content must last twice as long.
pub const HEAVY_LOSS: f64 = 0.05;

impl Fault {
    /// Whether the call has the member, the sender and the kind of path that the fault needs.
    pub(super) fn suits(&self, call: &Call) -> bool {
        let line = &call.members[self.member];
        let is_clear = call.security == Security::Clear;
        let has_fixed_addresses = call.network.behind_nat.is_none() && !call.has_ice;
        // Without this, the capture may simply not see the path to the member's host.
        let sees_path = line.own_host != Some(peer(self.sender)) || call.sees_all_paths;
        // Streams from two hosts may be those of two devices, each with its CNAME and clock.
        let is_one_host = call
            .members
            .iter()
            .all(|line| line.own_host != Some(self.sender));
        let reads_reports = call.security != Security::Dtls;
        if (line.media == Media::Data) != (self.kind == Kind::SplitData) {
            return false;
        }
        if call.grouping == Grouping::Fid && call.hides_codec() {
            return false;
        }
        match self.kind {
            Kind::NoCopy | Kind::CopyStops | Kind::ThinCopy => sees_path,
            Kind::LegStops | Kind::LegThins | Kind::LegMissesNewSsrc => sees_path,
            Kind::ComfortNoiseExcuse => {
                sees_path && !matches!(line.silence, Silence::Sent | Silence::Suppressed)
            }
            Kind::OtherContent | Kind::SilentCopy => {
                // Only G.711 keeps its words in line when it is cut into other packets.
                let mut members = call.members.iter();
                let is_cut_alike = members.all(|other| other.packet_time == line.packet_time);
                is_clear && (is_cut_alike || call.shows_loudness(self.sender))
            }
            Kind::SendsThroughHold => !self.is_receiver_hidden(call),
            Kind::UnlistedCodec | Kind::ParallelCodecs => {
                let hides_codec = line.has_red && !is_clear;
                line.media == Media::Audio && !hides_codec && !self.is_receiver_hidden(call)
            }
            // DTLS has no MID or SSRC, so only an address can tie it to the call.
            Kind::SplitData => {
                call.network.behind_nat.is_none() && !matches!(self.detour, Detour::BothEnds)
            }
            Kind::SplitMember | Kind::BothTuples | Kind::UnnamedPorts => self.member > 0,
            Kind::SplitLayer => line.layers > 1,
            Kind::SplitRtx => line.has_rtx,
            // A NAT may give the two directions different ports, and ICE different pairs.
            Kind::Asymmetric => has_fixed_addresses,
            Kind::RtcpApart => true,
            Kind::OtherMid => call.signals_ssrcs && self.member > 0 && call.has_two_videos(),
            // Encrypted RTCP of the same session could hold the SR.
            Kind::NoReports | Kind::ReportsStop => {
                reads_reports || !(call.is_bundled() || line.has_rtx)
            }
            Kind::ReportsAsReceiver | Kind::ReportsOtherSsrc => reads_reports,
            Kind::ReportsMisaddressed => {
                self.member > 0 && has_fixed_addresses && (reads_reports || !line.has_rtx)
            }
            Kind::OtherCname | Kind::ClockJumps | Kind::ClockDrifts | Kind::NtpZero => {
                reads_reports && is_one_host
            }
            Kind::FrozenTimestamp | Kind::OtherBase | Kind::OtherRate => reads_reports,
            Kind::DatedLate | Kind::JumpingDates => reads_reports,
            Kind::OldAddress => has_fixed_addresses,
            Kind::SessionHost => has_fixed_addresses && line.own_host == Some(peer(self.sender)),
            Kind::StillBundled => has_fixed_addresses && self.member > 0,
        }
    }

    /// Whether the receiver is behind a NAT, so that no address shows which member a stream is for.
    fn is_receiver_hidden(&self, call: &Call) -> bool {
        call.network.behind_nat == Some(peer(self.sender))
    }

    /// Whether the capture shows at least the smallest fault of this kind.
    pub(super) fn shows_enough(&self, call: &Call) -> bool {
        let time_shown =
            |pieces: &[Span]| call.time_in_sight(pieces, |time| self.shows_at(call, time));
        let mut smallest = self
            .kind
            .profile()
            .smallest
            .max(FEWEST_FRAMES * self.frame_time(call));
        let is_content = matches!(self.kind, Kind::OtherContent);
        if call.network.loss >= HEAVY_LOSS && (is_content || self.kind.is_in_reports()) {
            smallest *= 2;
        }
        if is_content {
            return self
                .pieces
                .iter()
                .any(|piece| self.whole_seconds_from(call, piece.start) >= smallest);
        }
        if self.kind.is_in_reports() {
            // Reports that are right between the pieces show nothing of the pieces around them,
            // and a new SSRC or an outage starts the time anew.
            let mut parts = self
                .pieces
                .iter()
                .flat_map(|piece| self.unbroken_parts(call, piece));
            return parts.any(|part| time_shown(&[part]) >= smallest);
        }
        // A piece shows from its first packet to its last.
        let edge = match self.kind {
            Kind::ParallelCodecs => SECOND / 2,
            _ => self.frame_time(call),
        };
        let shown = |piece: &Span| piece.start + edge..piece.end - edge;
        let mut pieces: Vec<Span> = self.pieces.iter().map(shown).collect();
        match self.kind {
            Kind::LegStops | Kind::LegMissesNewSsrc | Kind::LegThins => {
                let mut packets = FEWEST_LEG_PACKETS;
                if self.kind == Kind::LegThins {
                    packets = (LEG_LOSS.1 / (1.0 - self.share - LEG_LOSS.0)) as Millis;
                }
                let smallest = smallest.max(packets * call.members[self.member].packet_time);
                pieces.chunks(1).any(|piece| {
                    let exchange = |time| call.exchange_at(self.sender, time);
                    let is_shown = |time| {
                        self.shows_at(call, time) && exchange(time) == exchange(piece[0].start)
                    };
                    call.time_in_sight(piece, is_shown) >= smallest
                })
            }
            // The edges of a talk spurt may be clipped, so there only a long stop shows.
            Kind::CopyStops | Kind::ThinCopy | Kind::ComfortNoiseExcuse => {
                // The numbers that an outage takes may as well be those of a stop next to it.
                let meets_outage = |piece: &Span| {
                    let mut outages = call.network.outages.iter().map(|outage| &outage.span);
                    outages.any(|span| span.start < piece.end && piece.start < span.end)
                };
                if self.kind != Kind::ThinCopy {
                    pieces.retain(|piece| !meets_outage(piece) && !self.meets_jump(call, piece));
                }
                let is_long_stop =
                    |piece| self.kind != Kind::ThinCopy && time_shown(piece) >= 3 * smallest;
                call.time_in_sight(&pieces, |time| self.shows_around(call, time, SECOND))
                    >= smallest
                    || pieces.chunks(1).any(is_long_stop)
            }
            Kind::ParallelCodecs => {
                call.time_in_sight(&pieces, |time| self.shows_around(call, time, edge)) >= smallest
            }
            _ => time_shown(&pieces) >= smallest,
        }
    }

    /// Whether the member's numbers jump over the piece, because it shares them with other members
    /// and is not owed all that lies between its packets before and after.
    fn meets_jump(&self, call: &Call, piece: &Span) -> bool {
        let Self { sender, member, .. } = *self;
        let mut before = (0..piece.start - SECOND).rev().step_by(TICK as usize);
        let mut after = (piece.end + SECOND..call.length).step_by(TICK as usize);
        let sends = |time: &Millis| call.sends(sender, member, *time);
        let Some((start, end)) = before.find(sends).zip(after.find(sends)) else {
            return false;
        };
        let is_owed =
            |time| call.may_send(sender, member, time) && call.lists_codec(sender, member, time);
        call.shares_numbering && !(start..end).step_by(TICK as usize).all(is_owed)
    }

    /// Whether it would show, in one codec, from this long before a time until this long after.
    fn shows_around(&self, call: &Call, time: Millis, margin: Millis) -> bool {
        let codec = |time| call.codec(self.sender, self.member, time);
        let mut around = (time - margin..=time + margin).step_by(TICK as usize);
        around.all(|near| self.shows_at(call, near) && codec(near) == codec(time))
    }

    /// The unbroken sound inside the pieces, in the minute from this time and under one exchange.
    fn whole_seconds_from(&self, call: &Call, start: Millis) -> Millis {
        const EDGE: Millis = 1200;
        let end = start + 60 * SECOND;
        let inside = self.pieces.iter().filter(|piece| piece.start >= start);
        let inside: Vec<Span> = inside
            .map(|piece| piece.start + EDGE / 2..end.min(piece.end) - EDGE / 2)
            .collect();
        let exchange = call.exchange_at(self.sender, start);
        call.time_in_sight(&inside, |time| {
            let codec = |time| call.codec(self.sender, self.member, time);
            call.exchange_at(self.sender, time) == exchange
                && codec(time) == codec(start)
                && self.shows_around(call, time, EDGE / 2)
        })
    }

    fn unbroken_parts(&self, call: &Call, piece: &Span) -> Vec<Span> {
        let source = Source {
            side: self.sender,
            member: self.member,
            role: Role::MAIN,
        };
        let mut times = source.ssrc_changes(call);
        times.extend(call.network.outages.iter().map(|outage| outage.span.start));
        times.sort_unstable();
        times.retain(|time| piece.contains(time));
        times.insert(0, piece.start);
        times.push(piece.end);
        times.windows(2).map(|pair| pair[0]..pair[1]).collect()
    }

    /// The mean time between the frames that the fault touches.
    pub fn frame_time(&self, call: &Call) -> Millis {
        let packet_time = call.members[self.member].packet_time;
        match self.kind {
            Kind::SplitRtx => packet_time * FRAMES_PER_RTX,
            Kind::ThinCopy | Kind::LegThins => (packet_time as f64 / (1.0 - self.share)) as Millis,
            _ => packet_time,
        }
    }

    /// Whether the fault, if it is under way at this time, makes a difference that can be seen.
    fn shows_at(&self, call: &Call, time: Millis) -> bool {
        let Self { sender, member, .. } = *self;
        let line = &call.members[member];
        let sends = call.sends(sender, member, time);
        let is_loud = line.media != Media::Audio || call.is_talking(sender, time);
        let others = || {
            let members = 0..call.members.len();
            members.filter(|other| *other != member && call.members[*other].media != Media::Data)
        };
        let other_sends = || others().any(|other| call.sends(sender, other, time));
        let lacks_codec = || call.may_send(sender, member, time) && !sends;
        match self.kind {
            Kind::NoCopy | Kind::CopyStops | Kind::ThinCopy | Kind::ComfortNoiseExcuse => {
                sends && is_loud && other_sends()
            }
            Kind::OtherContent => sends && is_loud && other_sends(),
            Kind::SilentCopy => {
                sends && is_loud && other_sends() && call.codec(sender, member, time).is_g711()
            }
            Kind::SendsThroughHold => {
                is_loud
                    && call.lists_codec(sender, member, time)
                    && time > line.ready_at + SECOND
                    && !line.has_zero_bandwidth
                    && !call.parties[sender].is_mute
            }
            Kind::UnlistedCodec => is_loud && lacks_codec(),
            Kind::ParallelCodecs => is_loud && lacks_codec() && other_sends(),
            Kind::Asymmetric => sends && call.sends(peer(sender), member, time),
            Kind::OldAddress | Kind::SessionHost | Kind::StillBundled => sends && is_loud,
            Kind::OtherMid | Kind::SplitLayer | Kind::SplitRtx | Kind::BothTuples => sends,
            _ => sends && other_sends(),
        }
    }

    /// Whether the member keeps one SSRC, and has sent with it before the fault begins.
    fn is_ssrc_known(&self, call: &Call) -> bool {
        let before = 0..self.pieces[0].start;
        call.parties[self.sender].ssrc_changes.is_empty()
            && call.time_in_sight(&[before], |time| self.shows_at(call, time))
                >= FEWEST_FRAMES * self.frame_time(call)
    }

    /// The worst verdict that the packets can justify.
    pub(super) fn provable_verdict(&self, call: &Call) -> Verdict {
        // Where the sound cannot be read, a gap in one copy may be a silence that it suppresses.
        let may_be_silence = call.grouping == Grouping::Fid
            && call.members[self.member].media == Media::Audio
            && !call.shows_loudness(self.sender);
        let is_one_long_stretch =
            call.time_in_sight(&call.whole(), |time| !self.shows_at(call, time)) == 0
                && call.exchanges.len() == 1
                && call.network.outages.is_empty()
                && call.time_in_sight(&call.whole(), |_| true) >= 10 * SECOND;
        let is_video = call.members[self.member].media == Media::Video;
        // Behind a NAT, or once the ports have moved, the SDP may name neither end of a detour.
        let has_moved = |exchange: &Exchange| exchange.terms.port_moves != [0; 2];
        let may_name_no_end = call.network.behind_nat.is_some()
            || (matches!(self.detour, Detour::BothEnds) && call.exchanges.iter().any(has_moved));
        match self.kind {
            Kind::CopyStops | Kind::ThinCopy | Kind::ComfortNoiseExcuse if may_be_silence => {
                Verdict::Inconclusive
            }
            Kind::NoCopy if may_be_silence && !is_one_long_stretch => Verdict::Inconclusive,
            _ if call.grouping == Grouping::Fid && self.is_receiver_hidden(call) => {
                Verdict::Inconclusive
            }
            // Only a MID ties a new SSRC between unnamed ports to the call.
            Kind::UnnamedPorts if !call.signals_ssrcs && !self.is_ssrc_known(call) => {
                Verdict::Inconclusive
            }
            Kind::SplitMember | Kind::SplitLayer | Kind::SplitRtx
                if may_name_no_end && !call.signals_ssrcs && !self.is_ssrc_known(call) =>
            {
                Verdict::Inconclusive
            }
            // Encrypted pictures that are fewer may come from a second encoder.
            Kind::CopyStops | Kind::ThinCopy if is_video && call.security != Security::Clear => {
                Verdict::Warn
            }
            _ => Verdict::Fail,
        }
    }
}
