//! Follows a frame inwards, layer by layer, to its SIP messages and datagrams.

use etherparse::IpNumber;

use super::bytes::Bytes;
use super::duplicates::Transmission;
use super::exported::{self, Exported, PduContent};
use super::fragments::Fragments;
use super::ip::{self, Hosts};
use super::limits::NESTED_HEADERS;
use super::output::{DecoderOutput, DecoderState, PacketArrival};
use super::sctp::Sctp;
use super::tcp::Tcp;
use super::wrapping::{self, Inner, NextLayer, Skip, link, need, udp};
use super::{PacketSink, WebContent, WebMessage, hep, plain, sip_text};
use crate::base::{Flow, Skipped, Time, Transport};
use crate::capture::Frame;
use crate::crypto::limits::TLS_SECRETS;
use crate::crypto::{KeyLog, KeyLogError};

/// Turns the frames of one capture into packets. It does no I/O and takes its time from the frames.
pub struct Decoder {
    layers: Layers,
    common: DecoderState,
}

impl Decoder {
    /// Creates a decoder that decrypts TLS with `keys`.
    pub fn new(keys: KeyLog) -> Self {
        Self {
            layers: Layers::default(),
            common: DecoderState {
                keys,
                ..DecoderState::default()
            },
        }
    }

    /// The secrets so far.
    pub fn key_log(&self) -> &KeyLog {
        &self.common.keys
    }

    /// Adds the key log of a pcapng secrets block. One that cannot be used is counted.
    pub fn add_tls_secrets(&mut self, key_log: &[u8]) {
        let skipped = &mut self.common.skipped;
        match self.common.keys.add(key_log) {
            Ok(()) => {}
            Err(KeyLogError::TooLarge) => skipped.over("secrets blocks", TLS_SECRETS),
            Err(_) => skipped.count("secrets blocks that hold no TLS key log"),
        }
    }

    /// Decodes one frame, and delivers the packets that it completes.
    #[inline]
    pub fn frame(&mut self, frame: &Frame<'_>, sink: &mut impl PacketSink) {
        match plain::media(frame) {
            Some(packet) => sink.datagram(&packet),
            None => self.layers.frame(
                frame,
                &mut DecoderOutput {
                    sink,
                    common: &mut self.common,
                },
            ),
        }
    }

    /// Gives up on old gaps and frees old state. Call it a few times a second of capture time.
    pub fn expire(&mut self, now: Time, sink: &mut impl PacketSink) {
        let output = &mut DecoderOutput {
            sink,
            common: &mut self.common,
        };
        self.layers
            .fragments
            .expire(now, &mut output.common.skipped);
        self.layers.follow_assembled(0, output);
        self.layers.sctp.expire(now, output);
        self.layers.tcp.expire(now, output);
        self.layers.exported_streams.expire(now, output);
    }

    /// Delivers what still waits behind a gap, and returns all that was skipped.
    pub fn finish(mut self, sink: &mut impl PacketSink) -> Skipped {
        let output = &mut DecoderOutput {
            sink,
            common: &mut self.common,
        };
        self.layers
            .fragments
            .give_up_all(&mut output.common.skipped);
        self.layers.follow_assembled(0, output);
        self.layers.sctp.finish(output);
        self.layers.tcp.finish(output);
        self.layers.exported_streams.finish(output);
        self.common.skipped
    }
}

/// The layers that remember something from one frame to the next.
#[derive(Default)]
struct Layers {
    fragments: Fragments,
    sctp: Sctp,
    tcp: Tcp,
    /// Streams in exported PDUs. They are kept apart, because the capture may also hold the
    /// connection that they were decrypted from.
    exported_streams: Tcp,
}

/// What the outer layers have shown.
struct OuterLayers {
    arrival: PacketArrival,
    hosts: Option<Hosts>,
    depth: usize,
    /// The packet's later fragments never came. Its start is of use if it is SIP over UDP.
    is_first_fragment: bool,
}

/// The next layer, if there is one.
type LayerOutcome<'a> = Result<Option<Inner<'a>>, Skip>;

impl Layers {
    fn frame(&mut self, frame: &Frame<'_>, output: &mut DecoderOutput<'_>) {
        let missing = (frame.wire_length as usize).saturating_sub(frame.data.len());
        let bytes = Bytes {
            data: frame.data,
            missing,
        };
        let arrival = PacketArrival {
            stamp: frame.stamp,
            transmission: Transmission::Reported,
            reassembled: false,
        };
        let outer = OuterLayers {
            arrival,
            hosts: None,
            depth: 1,
            is_first_fragment: false,
        };
        if let Err(skip) =
            link::frame(frame.link, bytes).and_then(|inner| self.follow(inner, outer, output))
        {
            count(skip, bytes, output);
        }
    }

    fn follow(
        &mut self,
        mut inner: Inner<'_>,
        mut outer: OuterLayers,
        output: &mut DecoderOutput<'_>,
    ) -> Result<(), Skip> {
        while NESTED_HEADERS.admits(outer.depth) {
            outer.depth += 1;
            let (layer, bytes) = inner;
            let next = match layer {
                NextLayer::Ethernet => Some(link::ethernet(bytes)?),
                NextLayer::EtherType(ether_type) => Some(link::ether_type(ether_type, bytes)?),
                NextLayer::Ppp => Some(link::ppp(bytes)?),
                NextLayer::Ip => self.ip(bytes, &mut outer, output)?,
                NextLayer::Protocol(protocol) => self.protocol(protocol, bytes, &outer, output)?,
                NextLayer::ExportedPdu => self.exported_pdu(bytes, &outer, output)?,
            };
            let Some(next) = next else { return Ok(()) };
            inner = next;
        }
        Err(Skip::TooDeep)
    }

    #[inline]
    fn ip<'a>(
        &mut self,
        bytes: Bytes<'a>,
        outer: &mut OuterLayers,
        output: &mut DecoderOutput<'_>,
    ) -> LayerOutcome<'a> {
        let packet = need(ip::parse(bytes))?;
        let Some(fragment) = packet.fragment else {
            outer.hosts = Some(packet.hosts);
            let id = packet.id.filter(|&id| id != 0);
            outer.arrival.transmission =
                id.map_or(Transmission::Unnumbered, Transmission::Numbered);
            return Ok(Some((NextLayer::Protocol(packet.protocol), packet.payload)));
        };
        if !outer.is_first_fragment {
            self.fragments.add(
                &packet,
                fragment,
                outer.arrival.stamp,
                &mut output.common.skipped,
            );
            self.follow_assembled(outer.depth, output);
        }
        Ok(None)
    }

    fn follow_assembled(&mut self, depth: usize, output: &mut DecoderOutput<'_>) {
        while let Some(packet) = self.fragments.next_ready() {
            let transmission = Transmission::Numbered(packet.key.id);
            let arrival = PacketArrival {
                stamp: packet.stamp,
                transmission,
                reassembled: true,
            };
            let outer = OuterLayers {
                arrival,
                hosts: Some(packet.key.hosts),
                depth,
                is_first_fragment: !packet.is_complete,
            };
            let followed = self.follow(
                (NextLayer::Protocol(packet.key.protocol), packet.bytes()),
                outer,
                output,
            );
            // A head has been counted as a packet with a missing fragment.
            if let Err(skip) = followed
                && packet.is_complete
            {
                count(skip, packet.bytes(), output);
            }
        }
    }

    #[inline]
    fn protocol<'a>(
        &mut self,
        protocol: IpNumber,
        bytes: Bytes<'a>,
        outer: &OuterLayers,
        output: &mut DecoderOutput<'_>,
    ) -> LayerOutcome<'a> {
        let (protocol, bytes) = need(ip::after_extensions(protocol, bytes))?;
        let flow = |transport| need(outer.hosts.and_then(|hosts| hosts.flow(transport, bytes)));
        match protocol {
            IpNumber::UDP => return self.udp(flow(Transport::Udp)?, bytes, outer, output),
            // Only UDP can use the first fragment of an incomplete packet.
            IpNumber::TCP | IpNumber::SCTP if outer.is_first_fragment => {}
            IpNumber::TCP => {
                need(
                    self.tcp
                        .segment(outer.arrival.stamp, flow(Transport::Tcp)?, bytes, output),
                )?
            }
            IpNumber::SCTP => {
                self.sctp
                    .packet(outer.arrival, flow(Transport::Sctp)?, bytes, output)
            }
            _ => return wrapping::ip_protocol(protocol, bytes).map(Some),
        }
        Ok(None)
    }

    #[inline]
    fn udp<'a>(
        &mut self,
        flow: Flow,
        bytes: Bytes<'a>,
        outer: &OuterLayers,
        output: &mut DecoderOutput<'_>,
    ) -> LayerOutcome<'a> {
        const HEADER_BYTES: usize = 8;
        const LENGTH_AT: usize = 4;
        // Zero in a jumbogram. Devices that rewrite SDP sometimes leave a length that is too large.
        let stated = need(bytes.length(LENGTH_AT))?;
        let bytes = if (HEADER_BYTES..bytes.wire_length()).contains(&stated) {
            bytes.first(stated)
        } else {
            bytes
        };
        let payload = need(bytes.after(HEADER_BYTES))?;
        if !udp::is_surely_media(flow, payload.data) {
            if let Some(message) = sip_text::message(payload) {
                let hosts = Hosts {
                    source: flow.source.host,
                    destination: flow.destination.host,
                };
                self.fragments
                    .answered_by(hosts, payload.data, &mut output.common.skipped);
                self.follow_assembled(outer.depth, output);
                output.sip_message(outer.arrival, flow, message);
                return Ok(None);
            }
            if payload.data.starts_with(hep::MAGIC) {
                hep::deliver(outer.arrival, payload, output);
                return Ok(None);
            }
            if sip_text::is_keep_alive(payload) {
                return Ok(None);
            }
            if let Some(inner) = udp::unwrap(flow, payload) {
                return inner.map(Some);
            }
        }
        if !outer.is_first_fragment {
            output.datagram(outer.arrival, flow, payload);
        }
        Ok(None)
    }

    fn exported_pdu<'a>(
        &mut self,
        bytes: Bytes<'a>,
        outer: &OuterLayers,
        output: &mut DecoderOutput<'_>,
    ) -> LayerOutcome<'a> {
        let Exported {
            content,
            flow,
            payload,
        } = need(exported::parse(bytes))?;
        match content {
            PduContent::Packet(layer) => return Ok(Some((layer, payload))),
            PduContent::PartOfStream => {
                self.exported_streams
                    .ordered(outer.arrival.stamp, flow, payload, output)
            }
            PduContent::Json => {
                let found = output.web(&WebMessage::default(), outer.arrival, flow, payload);
                if found == WebContent::Nothing {
                    output.skip("JSON messages that carry no signalling");
                }
            }
            PduContent::Message => {
                let was_sip = output.sip(outer.arrival, flow, payload);
                if !was_sip && !sip_text::is_keep_alive(payload) {
                    output.datagram(outer.arrival, flow, payload);
                }
            }
        }
        Ok(None)
    }
}

#[cold]
fn count(skip: Skip, packet: Bytes<'_>, output: &mut DecoderOutput<'_>) {
    output.skip(match &skip {
        Skip::Because(reason) => reason,
        Skip::TooDeep => return output.over("packets", NESTED_HEADERS),
        Skip::Unreadable if packet.missing > 0 => {
            "packets cut off within their headers by the snap length"
        }
        Skip::Unreadable => "packets with malformed headers",
    });
}
