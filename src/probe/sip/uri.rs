//! The SIP URIs that the command line gives (RFC 3261 §19.1).

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};
use std::str::FromStr;

use crate::base::Transport;

const DEFAULT_PORT: u16 = 5060;

/// A `sip:` URI, which is safe to put in a header.
#[derive(Clone, Debug)]
pub struct Uri {
    text: String,
    /// A name or an address. An IPv6 address keeps its brackets.
    pub host: String,
    pub port: u16,
    /// What its `transport` parameter asks for.
    pub transport: Option<Transport>,
}

impl Uri {
    /// The host as a resolver takes it.
    pub fn bare_host(&self) -> &str {
        self.host.trim_matches(['[', ']'])
    }

    /// The address of the host, unless it is a name.
    pub fn address(&self) -> Option<IpAddr> {
        self.bare_host().parse().ok()
    }

    /// The value of a `Route` header that leads through this proxy.
    pub fn as_route(&self) -> String {
        let is_loose = self
            .text
            .split(';')
            .any(|parameter| parameter.eq_ignore_ascii_case("lr"));
        format!("<{self}{}>", if is_loose { "" } else { ";lr" })
    }
}

/// The scheme may be left out.
impl FromStr for Uri {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let rest = match text.split_once(':') {
            Some((scheme, rest)) if scheme.eq_ignore_ascii_case("sip") => rest,
            Some((scheme, _)) if scheme.eq_ignore_ascii_case("sips") => {
                return Err("the probe does not speak TLS; give a sip: address");
            }
            _ => text,
        };
        if !rest
            .chars()
            .all(|letter| letter.is_ascii_graphic() && !"<>\"?\\".contains(letter))
        {
            return Err("it has a character that a SIP address cannot have");
        }
        let (user, location) = rest.rsplit_once('@').unwrap_or(("", rest));
        if user.contains(':') {
            return Err("a password belongs in MEDIAPROOF_PASSWORD, and not in the address");
        }
        let mut parts = location.split(';');
        let (host, port) = host_and_port(parts.next().unwrap_or_default())?;
        let mut transport = None;
        for parameter in parts {
            transport = match parameter.to_ascii_lowercase().strip_prefix("transport=") {
                Some("udp") => Some(Transport::Udp),
                Some("tcp") => Some(Transport::Tcp),
                Some(_) => return Err("the transport must be udp or tcp"),
                None => transport,
            };
        }
        Ok(Self {
            text: format!("sip:{rest}"),
            host: host.to_owned(),
            port,
            transport,
        })
    }
}

impl fmt::Display for Uri {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.text)
    }
}

fn host_and_port(text: &str) -> Result<(&str, u16), &'static str> {
    const FORM: &str = "give an address such as sip:name@host:5060, with IPv6 in brackets";
    let (host, port) = match text.rsplit_once(':') {
        Some((host, port)) if !text.ends_with(']') => (host, port.parse().map_err(|_| FORM)?),
        _ => (text, DEFAULT_PORT),
    };
    let is_host = match host
        .strip_prefix('[')
        .and_then(|host| host.strip_suffix(']'))
    {
        Some(address) => address.parse::<Ipv6Addr>().is_ok(),
        None => {
            let is_allowed =
                |letter: char| letter.is_ascii_alphanumeric() || "-._".contains(letter);
            !host.is_empty() && host.chars().all(is_allowed)
        }
    };
    if is_host && port != 0 {
        Ok((host, port))
    } else {
        Err(FORM)
    }
}

/// A name as the user part of a URI.
pub fn escape_user(name: &str) -> String {
    let escape = |byte: u8| {
        if byte.is_ascii_alphanumeric() || b"-_.!~*'()+".contains(&byte) {
            char::from(byte).to_string()
        } else {
            format!("%{byte:02X}")
        }
    };
    name.bytes().map(escape).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_hosts_ports_and_transports() {
        let read = |text: &str| {
            let uri: Uri = text.parse().unwrap();
            (uri.bare_host().to_owned(), uri.port, uri.transport)
        };
        assert_eq!(read("sip:a@phone.test"), ("phone.test".into(), 5060, None));
        assert_eq!(read("192.0.2.1:5070"), ("192.0.2.1".into(), 5070, None));
        assert_eq!(
            read("SIP:+1;x=y@[2001:db8::1];Transport=TCP"),
            ("2001:db8::1".into(), 5060, Some(Transport::Tcp))
        );
    }

    #[test]
    fn refuses_what_it_cannot_call_or_must_not_print() {
        for text in [
            "",
            "sips:a@b",
            "sip:a:secret@b",
            "sip:a@2001:db8::1",
            "sip:a@b:0",
            "sip:a@b:70000",
            "sip:a@b;transport=ws",
            "sip:a@b\r\nVia: x",
            "http://b/",
        ] {
            assert!(text.parse::<Uri>().is_err(), "{text}");
        }
    }
}
