//! Follows a frame inwards, layer by layer, to its SIP messages and datagrams.

use super::bytes::Bytes;
use super::duplicates::Transmission;
use super::exported::{self, Content, Exported};
use super::fragments::Fragments;
use super::ip::{self, Hosts};
use super::limits::MAX_NESTING;
use super::output::{Arrival, Common, Output};
use super::sctp::Sctp;
use super::tcp::Tcp;
use super::wrapping::{self, Inner, Layer, Skip, link, need, udp};
use super::{KeyLog, KeyLogError, PacketSink, hep, plain, sip_text};
use crate::base::{Flow, Skipped, Time, Transport};
use crate::capture::Frame;

/// Turns the frames of one capture into packets. It does no I/O and takes its time from the frames.
pub struct Decoder {
    layers: Layers,
    common: Common,
}

impl Decoder {
    pub fn new(keys: KeyLog) -> Self {
        Self {
            layers: Layers::default(),
            common: Common {
                keys,
                ..Common::default()
            },
        }
    }

    pub fn add_tls_secrets(&mut self, key_log: &[u8]) {
        if let Err(error) = self.common.keys.add(key_log) {
            self.common.skipped.count(match error {
                KeyLogError::TooLarge => "secrets blocks over the limit on TLS secrets",
                _ => "secrets blocks that hold no TLS key log",
            });
        }
    }

    #[inline]
    pub fn frame(&mut self, frame: &Frame<'_>, sink: &mut impl PacketSink) {
        match plain::media(frame) {
            Some(packet) => sink.datagram(&packet),
            None => self.layers.frame(
                frame,
                &mut Output {
                    sink,
                    common: &mut self.common,
                },
            ),
        }
    }

    /// Called a few times a second of capture time: gives up on old gaps and frees old state.
    pub fn expire(&mut self, now: Time, sink: &mut impl PacketSink) {
        let output = &mut Output {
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
        let output = &mut Output {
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
    /// Apart, because the capture may also hold the connection that they were decrypted from.
    exported_streams: Tcp,
}

/// What the outer layers have shown.
struct Path {
    arrival: Arrival,
    hosts: Option<Hosts>,
    depth: u8,
    /// The packet is only the head of a fragmented one. That is of use if it is SIP over UDP.
    is_head: bool,
}

/// The next layer, if there is one.
type Step<'a> = Result<Option<Inner<'a>>, Skip>;

impl Layers {
    fn frame(&mut self, frame: &Frame<'_>, output: &mut Output<'_>) {
        let missing = (frame.wire_length as usize).saturating_sub(frame.data.len());
        let bytes = Bytes {
            data: frame.data,
            missing,
        };
        let arrival = Arrival {
            stamp: frame.stamp,
            transmission: Transmission::Reported,
            reassembled: false,
        };
        let path = Path {
            arrival,
            hosts: None,
            depth: 1,
            is_head: false,
        };
        if let Err(skip) =
            link::frame(frame.link, bytes).and_then(|inner| self.follow(inner, path, output))
        {
            count(skip, bytes, output);
        }
    }

    fn follow(
        &mut self,
        mut inner: Inner<'_>,
        mut path: Path,
        output: &mut Output<'_>,
    ) -> Result<(), Skip> {
        while path.depth < MAX_NESTING {
            path.depth += 1;
            let (layer, bytes) = inner;
            let next = match layer {
                Layer::Ethernet => Some(link::ethernet(bytes)?),
                Layer::EtherType(ether_type) => Some(link::ether_type(ether_type, bytes)?),
                Layer::Ppp => Some(link::ppp(bytes)?),
                Layer::Ip => self.ip(bytes, &mut path, output)?,
                Layer::Protocol(protocol) => self.protocol(protocol, bytes, &path, output)?,
                Layer::ExportedPdu => self.exported_pdu(bytes, &path, output)?,
            };
            let Some(next) = next else { return Ok(()) };
            inner = next;
        }
        Err(Skip::because("packets over the limit on nested tunnels"))
    }

    #[inline]
    fn ip<'a>(&mut self, bytes: Bytes<'a>, path: &mut Path, output: &mut Output<'_>) -> Step<'a> {
        let packet = need(ip::parse(bytes))?;
        let Some(fragment) = packet.fragment else {
            path.hosts = Some(packet.hosts);
            let id = packet.id.filter(|&id| id != 0);
            path.arrival.transmission = id.map_or(Transmission::Unnumbered, Transmission::Numbered);
            return Ok(Some((Layer::Protocol(packet.protocol), packet.payload)));
        };
        if !path.is_head {
            self.fragments.add(
                &packet,
                fragment,
                path.arrival.stamp,
                &mut output.common.skipped,
            );
            self.follow_assembled(path.depth, output);
        }
        Ok(None)
    }

    fn follow_assembled(&mut self, depth: u8, output: &mut Output<'_>) {
        while let Some(packet) = self.fragments.next_ready() {
            let transmission = Transmission::Numbered(packet.key.id);
            let arrival = Arrival {
                stamp: packet.stamp,
                transmission,
                reassembled: true,
            };
            let path = Path {
                arrival,
                hosts: Some(packet.key.hosts),
                depth,
                is_head: !packet.is_complete,
            };
            let followed = self.follow(
                (Layer::Protocol(packet.key.protocol), packet.bytes()),
                path,
                output,
            );
            // A head has been counted as a packet with a missing fragment.
            if let (Err(skip), true) = (followed, packet.is_complete) {
                count(skip, packet.bytes(), output);
            }
        }
    }

    #[inline]
    fn protocol<'a>(
        &mut self,
        protocol: u8,
        bytes: Bytes<'a>,
        path: &Path,
        output: &mut Output<'_>,
    ) -> Step<'a> {
        let (protocol, bytes) = need(ip::after_extensions(protocol, bytes))?;
        let flow = |transport| need(path.hosts.and_then(|hosts| hosts.flow(transport, bytes)));
        match protocol {
            17 => return self.udp(flow(Transport::Udp)?, bytes, path, output),
            6 | 132 if path.is_head => {}
            6 => need(
                self.tcp
                    .segment(path.arrival.stamp, flow(Transport::Tcp)?, bytes, output),
            )?,
            132 => self
                .sctp
                .packet(path.arrival, flow(Transport::Sctp)?, bytes, output),
            _ => return wrapping::ip_protocol(protocol, bytes).map(Some),
        }
        Ok(None)
    }

    #[inline]
    fn udp<'a>(
        &mut self,
        flow: Flow,
        bytes: Bytes<'a>,
        path: &Path,
        output: &mut Output<'_>,
    ) -> Step<'a> {
        const HEADER_BYTES: usize = 8;
        // Zero in a jumbogram. Devices that rewrite SDP sometimes leave a length that is too large.
        let stated = need(bytes.length(4))?;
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
                self.follow_assembled(path.depth, output);
                output.sip_message(path.arrival, flow, message);
                return Ok(None);
            }
            if payload.data.starts_with(hep::MAGIC) {
                hep::deliver(path.arrival, payload, output);
                return Ok(None);
            }
            if sip_text::is_keep_alive(payload) {
                return Ok(None);
            }
            if let Some(inner) = udp::unwrap(flow, payload) {
                return inner.map(Some);
            }
        }
        if !path.is_head {
            output.datagram(path.arrival, flow, payload);
        }
        Ok(None)
    }

    fn exported_pdu<'a>(
        &mut self,
        bytes: Bytes<'a>,
        path: &Path,
        output: &mut Output<'_>,
    ) -> Step<'a> {
        let Exported {
            content,
            flow,
            payload,
        } = need(exported::parse(bytes))?;
        match content {
            Content::Packet(layer) => return Ok(Some((layer, payload))),
            Content::PartOfStream => {
                self.exported_streams
                    .ordered(path.arrival.stamp, flow, payload, output)
            }
            _ if output.sip(path.arrival, flow, payload) || sip_text::is_keep_alive(payload) => {}
            Content::Message => output.datagram(path.arrival, flow, payload),
        }
        Ok(None)
    }
}

#[cold]
fn count(skip: Skip, packet: Bytes<'_>, output: &mut Output<'_>) {
    output.skip(match &skip {
        Skip::Because(reason) => reason,
        Skip::Unreadable if packet.missing > 0 => {
            "packets cut off within their headers by the snap length"
        }
        Skip::Unreadable => "packets with malformed headers",
    });
}
