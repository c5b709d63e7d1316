//! The devices of a scenario, and the SDP and SIP that they send.

use std::net::SocketAddr;

use mediaproof::emit::sdp::{Description, Origin};
use mediaproof::emit::sip::{Address, Message, Via};

use super::Datagram;

const SIP_PORT: u16 = 5060;

/// A host that takes part in a call.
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
    versioned_sdp(device, 1, lines)
}

pub(super) fn versioned_sdp(device: Device, version: u64, lines: &str) -> String {
    let description = Description::new(Origin {
        username: device.name,
        session_id: 1,
        version,
        address: device.ip.parse().unwrap(),
    });
    let lines = lines.split('|').map(str::trim);
    lines.fold(description, Description::line).to_string()
}

/// Where a message is seen, named in the direction of its request.
#[derive(Clone, Copy, Debug)]
struct Hop {
    from: Device,
    to: Device,
    proxies_passed: usize,
}

/// One SIP message. A device's tag is its name.
#[derive(Clone, Debug)]
pub struct Sip {
    pub(super) client: Device,
    pub(super) server: Device,
    method: &'static str,
    pub(super) cseq: u32,
    status: Option<u16>,
    has_to_tag: bool,
    headers: Vec<String>,
    body: String,
    /// `None` if it goes straight from the client to the server.
    hop: Option<Hop>,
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
            headers: Vec::new(),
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
            headers: Vec::new(),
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

    /// Adds a header, written as `Name: value`.
    pub fn header(mut self, header: &str) -> Self {
        self.headers.push(header.to_owned());
        self
    }

    /// Sets the body. It is SDP unless a `Content-Type` was added.
    pub fn sdp(self, sdp: &str) -> Self {
        Self {
            body: sdp.to_owned(),
            ..self
        }
    }

    /// As seen between these two, named in the direction of the request.
    pub fn hop(&self, from: Device, to: Device, proxies_passed: usize) -> Self {
        Self {
            hop: Some(Hop {
                from,
                to,
                proxies_passed,
            }),
            ..self.clone()
        }
    }

    pub(super) fn datagram(&self, call_id: &str, time: f64) -> Datagram {
        let hop = self.hop.unwrap_or(Hop {
            from: self.client,
            to: self.server,
            proxies_passed: 0,
        });
        let (from, to) = match self.status {
            Some(_) => (hop.to, hop.from),
            None => (hop.from, hop.to),
        };
        Datagram {
            time,
            from: from.port(SIP_PORT),
            to: to.port(SIP_PORT),
            payload: self.message(call_id, hop.proxies_passed).to_bytes(),
            is_sip: true,
        }
    }

    fn message(&self, call_id: &str, proxies_passed: usize) -> Message {
        let uri = |device: Device| format!("sip:{}@example.com", device.name);
        let (mut message, author) = match self.status {
            Some(status) => (Message::response(status, "Reason"), self.server),
            None => (Message::request(self.method, uri(self.server)), self.client),
        };
        for hop in (0..=proxies_passed).rev() {
            let via = Via {
                transport: "UDP",
                sent_by: "example.com",
                branch: &format!("{hop}{}{}", self.client.name, self.cseq),
            };
            message = message.header("Via", via);
        }
        let from = Address {
            uri: &uri(self.client),
            tag: Some(self.client.name),
        };
        let to = Address {
            uri: &uri(self.server),
            tag: self.has_to_tag.then_some(self.server.name),
        };
        message = message
            .header("From", from)
            .header("To", to)
            .header("Call-ID", call_id)
            .cseq(self.cseq, self.method)
            .header("User-Agent", format!("{} phone", author.name));
        for header in &self.headers {
            let (name, value) = header.split_once(": ").expect("a name and a value");
            message = message.header(name, value);
        }
        if self.body.is_empty() || message.has_header("Content-Type") {
            message.body(self.body.as_str())
        } else {
            message.sdp(&self.body)
        }
    }
}
