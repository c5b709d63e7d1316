//! The SIP and SDP of a drawn call.

use std::net::SocketAddrV4;

use base64::prelude::{BASE64_STANDARD, Engine};
use mediaproof::emit::PayloadType;
use mediaproof::emit::sdp::{Description, Section};
use mediaproof::emit::sip::{Address, Message, Via};

use crate::call::{CALLEE, CALLER, Call, Grouping, Media, Member, Security, Side, Silence, Terms};
use crate::call::{peer, public_host};
use crate::capture::{Body, MID_EXTENSION, Packet};
use crate::random::Millis;
use crate::sound::{COMFORT_NOISE, Codec, DTMF, RED, RTX};
use crate::source::{Role, Source};
use crate::srtcp;

const SIP_PORT: u16 = 5060;
const NAMES: [&str; 2] = ["alice", "bob"];
/// The time from a message to the one that it brings about.
const TURNAROUND: Millis = 4;

pub fn cname(side: Side) -> String {
    format!("{}@example.com", NAMES[side])
}

/// A party's ICE username fragment. Any move restarts ICE.
pub fn ufrag(side: Side, member: usize, terms: &Terms) -> String {
    let restarts = terms.port_moves[CALLER] + terms.port_moves[CALLEE];
    format!("{}{member}{restarts}", NAMES[side])
}

/// Every SIP message of the call.
pub fn messages(call: &Call) -> Vec<Packet> {
    let mut packets = Vec::new();
    let mut send = |time, side, message: Message| {
        packets.push(Packet {
            time,
            from: SocketAddrV4::new(public_host(side), SIP_PORT),
            to: SocketAddrV4::new(public_host(peer(side)), SIP_PORT),
            body: Body::Bytes(message.to_bytes()),
        });
    };
    for (index, exchange) in call.exchanges.iter().enumerate() {
        let client = exchange.offerer;
        let transaction = |method| Transaction {
            call,
            client,
            index,
            method,
        };
        let invite = transaction("INVITE");
        let offer = invite.request().sdp(description(call, client, index));
        send(exchange.offered_at, client, offer);
        let answer = invite.success().sdp(description(call, peer(client), index));
        for time in &exchange.answered_at {
            send(*time, peer(client), answer.clone());
        }
        let ack = transaction("ACK").request();
        send(exchange.answer_arrives_at() + TURNAROUND, client, ack);
    }
    let bye = Transaction {
        call,
        client: CALLER,
        index: call.exchanges.len(),
        method: "BYE",
    };
    send(call.length, CALLER, bye.request());
    send(call.length + TURNAROUND, CALLEE, bye.success());
    packets
}

struct Transaction<'a> {
    call: &'a Call,
    client: Side,
    /// The number of exchanges before it.
    index: usize,
    method: &'static str,
}

impl Transaction<'_> {
    fn request(&self) -> Message {
        let uri = format!("sip:{}", cname(peer(self.client)));
        let opens_dialog = self.index == 0 && self.method == "INVITE";
        self.with_headers(
            Message::request(self.method, uri),
            self.client,
            !opens_dialog,
        )
    }

    fn success(&self) -> Message {
        self.with_headers(Message::response(200, "OK"), peer(self.client), true)
    }

    fn with_headers(&self, message: Message, author: Side, has_to_tag: bool) -> Message {
        let host = |side| self.call.session_host(side, &self.call.exchanges[0].terms);
        let via = Via {
            transport: "UDP",
            sent_by: &format!("{}:{SIP_PORT}", host(self.client)),
            branch: &format!("{}{}", self.method, self.index),
        };
        let from = Address {
            uri: &format!("sip:{}", cname(self.client)),
            tag: Some(NAMES[self.client]),
        };
        let to = Address {
            uri: &format!("sip:{}", cname(peer(self.client))),
            tag: has_to_tag.then_some(NAMES[peer(self.client)]),
        };
        let earlier = self.call.exchanges[..self.index].iter();
        let earlier_requests = earlier.filter(|exchange| exchange.offerer == self.client);
        message
            .header("Via", via)
            .header("From", from)
            .header("To", to)
            .header("Call-ID", format_args!("{:x}", self.call.seed))
            .cseq(earlier_requests.count() as u32 + 1, self.method)
            .header(
                "Contact",
                format_args!("<sip:{}@{}>", NAMES[author], host(author)),
            )
    }
}

/// A party's offer or answer in the exchange with this index.
fn description(call: &Call, side: Side, index: usize) -> Description {
    let terms = &call.exchanges[index].terms;
    let first_host = call.session_host(side, &call.exchanges[0].terms);
    let mut sdp = Description::default()
        .line("v=0")
        .line(format_args!("o=- 1 {index} IN IP4 {first_host}"))
        .line("s=-")
        .line(format_args!("c=IN IP4 {}", call.session_host(side, terms)))
        .line("t=0 0");
    let is_first_offer = index == 0 && side == CALLER;
    let mids = &["0", "1", "2", "3"][..call.members.len()];
    let rtp_members = call
        .members
        .iter()
        .filter(|member| member.media != Media::Data);
    sdp = match call.grouping {
        Grouping::Ls => sdp.group("LS", mids),
        Grouping::Fid => sdp.group("FID", mids),
        Grouping::Dup => sdp.group("DUP", mids),
        Grouping::Bundle => sdp.group("BUNDLE", mids),
        Grouping::LsInBundle => sdp
            .group("BUNDLE", mids)
            .group("LS", &mids[..rtp_members.count()]),
        Grouping::DeclinedBundle if is_first_offer => sdp.group("BUNDLE", mids),
        Grouping::DeclinedBundle => sdp,
    };
    for (member, line) in call.members.iter().enumerate() {
        let address = if is_first_offer {
            call.own_address(side, member, terms)
        } else {
            call.address(side, member, terms)
        };
        let mut section = media_line(call, line, address.port());
        if line.own_host == Some(side) {
            section = section.connection((*address.ip()).into());
        }
        if line.has_zero_bandwidth {
            section = section.line("b=AS:0");
        }
        section = section.mid(mids[member]);
        if is_first_offer || member == 0 || !call.is_bundled() {
            section = with_transport(section, call, side, member, index, address);
        }
        if line.media == Media::Data {
            section = section.attribute("sctp-port", 5000);
        } else {
            section = with_formats(section, call, member).flag(direction(terms, side, member));
            section = with_sources(section, call, side, member);
        }
        sdp = sdp.section(section);
    }
    sdp
}

fn media_line(call: &Call, line: &Member, port: u16) -> Section {
    let media = match line.media {
        Media::Audio => "audio",
        Media::Video => "video",
        Media::Data => {
            return Section::new(
                "application",
                port,
                "UDP/DTLS/SCTP",
                &["webrtc-datachannel"],
            );
        }
    };
    let has_feedback = call.members.iter().any(|member| member.has_rtx);
    let protocol = match call.security {
        Security::Clear if has_feedback => "RTP/AVPF",
        Security::Clear => "RTP/AVP",
        Security::Sdes if has_feedback => "RTP/SAVPF",
        Security::Sdes => "RTP/SAVP",
        Security::Dtls => "UDP/TLS/RTP/SAVPF",
    };
    let numbers: Vec<u8> = formats(line).iter().map(|(number, _)| *number).collect();
    Section::new(media, port, protocol, &numbers)
}

/// Each payload type of a member, and its encoding.
fn formats(line: &Member) -> Vec<(u8, &'static str)> {
    let has_comfort_noise = !matches!(line.silence, Silence::Sent | Silence::Suppressed);
    let others = [
        line.has_red.then_some((RED, "red/8000")),
        has_comfort_noise.then_some((COMFORT_NOISE, "CN/8000")),
        line.has_dtmf.then_some((DTMF, "telephone-event/8000")),
        line.has_rtx.then_some((RTX, "rtx/90000")),
    ];
    let codecs = line
        .codecs
        .iter()
        .map(|codec| (codec.payload_type(), codec.encoding()));
    codecs.chain(others.into_iter().flatten()).collect()
}

fn with_formats(mut section: Section, call: &Call, member: usize) -> Section {
    let line = &call.members[member];
    for (number, encoding) in formats(line) {
        section = section.rtpmap(PayloadType(number), encoding);
    }
    if line.has_rtx {
        let original = Codec::Vp8.payload_type();
        section = section.attribute("fmtp", format_args!("{RTX} apt={original}"));
    }
    // A preference of the receiver, which does not make it another codec.
    if line.codecs == [Codec::Opus] && call.grouping == Grouping::Fid && member == 1 {
        let opus = Codec::Opus.payload_type();
        section = section.attribute("fmtp", format_args!("{opus} useinbandfec=1"));
    }
    if line.media == Media::Audio {
        section = section.attribute("ptime", line.packet_time);
    }
    if call.offers_bundle() {
        section = section.extmap(MID_EXTENSION, "urn:ietf:params:rtp-hdrext:sdes:mid");
    }
    section
}

fn with_transport(
    mut section: Section,
    call: &Call,
    side: Side,
    member: usize,
    index: usize,
    address: SocketAddrV4,
) -> Section {
    let exchange = &call.exchanges[index];
    if call.has_rtcp_mux {
        section = section.flag("rtcp-mux");
    }
    if call.has_ice {
        let ufrag = ufrag(side, member, &exchange.terms);
        let (host, port) = (address.ip(), address.port());
        section = section
            .attribute("ice-ufrag", &ufrag)
            .attribute("ice-pwd", format_args!("{ufrag:x<22}"))
            .attribute(
                "candidate",
                format_args!("1 1 UDP 2130706431 {host} {port} typ host"),
            );
    }
    match call.security {
        Security::Clear => section,
        Security::Sdes => {
            let key = BASE64_STANDARD.encode(srtcp::master_key(side));
            section.attribute(
                "crypto",
                format_args!("1 AES_CM_128_HMAC_SHA1_80 inline:{key}"),
            )
        }
        Security::Dtls => {
            let answered_role = ["passive", "active"][side];
            let role = if side == exchange.offerer {
                "actpass"
            } else {
                answered_role
            };
            let digest = [["A1", "B2"][side]; 32].join(":");
            section
                .attribute("setup", role)
                .attribute("fingerprint", format_args!("sha-256 {digest}"))
        }
    }
}

fn with_sources(mut section: Section, call: &Call, side: Side, member: usize) -> Section {
    let is_sender = call.exchanges[0].terms.may_send[side][member] && !call.parties[side].is_mute;
    if !call.signals_ssrcs || !is_sender {
        return section;
    }
    let ssrc = |role| Source { side, member, role }.numbering(call, 0).ssrc;
    if call.members[member].has_rtx {
        let pair = format!("FID {} {}", ssrc(Role::Layer(0)), ssrc(Role::Rtx));
        section = section.attribute("ssrc-group", pair);
    }
    for role in Role::all_of(&call.members[member]) {
        section = section.attribute("ssrc", format_args!("{} cname:{}", ssrc(role), cname(side)));
    }
    section
}

fn direction(terms: &Terms, side: Side, member: usize) -> &'static str {
    match (
        terms.may_send[side][member],
        terms.may_send[peer(side)][member],
    ) {
        (true, true) => "sendrecv",
        (true, false) => "sendonly",
        (false, true) => "recvonly",
        (false, false) => "inactive",
    }
}
