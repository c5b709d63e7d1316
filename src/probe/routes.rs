//! Reads from an offer and its answer what one end is to send, and where.

use std::net::{IpAddr, SocketAddr};

use super::author::mid_extension_id;
use super::formats::Format;
use crate::base::{Endpoint, PayloadType, SectionIndex};
use crate::emit::rtp::Extension;
use crate::emit::srtp::MasterKey;
use crate::sdp::{Description, Key, Section, Semantics};

/// Ports below this belong to system services, and never to media.
const FIRST_MEDIA_PORT: u16 = 1024;

/// An offer and its answer, as one end sees them.
#[derive(Clone, Copy)]
pub struct Terms<'a> {
    pub local: &'a Description,
    pub remote: &'a Description,
    pub is_offerer: bool,
}

/// The way in which the RTP and RTCP of one m-line are sent.
#[derive(Clone, Debug)]
pub struct Route {
    pub section: SectionIndex,
    pub rtp: Path,
    /// `None` if the peer's address for it is not one that the probe sends to.
    pub rtcp: Option<Path>,
    /// `None` if the line gets only RTCP.
    pub format: Option<(PayloadType, &'static Format)>,
    /// The MID header extension of a bundled line.
    pub mid: Option<Extension>,
    pub key: Option<MasterKey>,
}

/// The two ends of a flow of datagrams.
#[derive(Clone, Copy, Debug)]
pub struct Path {
    pub from: SocketAddr,
    pub to: SocketAddr,
}

impl<'a> Terms<'a> {
    pub fn answer(self) -> &'a Description {
        if self.is_offerer {
            self.remote
        } else {
            self.local
        }
    }

    /// Both ends' sections of each m-line that is in use, the local one first.
    fn live_lines(self) -> impl Iterator<Item = (Section<'a>, Section<'a>)> {
        let lines = self.local.sections().zip(self.remote.sections());
        lines.filter(|(local, remote)| local.is_live() && remote.is_live())
    }

    /// Whether the peer has agreed to send anything.
    pub fn expects_media(self) -> bool {
        self.live_lines()
            .any(|(local, remote)| local.direction().receives() && remote.direction().sends())
    }

    /// How many m-lines are in use, and have no route.
    pub fn unreachable_lines(self) -> usize {
        self.live_lines().count() - self.routes().len()
    }

    /// A route for each m-line in use whose address is safe to send to.
    pub fn routes(self) -> Vec<Route> {
        let lines = self.live_lines();
        let mut routes: Vec<_> = lines
            .filter_map(|(local, remote)| self.route(local, remote))
            .collect();
        for group in self.answer().groups_of(Semantics::Fid) {
            let members: Vec<_> = self
                .answer()
                .members(group)
                .map(|line| line.index)
                .collect();
            self.keep_to_one_codec(&mut routes, &members);
        }
        routes
    }

    fn route(self, local: Section<'a>, remote: Section<'a>) -> Option<Route> {
        let tagged = self.tagged_section(local.index);
        let owner = tagged.unwrap_or(local.index);
        let ours = self.local.section(owner)?;
        let theirs = self.remote.section(owner)?;
        let rtp = path(ours.endpoint(), theirs.endpoint())?;
        let is_muxed = ours.has(Key::RtcpMux) && theirs.has(Key::RtcpMux);
        let rtcp = if is_muxed {
            Some(rtp)
        } else {
            path(ours.rtcp_endpoint(), theirs.rtcp_endpoint())
        };
        let may_send = local.direction().sends() && remote.direction().receives();
        let can_send = |format: &Format| {
            may_send
                && format.payload().is_some()
                && Format::listed_in(local).any(|(_, own)| own == format)
        };
        let mid = match (tagged, mid_extension_id(remote), local.mid()) {
            (Some(_), Some(id), Some(mid)) => Some(Extension {
                id,
                value: mid.into(),
            }),
            _ => None,
        };
        Some(Route {
            section: local.index,
            rtp,
            rtcp,
            format: Format::listed_in(remote).find(|(_, format)| can_send(format)),
            mid,
            key: ours
                .first(Key::Crypto)
                .and_then(|crypto| MasterKey::parse(crypto.value)),
        })
    }

    /// The section whose transport a bundled m-line uses. A faulty answer may name a rejected
    /// section first, which is passed over.
    fn tagged_section(self, member: SectionIndex) -> Option<SectionIndex> {
        let answer = self.answer();
        let group = answer.section(member)?.bundle()?;
        let tagged = answer.members(group).find(|member| member.port() != 0)?;
        Some(tagged.index)
    }

    /// Makes the members of a FID group one flow: those that list the first one's codec get it,
    /// and the rest get nothing.
    fn keep_to_one_codec(self, routes: &mut [Route], members: &[SectionIndex]) {
        let mut codec = None;
        for route in routes
            .iter_mut()
            .filter(|route| members.contains(&route.section))
        {
            let (Some((_, own)), Some(remote)) = (route.format, self.remote.section(route.section))
            else {
                continue;
            };
            let codec = *codec.get_or_insert(own);
            route.format = Format::listed_in(remote).find(|(_, format)| *format == codec);
        }
    }
}

fn path(from: Option<Endpoint>, to: Option<Endpoint>) -> Option<Path> {
    let address = |end: Endpoint| SocketAddr::new(end.host.ip(), end.port);
    let path = Path {
        from: address(from?),
        to: address(to?),
    };
    may_send_media(path.from.ip(), path.to).then_some(path)
}

/// Whether an address from a peer's SDP can be a media port of one host. A remote device must not
/// be able to point the probe at the probe's own loopback interface. A phone that is called on
/// that interface often gives another address of the host, which is allowed.
fn may_send_media(local: IpAddr, to: SocketAddr) -> bool {
    is_unicast(to.ip())
        && to.is_ipv4() == local.is_ipv4()
        && (local.is_loopback() || !to.ip().is_loopback())
        && to.port() >= FIRST_MEDIA_PORT
}

/// Whether an address stands for one host.
pub fn is_unicast(address: IpAddr) -> bool {
    let is_broadcast = matches!(address, IpAddr::V4(address) if address.is_broadcast());
    !(address.is_multicast() || address.is_unspecified() || is_broadcast)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn media_goes_only_to_a_media_port_of_one_reachable_host() {
        let may_send = |to: &str| may_send_media([192, 0, 2, 1].into(), to.parse().unwrap());
        assert!(may_send("192.0.2.2:4000"));
        for to in [
            "224.2.17.12:4000",
            "255.255.255.255:4000",
            "0.0.0.0:4000",
            "127.0.0.1:4000",
            "192.0.2.2:53",
            "[2001:db8::2]:4000",
        ] {
            assert!(!may_send(to), "{to}");
        }
        let on_this_host = "192.0.2.1:4000".parse().unwrap();
        assert!(may_send_media([127, 0, 0, 1].into(), on_this_host));
    }
}
