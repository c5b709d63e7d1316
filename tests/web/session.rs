//! The parts from which the tests put a WebRTC session together.

use std::net::SocketAddr;
use std::ops::Range;

use mediaproof::emit::testing::files::{Order, pcapng};
use mediaproof::emit::testing::http::Http;
use mediaproof::emit::testing::packets::{Frame, Message, tcp, udp};
use mediaproof::emit::testing::tls::Tls;

use crate::support::*;

pub const SDP: &str = "application/sdp";
pub const JSON: &str = "application/json";
pub const FRAGMENT: &str = "application/trickle-ice-sdpfrag";
pub const TLS: Tls = Tls(0x1301);
/// The RTP packets in each second of [`media`].
pub const PACKETS_A_SECOND: u64 = 75;

/// One end of a peer connection. Its SDP names no address, as with trickle ICE.
#[derive(Clone, Copy)]
pub struct Peer {
    pub device: Device,
    /// Its port for media, which also makes its `o=` line and its ICE credentials its own.
    pub port: u16,
}

pub const CLIENT: Peer = Peer {
    device: ALICE,
    port: 5000,
};
pub const SERVER: Peer = Peer {
    device: BOB,
    port: 6000,
};

impl Peer {
    /// Another peer connection of the same device.
    pub fn second(self) -> Self {
        Self {
            port: self.port + 100,
            ..self
        }
    }

    pub fn address(self) -> SocketAddr {
        self.device.port(self.port)
    }

    pub fn ufrag(self) -> String {
        format!("u{}", self.port)
    }

    pub fn offer(self) -> String {
        self.sdp(2, "actpass")
    }

    pub fn answer(self) -> String {
        self.sdp(2, "active")
    }

    pub fn sdp(self, version: u32, setup: &str) -> String {
        let port = self.port;
        let transport = format!(
            "a=ice-ufrag:{}|a=ice-pwd:012345678901234567{port}|\
             a=fingerprint:sha-256 AB:{port}|a=setup:{setup}",
            self.ufrag()
        );
        let mut lines = bundle_sdp(9, 9, &transport);
        if setup == "actpass" && version == 2 {
            lines = lines
                .replace("m=video 9", "m=video 0")
                .replace("a=sendrecv", "a=bundle-only");
        }
        format!("v=0|o=- {port} {version} IN IP4 127.0.0.1|s=-|c=IN IP4 0.0.0.0|t=0 0|{lines}|")
            .replace('|', "\r\n")
    }

    pub fn candidate(self) -> String {
        format!(
            "candidate:1 1 udp 1 {} {} typ host",
            self.device.ip, self.port
        )
    }
}

/// Bundled audio and video from `sender`, with no ICE check before them.
pub fn unchecked_media(sender: Peer, receiver: Peer, seconds: Range<f64>) -> Scenario {
    let streams = [bundled_audio(), bundled_video()].into_iter().zip(1..);
    streams.fold(Scenario::new(), |media, (stream, number)| {
        let stream = stream.path(sender.address(), receiver.address());
        media.send(
            stream.ssrc(u32::from(sender.port) + number),
            seconds.clone(),
        )
    })
}

/// An ICE check, and then bundled audio and video from `sender`.
pub fn media(sender: Peer, receiver: Peer, seconds: Range<f64>) -> Scenario {
    let username = format!("{}:{}", receiver.ufrag(), sender.ufrag());
    let time = seconds.start - 0.01;
    unchecked_media(sender, receiver, seconds).ice_check(
        time,
        sender.address(),
        receiver.address(),
        &username,
    )
}

/// The two ends of a TCP connection.
#[derive(Clone, Copy)]
pub struct Link {
    pub client: SocketAddr,
    pub server: SocketAddr,
}

pub fn link(client: Device, port: u16, server: Device) -> Link {
    Link {
        client: client.port(port),
        server: server.port(8443),
    }
}

impl Link {
    /// A write of the client.
    pub fn up(self, seconds: f64, payload: impl Into<Vec<u8>>) -> Message {
        Message {
            micros: capture_time(seconds).0 / 1000,
            from: self.client,
            to: self.server,
            payload: payload.into(),
        }
    }

    /// A write of the server.
    pub fn down(self, seconds: f64, payload: impl Into<Vec<u8>>) -> Message {
        self.up(seconds, []).reply(payload)
    }

    /// A request in HTTP/1.1, and its response 10 ms later.
    pub fn fetch(self, seconds: f64, request: Http, response: Http) -> Vec<Message> {
        vec![
            self.up(seconds, request.to_bytes()),
            self.down(seconds + 0.01, response.to_bytes()),
        ]
    }
}

/// A capture of these TCP frames and this media, with the secrets of [`TLS`] in it.
pub fn capture(mut frames: Vec<Frame>, media: &Scenario) -> Vec<u8> {
    let message = |datagram: Datagram| Message {
        micros: capture_time(datagram.time).0 / 1000,
        from: datagram.from,
        to: datagram.to,
        payload: datagram.payload,
    };
    let datagrams: Vec<_> = media.datagrams().into_iter().map(message).collect();
    frames.extend(udp(&datagrams));
    frames.sort_by_key(|frame| frame.micros);
    pcapng(&frames, Order::Little, &TLS.key_log())
}

pub fn check(writes: &[Message], media: &Scenario) -> Results {
    check_bytes(&capture(tcp(writes, true), media), &[])
}

impl Results {
    /// Asserts that each call has one group, which passed on the wire, and that nothing is open.
    #[track_caller]
    pub fn assert_sessions(&self, protocol: &str, count: usize, seconds_of_media: u64) -> &Self {
        let groups: Vec<_> = self
            .groups
            .iter()
            .map(|group| [&group["protocol"], &group["signalling"], &group["wire"]])
            .collect();
        let is_remarkable = |row: &&Row| row["verdict"] != "pass";
        let remarks: Vec<_> = self
            .rows
            .iter()
            .filter(is_remarkable)
            .map(|row| [&row["rule"], &row["detail"]])
            .collect();
        let skipped = &self.totals["skipped"];
        assert_eq!(
            groups,
            vec![[protocol, "pass", "pass"]; count],
            "{remarks:#?} {skipped}"
        );
        assert_eq!(self.calls.len(), count);
        assert_eq!(
            self.totals["rtp_packets"],
            seconds_of_media * PACKETS_A_SECOND
        );
        assert_eq!(self.totals["sip_messages"], 0);
        self
    }

    /// Each exchange of a call as `offerer>answerer outcome`, by the last part of their addresses.
    pub fn exchanges(&self, call: usize) -> Vec<String> {
        let exchanges = self.calls[call]["exchanges"].as_array().unwrap();
        let describe = |exchange: &serde_json::Value| {
            let [offerer, answerer] = ["offer", "answer"].map(|half| {
                let party = exchange[half]["party"].as_str().unwrap_or("?");
                party.rsplit('.').next().unwrap().to_owned()
            });
            format!(
                "{offerer}>{answerer} {}",
                exchange["outcome"].as_str().unwrap()
            )
        };
        exchanges.iter().map(describe).collect()
    }

    /// The ladder of a call: the status of each response, and the method of each other step.
    pub fn ladder(&self, call: usize) -> String {
        let steps = self.calls[call]["messages"].as_array().unwrap();
        let name = |step: &serde_json::Value| match step["status"].as_u64() {
            Some(status) => status.to_string(),
            None => step["method"].as_str().unwrap().to_owned(),
        };
        steps.iter().map(name).collect::<Vec<_>>().join(" ")
    }

    /// How much was skipped for the reasons that hold these words.
    pub fn skipped(&self, words: &str) -> u64 {
        let reasons = self.totals["skipped"].as_object().unwrap().iter();
        reasons
            .filter(|(reason, _)| reason.contains(words))
            .map(|(_, count)| count.as_u64().unwrap())
            .sum()
    }
}
