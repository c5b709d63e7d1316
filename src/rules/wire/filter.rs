//! The Wireshark filters of wire results. Nothing is formatted until it is shown.

use std::fmt::{self, Display, Formatter};

use crate::base::{Flow, Host};
use crate::media::RtpStream;
use crate::rules::text::lazy;

/// A display filter. It has addresses and ports only, so that it works whether or not Wireshark recognises the RTP.
#[derive(Clone, Copy)]
pub enum Filter<'a> {
    Frame(u64),
    Frames(u64, u64),
    Flow(Flow),
    Stream(&'a RtpStream),
    Streams(&'a RtpStream, &'a RtpStream),
    /// The stream, and what its sender sent to another port.
    StreamAndPort(&'a RtpStream, u16),
}

impl Display for Filter<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let seen = |stream: &RtpStream| stream.tunnel.unwrap_or(stream.flow);
        let from = |host: Host| {
            lazy(move |f| {
                write!(
                    f,
                    "{}.src=={host}",
                    if host.ip().is_ipv4() { "ip" } else { "ipv6" }
                )
            })
        };
        let to = |flow: Flow, port: u16| {
            lazy(move |f| write!(f, "{}.dstport=={port}", flow.transport.name()))
        };
        let two_ports = |f: &mut Formatter<'_>, flow: Flow, port: u16| {
            write!(
                f,
                "{} && ({} || {})",
                from(flow.source.host),
                to(flow, flow.destination.port),
                to(flow, port)
            )
        };
        match *self {
            Self::Frame(frame) => write!(f, "frame.number=={frame}"),
            Self::Frames(a, b) => write!(f, "frame.number=={a} || frame.number=={b}"),
            Self::Flow(flow) => {
                write!(
                    f,
                    "{} && {}",
                    from(flow.source.host),
                    to(flow, flow.destination.port)
                )
            }
            Self::Stream(stream) => Self::Flow(seen(stream)).fmt(f),
            Self::StreamAndPort(stream, port)
                if stream.tunnel.is_none() && port != stream.flow.destination.port =>
            {
                two_ports(f, stream.flow, port)
            }
            Self::StreamAndPort(stream, _) => Self::Stream(stream).fmt(f),
            Self::Streams(a, b)
                if seen(a).source.host != seen(b).source.host
                    || seen(a).transport != seen(b).transport =>
            {
                write!(f, "({}) || ({})", Self::Stream(a), Self::Stream(b))
            }
            Self::Streams(a, b) if seen(a).destination.port == seen(b).destination.port => {
                Self::Stream(a).fmt(f)
            }
            Self::Streams(a, b) => two_ports(f, seen(a), seen(b).destination.port),
        }
    }
}
