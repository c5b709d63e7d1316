//! A conforming call: what its parties agree, what they have to send, and the network between.

use std::net::{Ipv4Addr, SocketAddrV4};

use crate::random::{Millis, SECOND, Span, covers};
use crate::sound::Codec;

/// An index for what each party has one of.
pub type Side = usize;
pub const CALLER: Side = 0;
pub const CALLEE: Side = 1;
pub const SIDES: [Side; 2] = [CALLER, CALLEE];

pub const MOST_MEMBERS: usize = 4;
/// Talk spurts and codecs change on this grid, which every audio packet time divides.
pub const TICK: Millis = 120;
/// The time in which a peer latches to the first packet from behind a NAT.
const LATCHING_TIME: Millis = 200;

pub fn peer(side: Side) -> Side {
    1 - side
}

/// The address from which a party's SIP is seen to come.
pub fn public_host(side: Side) -> Ipv4Addr {
    [
        Ipv4Addr::new(192, 0, 2, 10),
        Ipv4Addr::new(198, 51, 100, 20),
    ][side]
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Ls,
    Fid,
    Bundle,
    LsInBundle,
    /// The offer has BUNDLE, and the answer leaves it out.
    DeclinedBundle,
    Dup,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Security {
    Clear,
    /// SRTP with its keys in `a=crypto`.
    Sdes,
    /// SRTP whose keys the capture does not hold.
    Dtls,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Media {
    Audio,
    Video,
    Data,
}

/// What an audio member is sent while nobody talks.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Silence {
    Sent,
    Suppressed,
    /// One comfort-noise packet after each talk spurt.
    ComfortNoise,
    /// A comfort-noise packet about twice a second.
    RepeatedComfortNoise,
}

/// The ways of RFC 6263 §4 to keep a path open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeepAlive {
    EmptyDatagram,
    StunIndication,
    UnknownPayloadType,
}

/// An m-line of the group. Its mid is its index.
#[derive(Clone, Debug)]
pub struct Member {
    pub media: Media,
    pub codecs: Vec<Codec>,
    /// The time between audio packets, or between video frames.
    pub packet_time: Millis,
    pub silence: Silence,
    pub has_red: bool,
    pub has_dtmf: bool,
    pub has_rtx: bool,
    /// More than one is simulcast.
    pub layers: usize,
    /// The party that gives this m-line a `c=` of its own.
    pub own_host: Option<Side>,
    pub has_zero_bandwidth: bool,
    /// When its first ICE check succeeds.
    pub ready_at: Millis,
    /// How long after its sampling instant a frame leaves.
    pub encoder_delay: Millis,
    /// How long after its sampling instant the SRs date a frame.
    pub dated_late_by: Millis,
    /// How much longer its path to the capture point is.
    pub path_delay: Millis,
}

/// One end of the call.
#[derive(Clone, Debug)]
pub struct Party {
    /// It sends no media, even where the directions allow it.
    pub is_mute: bool,
    pub talk_spurts: Vec<Span>,
    /// Low noise lies between its talk spurts, and not digital silence.
    pub has_hiss: bool,
    pub digits: Vec<Span>,
    /// Each audio codec that it sends, and from when.
    pub codecs: Vec<(Millis, Codec)>,
    /// When a member takes new SSRCs; `None` stands for every member.
    pub ssrc_changes: Vec<(Millis, Option<usize>)>,
    pub keep_alive: Option<KeepAlive>,
    /// The mean time between its reports.
    pub report_interval: Millis,
    /// One SR in some dozens has a wild RTP timestamp.
    pub has_outliers: bool,
    /// Its wall clock counts from power-on.
    pub reports_uptime: bool,
    pub clock_error_ppm: i64,
    /// When its wall clock is set, and by how much.
    pub clock_step: Option<(Millis, Millis)>,
    /// How long it takes to act on an exchange.
    pub reaction_time: Millis,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    Setup,
    Refresh,
    /// The offerer stops receiving.
    Hold,
    /// Both parties stop.
    Inactive,
    PauseMember(usize),
    Resume,
    MovePorts,
    MoveHost,
}

/// What an exchange agrees.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Terms {
    /// Whether the directions let a side send on a member.
    pub may_send: [[bool; MOST_MEMBERS]; 2],
    pub port_moves: [u8; 2],
    pub host_moves: [u8; 2],
}

#[derive(Clone, Debug)]
pub struct Exchange {
    pub change: Change,
    pub offerer: Side,
    pub offered_at: Millis,
    /// Each sending of the 200. All but the last are lost after the capture point.
    pub answered_at: Vec<Millis>,
    pub terms: Terms,
}

impl Exchange {
    pub fn answer_arrives_at(&self) -> Millis {
        self.answered_at[self.answered_at.len() - 1]
    }
}

/// A time in which packets do not reach the capture point.
#[derive(Clone, Debug)]
pub struct Outage {
    pub span: Span,
    /// `None` stands for both.
    pub sender: Option<Side>,
    /// `None` stands for every member.
    pub member: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Network {
    pub jitter: Millis,
    /// The share of packets that are overtaken by later ones.
    pub reordering: f64,
    pub loss: f64,
    pub outages: Vec<Outage>,
    /// The party whose SDP has private addresses, to whose packets the peer latches.
    pub behind_nat: Option<Side>,
}

#[derive(Clone, Debug)]
pub struct Call {
    /// It decides what is left to chance packet by packet.
    pub seed: u64,
    pub grouping: Grouping,
    pub length: Millis,
    pub security: Security,
    pub members: Vec<Member>,
    pub parties: [Party; 2],
    pub exchanges: Vec<Exchange>,
    pub network: Network,
    pub has_ice: bool,
    pub has_rtcp_mux: bool,
    pub signals_ssrcs: bool,
    /// The MID is in every packet, and not only in the first of each SSRC.
    pub repeats_mid: bool,
    /// The members have the same SSRC, each in its own RTP session.
    pub shares_ssrc: bool,
    /// Packets are numbered once for all members, so the numbers of a paused one jump.
    pub shares_numbering: bool,
    /// It is checked with `--all-paths`.
    pub sees_all_paths: bool,
}

impl Call {
    pub fn is_bundled(&self) -> bool {
        matches!(self.grouping, Grouping::Bundle | Grouping::LsInBundle)
    }

    pub fn offers_bundle(&self) -> bool {
        self.is_bundled() || self.grouping == Grouping::DeclinedBundle
    }

    pub fn has_two_videos(&self) -> bool {
        self.members
            .get(2)
            .is_some_and(|line| line.media == Media::Video)
    }

    /// Whether the capture shows how loud all of a party's audio is.
    pub fn shows_loudness(&self, side: Side) -> bool {
        let mut codecs = self.parties[side].codecs.iter();
        self.security == Security::Clear && codecs.all(|(_, codec)| codec.is_g711())
    }

    /// Whether encrypted RED leaves open which codec a member gets.
    pub fn hides_codec(&self) -> bool {
        let mut members = self.members.iter();
        self.security != Security::Clear
            && members.any(|line| line.has_red && line.codecs.len() > 1)
    }

    /// When a party begins to act on an exchange.
    pub fn acts_at(&self, side: Side, exchange: &Exchange) -> Millis {
        let knows_at = if side == exchange.offerer {
            exchange.answer_arrives_at()
        } else {
            exchange.answered_at[0]
        };
        knows_at + self.parties[side].reaction_time
    }

    /// The index of the exchange on which a party acts at this time.
    pub fn exchange_at(&self, side: Side, time: Millis) -> usize {
        let is_in_force = |exchange: &Exchange| self.acts_at(side, exchange) <= time;
        self.exchanges
            .partition_point(is_in_force)
            .saturating_sub(1)
    }

    /// The host in a party's session-level `c=`.
    pub fn session_host(&self, side: Side, terms: &Terms) -> Ipv4Addr {
        let first = if self.network.behind_nat == Some(side) {
            Ipv4Addr::new(10, 0, 0, 5)
        } else {
            public_host(side)
        };
        Ipv4Addr::from_bits(first.to_bits() + 2 * u32::from(terms.host_moves[side]))
    }

    /// The address that a member has unless it is bundled.
    pub fn own_address(&self, side: Side, member: usize, terms: &Terms) -> SocketAddrV4 {
        let has_own_host = self.members[member].own_host == Some(side);
        let host = self.session_host(side, terms).to_bits() + u32::from(has_own_host);
        let first_port = [10_000, 20_000][side] + 100 * u16::from(terms.port_moves[side]);
        SocketAddrV4::new(Ipv4Addr::from_bits(host), first_port + 2 * member as u16)
    }

    /// The address at which a party receives a member, as its SDP gives it.
    pub fn address(&self, side: Side, member: usize, terms: &Terms) -> SocketAddrV4 {
        let tagged = if self.is_bundled() { 0 } else { member };
        self.own_address(side, tagged, terms)
    }

    /// One of a party's own addresses, as the capture point sees it.
    pub fn seen_as(&self, side: Side, address: SocketAddrV4) -> SocketAddrV4 {
        if self.network.behind_nat != Some(side) {
            return address;
        }
        // The mapping keeps neither the order of ports nor RTCP next to RTP.
        let port = 40_000 + u32::from(address.port()) * 7919 % 9973;
        SocketAddrV4::new(public_host(side), port as u16)
    }

    /// When the peer of a party behind a NAT learns the ports that this exchange gives the party.
    pub fn latches_at(&self, side: Side, terms: &Terms) -> Millis {
        let mut exchanges = self.exchanges.iter();
        let first = exchanges.find(|other| other.terms.port_moves[side] == terms.port_moves[side]);
        self.acts_at(side, first.expect("the terms are of this call")) + LATCHING_TIME
    }

    /// The codec in which a party encodes a member's kind of media at this time.
    pub fn codec(&self, side: Side, member: usize, time: Millis) -> Codec {
        if self.members[member].media != Media::Audio {
            return Codec::Vp8;
        }
        let codecs = &self.parties[side].codecs;
        let begun = codecs.partition_point(|(start, _)| *start <= time);
        codecs[begun.saturating_sub(1)].1
    }

    /// Whether a party has a member's path and the right to send media on it.
    pub fn may_send(&self, side: Side, member: usize, time: Millis) -> bool {
        let line = &self.members[member];
        self.exchanges[self.exchange_at(side, time)].terms.may_send[side][member]
            && !self.parties[side].is_mute
            && !line.has_zero_bandwidth
            && time >= line.ready_at
    }

    pub fn lists_codec(&self, side: Side, member: usize, time: Millis) -> bool {
        let line = &self.members[member];
        line.media == Media::Data || line.codecs.contains(&self.codec(side, member, time))
    }

    pub fn is_talking(&self, side: Side, time: Millis) -> bool {
        let party = &self.parties[side];
        covers(&party.talk_spurts, time) && !covers(&party.digits, time)
    }

    /// Whether a party sends media on a member, apart from comfort noise and digits.
    pub fn sends(&self, side: Side, member: usize, time: Millis) -> bool {
        self.may_send(side, member, time)
            && self.lists_codec(side, member, time)
            && (self.members[member].silence == Silence::Sent || self.is_talking(side, time))
    }

    pub fn is_cut_off(&self, side: Side, member: usize, time: Millis) -> bool {
        self.network.outages.iter().any(|outage| {
            outage.span.contains(&time)
                && outage.sender.is_none_or(|sender| sender == side)
                && outage.member.is_none_or(|cut| cut == member)
        })
    }

    /// Whether what a party does now can be held against it: no exchange is settling, and no
    /// outage hides it.
    pub fn is_plain_to_see(&self, time: Millis) -> bool {
        const SETTLING_TIME: Millis = 3 * SECOND;
        let is_settling = |exchange: &Exchange| {
            let settled_at = exchange.answer_arrives_at() + SETTLING_TIME;
            (exchange.offered_at - SECOND..settled_at).contains(&time)
        };
        let is_hidden = |outage: &Outage| {
            (outage.span.start - SECOND..outage.span.end + SECOND).contains(&time)
        };
        (0..self.length - SECOND).contains(&time)
            && !self.exchanges.iter().any(is_settling)
            && !self.network.outages.iter().any(is_hidden)
    }

    /// For how much of these spans something holds in plain sight.
    pub fn time_in_sight(&self, spans: &[Span], holds: impl Fn(Millis) -> bool) -> Millis {
        let ticks = spans.iter().flat_map(|span| {
            let whole_ticks = span.start..span.end - TICK + 1;
            whole_ticks.step_by(TICK as usize)
        });
        let seen = ticks.filter(|time| self.is_plain_to_see(*time) && holds(*time));
        seen.count() as Millis * TICK
    }

    pub fn whole(&self) -> Vec<Span> {
        std::iter::once(0..self.length).collect()
    }
}
