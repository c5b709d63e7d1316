//! Reads from a message whether a NAT stands in front of a party.

use std::net::IpAddr;

use super::address::{bare_host, host_of_uri, host_of_via, last_value, uri_of};
use super::header::parameter;
use super::message::Message;
use crate::base::Host;

/// The ends of a transaction that one message shows to be behind a NAT.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct NatSigns {
    pub client: bool,
    pub server: bool,
}

impl NatSigns {
    /// Compares the addresses that the parties state with those from which they were heard.
    pub fn of(message: &Message<'_>, source: Host) -> Self {
        let via = last_value(message.last_via);
        let is_direct = message.via_count == 1;
        let heard_from = if is_direct && message.is_request() {
            Some(source)
        } else {
            parameter(via, "received").and_then(bare_host)
        };
        let has_hidden_contact = || {
            host_of_uri(uri_of(message.contact))
                .is_some_and(|contact| contact != source && is_private(contact))
        };
        Self {
            client: heard_from
                .is_some_and(|heard| host_of_via(via).is_some_and(|stated| stated != heard)),
            server: !message.is_request()
                && has_hidden_contact()
                && !message.is_forwarded_by(source),
        }
    }
}

/// Whether the address is one of those used behind a NAT (RFC 1918, RFC 4193, RFC 6598).
fn is_private(host: Host) -> bool {
    match host.ip() {
        IpAddr::V4(ip) => ip.is_private() || matches!(ip.octets(), [100, 64..128, ..]),
        IpAddr::V6(ip) => ip.is_unique_local(),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn signs(start_line: &str, headers: &str) -> [bool; 2] {
        let text = format!("{start_line}\r\ni: x\r\nCSeq: 1 INVITE\r\n{headers}\r\n\r\n");
        let message = Message::parse(text.as_bytes(), false).unwrap();
        let signs = NatSigns::of(&message, Host::v4([203, 0, 113, 1]));
        [signs.client, signs.server]
    }

    #[test]
    fn a_client_is_behind_a_nat_if_it_is_heard_from_another_address() {
        let request = |via| signs("INVITE sip:b SIP/2.0", via)[0];
        assert!(request("Via: SIP/2.0/UDP 10.0.0.2:5060;branch=a"));
        assert!(request("Via: SIP/2.0/UDP [fd00::2]:5060"));
        assert!(request(
            "v: SIP/2.0/UDP p, SIP/2.0/UDP 10.0.0.2;received=192.0.2.1"
        ));
        assert!(!request("Via: SIP/2.0/UDP 203.0.113.1:5070;rport"));
        assert!(!request("Via: SIP/2.0/WS x.invalid"));
        assert!(!request("v: SIP/2.0/UDP 203.0.113.1, SIP/2.0/UDP 10.0.0.2"));
    }

    #[test]
    fn a_server_is_behind_a_nat_if_its_private_contact_is_not_its_source() {
        let response = |headers| signs("SIP/2.0 200 OK", headers)[1];
        assert!(response("Contact: \"<b>\" <sip:b@192.168.1.2:5060;ob>"));
        assert!(response("m: sip:100.64.0.9;expires=3"));
        assert!(!response("Contact: <sip:b@198.51.100.7>"));
        assert!(!response(
            "m: <sip:10.0.0.2>\r\nRecord-Route: <sip:203.0.113.1;lr>"
        ));
    }
}
