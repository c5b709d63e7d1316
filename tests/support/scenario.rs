//! A call, written down in the order in which it happens.

use std::collections::HashMap;
use std::net::SocketAddr;
use std::ops::Range;

use super::{Datagram, Results, Stream, check_bytes, pcap, stun};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Device {
    pub name: &'static str,
    pub ip: &'static str,
}

pub const ALICE: Device = Device {
    name: "alice",
    ip: "192.0.2.10",
};
pub const BOB: Device = Device {
    name: "bob",
    ip: "192.0.2.20",
};
pub const RECORDER: Device = Device {
    name: "recorder",
    ip: "192.0.2.30",
};
pub const PROXY: Device = Device {
    name: "proxy",
    ip: "192.0.2.1",
};

impl Device {
    pub fn port(self, port: u16) -> SocketAddr {
        SocketAddr::new(self.ip.parse().unwrap(), port)
    }
}

/// The SDP of a device, from its lines after `t=`, separated by `|`.
pub fn sdp(device: Device, lines: &str) -> String {
    let lines: String = lines
        .split('|')
        .map(|line| format!("{}\r\n", line.trim()))
        .collect();
    format!(
        "v=0\r\no={} 1 1 IN IP4 {ip}\r\ns=-\r\nc=IN IP4 {ip}\r\nt=0 0\r\n{lines}",
        device.name,
        ip = device.ip
    )
}

/// One SIP message. A device's tag is its name.
#[derive(Clone, Debug)]
pub struct Sip {
    client: Device,
    server: Device,
    method: &'static str,
    cseq: u32,
    status: Option<u16>,
    has_to_tag: bool,
    headers: String,
    body: String,
    /// The hop that it is seen on, and how many proxies its request had passed.
    hop: Option<(Device, Device, usize)>,
}

impl Sip {
    pub fn request(client: Device, server: Device, method: &'static str, cseq: u32) -> Self {
        Self {
            client,
            server,
            method,
            cseq,
            status: None,
            has_to_tag: true,
            headers: String::new(),
            body: String::new(),
            hop: None,
        }
    }

    /// An INVITE that begins a call.
    pub fn invite(client: Device, server: Device, cseq: u32) -> Self {
        Self {
            has_to_tag: false,
            ..Self::request(client, server, "INVITE", cseq)
        }
    }

    pub fn response(&self, status: u16) -> Self {
        Self {
            status: Some(status),
            has_to_tag: true,
            headers: String::new(),
            body: String::new(),
            ..self.clone()
        }
    }

    pub fn ack(&self) -> Self {
        Self {
            hop: self.hop,
            ..Self::request(self.client, self.server, "ACK", self.cseq)
        }
    }

    /// The same request, as another fork takes it.
    pub fn fork(&self, server: Device) -> Self {
        Self {
            server,
            ..self.clone()
        }
    }

    pub fn header(self, header: &str) -> Self {
        Self {
            headers: format!("{}{header}\r\n", self.headers),
            ..self
        }
    }

    pub fn sdp(self, sdp: &str) -> Self {
        Self {
            body: sdp.to_owned(),
            ..self
        }
    }

    /// As seen between these two, named in the direction of the request.
    pub fn hop(&self, from: Device, to: Device, proxies_passed: usize) -> Self {
        Self {
            hop: Some((from, to, proxies_passed)),
            ..self.clone()
        }
    }

    fn datagram(&self, call_id: &str, time: f64) -> Datagram {
        let Self {
            client,
            server,
            method,
            cseq,
            headers,
            body,
            ..
        } = self;
        let (mut from, mut to, proxies) = self.hop.unwrap_or((*client, *server, 0));
        let (start, author) = match self.status {
            Some(status) => {
                std::mem::swap(&mut from, &mut to);
                (format!("SIP/2.0 {status} Reason"), server)
            }
            None => (
                format!("{method} sip:{}@example.com SIP/2.0", server.name),
                client,
            ),
        };
        let vias: String = (0..=proxies)
            .rev()
            .map(|hop| {
                format!(
                    "Via: SIP/2.0/UDP example.com;branch=z9hG4bK{hop}{}{cseq}\r\n",
                    client.name
                )
            })
            .collect();
        let to_tag = if self.has_to_tag {
            format!(";tag={}", server.name)
        } else {
            String::new()
        };
        let content_type = if body.is_empty() || headers.contains("Content-Type") {
            ""
        } else {
            "Content-Type: application/sdp\r\n"
        };
        let text = format!(
            "{start}\r\n{vias}From: <sip:{0}@example.com>;tag={0}\r\nTo: <sip:{1}@example.com>{to_tag}\r\nCall-ID: {call_id}\r\n\
             CSeq: {cseq} {method}\r\nUser-Agent: {2} phone\r\n{headers}{content_type}Content-Length: {3}\r\n\r\n{body}",
            client.name,
            server.name,
            author.name,
            body.len()
        );
        Datagram {
            time,
            from: from.port(5060),
            to: to.port(5060),
            payload: text.into_bytes(),
            is_sip: true,
        }
    }
}

/// Alice calls Bob. Signalling happens at the scenario's present; media, in the seconds given.
#[derive(Clone, Debug)]
pub struct Scenario {
    call_id: String,
    now: f64,
    datagrams: Vec<Datagram>,
    cseqs: HashMap<&'static str, u32>,
    pending: Option<Sip>,
    sent: HashMap<(u32, SocketAddr), u32>,
}

impl Default for Scenario {
    fn default() -> Self {
        Self::named("call-1")
    }
}

impl Scenario {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn named(call_id: &str) -> Self {
        Self {
            call_id: call_id.to_owned(),
            now: 0.0,
            datagrams: Vec::new(),
            cseqs: HashMap::new(),
            pending: None,
            sent: HashMap::new(),
        }
    }

    pub fn at(self, now: f64) -> Self {
        Self { now, ..self }
    }

    pub fn sip(mut self, message: Sip) -> Self {
        let cseq = self.cseqs.entry(message.client.name).or_default();
        *cseq = message.cseq.max(*cseq);
        self.datagrams
            .push(message.datagram(&self.call_id, self.now));
        self.now += 0.000_2;
        self
    }

    fn next_cseq(&self, device: Device) -> u32 {
        self.cseqs.get(device.name).map_or(1, |cseq| cseq + 1)
    }

    /// Alice's offer, as lines for [`sdp`]: in the first INVITE, or later in a re-INVITE.
    pub fn offer(self, lines: &str) -> Self {
        self.offer_from(ALICE, lines)
    }

    pub fn offer_from(self, device: Device, lines: &str) -> Self {
        let (peer, cseq) = (
            if device == ALICE { BOB } else { ALICE },
            self.next_cseq(device),
        );
        let invite = if self.cseqs.is_empty() {
            Sip::invite(device, peer, cseq)
        } else {
            Sip::request(device, peer, "INVITE", cseq)
        };
        Self {
            pending: Some(invite.clone()),
            ..self
        }
        .sip(invite.sdp(&sdp(device, lines)))
    }

    pub fn answer(mut self, lines: &str) -> Self {
        let invite = self.pending.take().expect("an offer");
        self.sip(invite.response(200).sdp(&sdp(invite.server, lines)))
            .sip(invite.ack())
    }

    pub fn refuse(mut self, status: u16) -> Self {
        let invite = self.pending.take().expect("an offer");
        self.sip(invite.response(status)).sip(invite.ack())
    }

    /// A stream that is sent again to the same address carries on with its sequence numbers.
    pub fn send(mut self, stream: Stream, seconds: Range<f64>) -> Self {
        let sent = self.sent.entry((stream.ssrc, stream.to)).or_default();
        self.datagrams.extend(stream.datagrams(seconds, sent));
        self
    }

    pub fn datagram(
        mut self,
        time: f64,
        from: SocketAddr,
        to: SocketAddr,
        payload: Vec<u8>,
    ) -> Self {
        self.datagrams.push(Datagram {
            time,
            from,
            to,
            payload,
            is_sip: false,
        });
        self
    }

    /// `username` is `receiver's ufrag:sender's ufrag`.
    pub fn ice_check(self, time: f64, from: SocketAddr, to: SocketAddr, username: &str) -> Self {
        self.datagram(
            time,
            from,
            to,
            stun(0x0001, &[(0x0006, username.as_bytes())]),
        )
    }

    /// Alice hangs up after the last packet.
    pub fn hang_up(self) -> Self {
        let end = self
            .datagrams
            .iter()
            .map(|datagram| datagram.time)
            .fold(self.now, f64::max);
        let bye = Sip::request(ALICE, BOB, "BYE", self.next_cseq(ALICE));
        self.at(end + 0.01).sip(bye.clone()).sip(bye.response(200))
    }

    /// Another call in the same capture.
    pub fn beside(mut self, other: Self) -> Self {
        self.datagrams.extend(other.datagrams);
        self
    }

    /// Changes, drops or multiplies each datagram so far.
    pub fn map<I: IntoIterator<Item = Datagram>>(self, change: impl FnMut(Datagram) -> I) -> Self {
        Self {
            datagrams: self.datagrams().into_iter().flat_map(change).collect(),
            ..self
        }
    }

    pub fn without(self, mut is_lost: impl FnMut(&Datagram) -> bool) -> Self {
        self.map(|datagram| (!is_lost(&datagram)).then_some(datagram))
    }

    /// In the order of their times.
    pub fn datagrams(&self) -> Vec<Datagram> {
        let mut datagrams = self.datagrams.clone();
        datagrams.sort_by(|a, b| a.time.total_cmp(&b.time));
        datagrams
    }

    pub fn pcap(&self) -> Vec<u8> {
        pcap(&self.datagrams())
    }

    pub fn check(&self) -> Results {
        self.check_with(&[])
    }

    pub fn check_with(&self, options: &[&str]) -> Results {
        check_bytes(&self.pcap(), options)
    }
}
