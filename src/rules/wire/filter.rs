//! The Wireshark display filters of wire results.

use crate::base::{Endpoint, Flow};
use crate::call::Call;
use crate::media::RtpStream;
use crate::net::Appearance;

/// What a result points at. It is named by addresses and ports, so that the filter works whether or
/// not Wireshark recognises the RTP.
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

/// The packets of a 5-tuple, as Wireshark has to be asked for them.
struct Selector {
    source: String,
    port: String,
    /// Wireshark may not look inside what wraps them.
    is_tunnelled: bool,
}

impl Filter<'_> {
    /// The text of the filter, for a result of this call that names this frame.
    pub fn text(self, call: &Call, frame: u64) -> String {
        let (first, second) = match self {
            Self::Frame(frame) => return format!("frame.number=={frame}"),
            Self::Frames(a, b) => return format!("frame.number=={a} || frame.number=={b}"),
            Self::Flow(flow) => (flow, flow),
            Self::Stream(stream) => (stream.flow, stream.flow),
            Self::Streams(a, b) => (a.flow, b.flow),
            Self::StreamAndPort(stream, _) if stream.tunnel.is_some() => (stream.flow, stream.flow),
            Self::StreamAndPort(stream, port) => {
                let destination = Endpoint::new(stream.flow.destination.host, port);
                (
                    stream.flow,
                    Flow {
                        destination,
                        ..stream.flow
                    },
                )
            }
        };
        let [a, b] = [first, second].map(|flow| Selector::of(flow, call));
        let addresses = if a.source != b.source {
            format!(
                "({} && {}) || ({} && {})",
                a.source, a.port, b.source, b.port
            )
        } else if a.port != b.port {
            format!("{} && ({} || {})", a.source, a.port, b.port)
        } else {
            format!("{} && {}", a.source, a.port)
        };
        if a.is_tunnelled || b.is_tunnelled {
            format!("frame.number=={frame} || ({addresses})")
        } else {
            addresses
        }
    }
}

impl Selector {
    fn of(inner: Flow, call: &Call) -> Self {
        let wrapped = call.wrapped_paths.iter().find(|path| path.inner == inner);
        let flow = wrapped.map_or(inner, |path| path.outer);
        let appearance = wrapped.map_or(Appearance::Plain, |path| path.appearance);
        let host = flow.source.host;
        let family = if host.ip().is_ipv4() { "ip" } else { "ipv6" };
        let port = flow.destination.port;
        Self {
            source: format!("{family}.src=={host}"),
            port: match appearance {
                Appearance::Exported => format!("exported_pdu.dst_port=={port}"),
                _ => format!("{}.dstport=={port}", flow.transport.name()),
            },
            is_tunnelled: appearance == Appearance::Tunnelled,
        }
    }
}
