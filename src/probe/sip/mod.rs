//! The SIP of a calling user agent, with no I/O.
//!
//! `incoming` reads messages, `client` runs transactions and answers challenges with `digest`, and
//! `dialog` makes a call of them. The SIP crates that were weighed own their sockets and timers,
//! and the probe must see every byte that is sent and run on a simulated clock.

mod client;
mod dialog;
mod digest;
mod incoming;
mod uri;

use std::net::SocketAddr;

pub use client::{Client, Completion, Request, wrong_password};
pub use dialog::{Dialog, DialogEvent};
pub use digest::Account;
#[cfg(test)]
pub use digest::Algorithm;
pub use incoming::{Framer, Incoming};
pub use uri::Uri;

use super::network::Packet;
use crate::base::Transport;
use crate::emit::sip::Message;

/// The value of the `User-Agent` header.
const USER_AGENT: &str = concat!("mediaproof/", env!("CARGO_PKG_VERSION"));
const ALLOWED_METHODS: &str = "INVITE, ACK, BYE, CANCEL, OPTIONS, INFO, NOTIFY";

/// Whom the probe calls, by which way, and as whom.
pub struct Settings {
    pub target: Uri,
    pub proxy: Option<Uri>,
    /// The address of the proxy, or else of the target. Every request goes there, whatever the
    /// device's Contact and Record-Route say.
    pub next_hop: SocketAddr,
    /// Where the probe receives SIP. Its media uses the same address.
    pub local: SocketAddr,
    pub transport: Transport,
    pub account: Option<Account>,
}

impl Settings {
    /// Whether SIP from this address is the device's or its proxy's.
    pub fn is_peer(&self, address: SocketAddr) -> bool {
        address.ip() == self.next_hop.ip() || Some(address.ip()) == self.target.address()
    }

    fn user(&self) -> String {
        let name = self
            .account
            .as_ref()
            .map_or("mediaproof", |account| &account.user);
        uri::escape_user(name)
    }

    /// The URI of the `From` header. An account belongs to the target's domain.
    fn local_uri(&self) -> String {
        match self.account {
            Some(_) => format!("sip:{}@{}", self.user(), self.target.host),
            None => format!("sip:{}@{}", self.user(), self.sent_by()),
        }
    }

    /// The local address as SIP writes it, without the scope of an IPv6 address.
    fn sent_by(&self) -> String {
        SocketAddr::new(self.local.ip(), self.local.port()).to_string()
    }

    fn contact(&self) -> String {
        let transport = self.transport.name();
        format!(
            "<sip:{}@{};transport={transport}>",
            self.user(),
            self.sent_by()
        )
    }

    /// The packet that takes a message to `to`.
    pub fn packet(&self, to: SocketAddr, message: Message) -> Packet {
        Packet {
            from: self.local,
            to,
            transport: self.transport,
            bytes: message.header("User-Agent", USER_AGENT).to_bytes(),
        }
    }
}

/// The response to a request that belongs to no call of the probe; `None` for an ACK.
pub fn respond_outside_dialog(request: &Incoming, tag: &str) -> Option<Message> {
    let (status, reason) = match request.method.as_str() {
        "ACK" => return None,
        _ if request.to_tag().is_some() => (481, "Call/Transaction Does Not Exist"),
        "OPTIONS" => (200, "OK"),
        "INVITE" => (403, "Forbidden"),
        "BYE" | "CANCEL" => (481, "Call/Transaction Does Not Exist"),
        _ => (405, "Method Not Allowed"),
    };
    Some(
        request
            .response(status, reason, tag)
            .header("Allow", ALLOWED_METHODS),
    )
}
