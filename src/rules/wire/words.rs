//! The phrases and Wireshark filters of wire results. Nothing is formatted until it is shown.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use crate::base::{Flow, Host, Ssrc};
use crate::media::RtpStream;
use crate::rules::text::lazy;
use crate::sdp::Section;

pub struct Seconds(pub Duration);

impl Display for Seconds {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let tenths = self.0.saturating_add(Duration::from_millis(50)).as_millis() / 100;
        write!(f, "{}.{} s", tenths / 10, tenths % 10)
    }
}

pub struct NamedSsrc(pub Ssrc);

impl Display for NamedSsrc {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "SSRC {}", self.0)
    }
}

/// `video (mid 2)`.
pub struct Line<'a>(pub Option<Section<'a>>);

impl Display for Line<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0.map(|line| (line, line.mid())) {
            Some((line, Some(mid))) => write!(f, "{} (mid {mid})", line.media()),
            Some((line, None)) => write!(f, "{} (m-line {})", line.media(), line.index.ordinal()),
            None => f.write_str("media of no known m-line"),
        }
    }
}

/// `a, b and c`; a long list is cut short.
pub struct List<I>(pub I);

impl<I: Iterator<Item: Display> + Clone> Display for List<I> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const MAX_ITEMS: usize = 8;
        let count = self.0.clone().count();
        for (position, item) in self.0.clone().take(MAX_ITEMS).enumerate() {
            let separator = match position {
                0 => "",
                _ if position + 1 == count => " and ",
                _ => ", ",
            };
            write!(f, "{separator}{item}")?;
        }
        if count > MAX_ITEMS {
            write!(f, " and {} more", count - MAX_ITEMS)
        } else {
            Ok(())
        }
    }
}

/// Addresses and ports only, so that it works whether or not Wireshark recognises the RTP.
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
