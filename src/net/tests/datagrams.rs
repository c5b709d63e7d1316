//! Links, tunnels, fragments and duplicates.

use super::*;
use crate::base::{Host, Transport};
use crate::emit::testing::packets::{fragments, tcp, udp};
use crate::emit::testing::{carriers, streams, wrappings};

#[test]
fn every_wrapping_yields_what_it_holds() {
    for hosts in [V4, V6] {
        let sip = dialog(hosts);
        let media = media(hosts);
        for wrapping in wrappings::ALL {
            for signalling in [udp(&sip), tcp(&sip, true)] {
                let decoded = decode(&wrapping.apply(&[signalling, udp(&media)].concat()));
                assert!(
                    decoded.sip == sip && decoded.datagrams == media,
                    "{}",
                    wrapping.name
                );
                assert_eq!(decoded.count(""), 0, "{}", wrapping.name);
            }
        }
    }
}

#[test]
fn every_carrier_yields_what_it_holds() {
    for hosts in [V4, V6] {
        let sip = dialog(hosts);
        let media = media(hosts);
        for way in carriers::all(&[sip.clone(), media.clone()].concat()) {
            let mut decoded = decode_with(&way.items, &way.key_log);
            decoded.datagrams.sort_by_key(|packet| packet.payload[3]);
            assert!(decoded.sip == sip, "{}", way.name);
            assert!(
                payloads(&decoded.datagrams) == payloads(&media),
                "{}",
                way.name
            );
            assert_eq!(decoded.count(""), 0, "{}: {:?}", way.name, decoded.skipped);
        }
    }
}

#[test]
fn a_snap_length_leaves_the_head_and_the_true_length_in_every_wrapping() {
    let media = media(V4);
    for wrapping in wrappings::ALL {
        let decoded = decode(&snapped(&wrapping.apply(&udp(&media)), 160));
        assert_eq!(decoded.truncated.len(), media.len(), "{}", wrapping.name);
        for ((head, wire_length), sent) in decoded.truncated.iter().zip(&media) {
            assert!(
                sent.payload.starts_with(&head.payload) && *wire_length == sent.payload.len(),
                "{}",
                wrapping.name
            );
        }
    }
}

#[test]
fn media_on_the_port_of_a_tunnel_is_still_media() {
    for port in [1701, 2152, 4500, 4754, 4789, 5247, 6081, 6635, 9060, 37_008] {
        let stun = [&[0, 1, 0, 0, 0x21, 0x12, 0xa4, 0x42][..], &[7; 12]].concat();
        let dtls = [&[22, 0xfe, 0xfd][..], &[0; 30]].concat();
        let eight_sources = [&[0x88, 0, 0, 1, 0, 0, 1, 0][..], &[0x45; 200]].concat();
        let sent = [media(V4).remove(0).payload, stun, dtls, eight_sources]
            .map(|payload| between(V4, port, 0, 0, payload));
        assert_eq!(decode(&udp(&sent)).datagrams, sent, "port {port}");
    }
}

#[test]
fn an_icmp_error_does_not_repeat_the_packet_that_it_quotes() {
    for (hosts, protocol) in [(V4, 1), (V6, 58)] {
        let invite = &dialog(hosts)[..1];
        let error = [&[3, 3, 0, 0, 0, 0, 0, 0][..], &udp(invite)[0].data].concat();
        let decoded = decode(&[invite[0].reply([]).frame(protocol, 1, &error)]);
        assert_eq!((decoded.sip.len(), decoded.count("ICMP")), (0, 1));
    }
}

#[test]
fn what_is_not_understood_is_counted_by_name() {
    let message = &dialog(V4)[0];
    let noise: Vec<u8> = (0..200u8).map(|byte| byte.wrapping_mul(167)).collect();
    let decoded = decode(&[
        Frame {
            link: 127,
            ..message.frame(17, 1, &noise)
        },
        message.frame(47, 1, &[0, 0, 0x12, 0x34, 0]),
        message.frame(50, 1, &noise),
        message.frame(108, 1, &noise),
        message.frame(17, 1, &[0; 3]),
    ]);
    for name in [
        "radiotap",
        "GRE packets of protocol 0x1234",
        "encrypted IPsec",
        "IPComp",
        "malformed",
    ] {
        assert_eq!(decoded.count(name), 1, "{name}");
    }
}

#[test]
fn a_packet_seen_inside_and_outside_a_tunnel_or_in_hep_counts_once() {
    for hosts in [V4, V6] {
        let sip = dialog(hosts);
        let copies = [
            udp(&sip),
            wrappings::named("GTP-U").apply(&udp(&sip)),
            udp(&streams::hep(&sip, 17)),
        ];
        let mut frames = copies.concat();
        frames.sort_by_key(|frame| frame.micros);
        let decoded = decode(&frames);
        assert_eq!((decoded.count("duplicate"), decoded.sip), (12, sip));
    }
}

#[test]
fn retransmissions_and_other_hops_are_not_duplicates() {
    for (hosts, delay) in [(V4, 1), (V6, 30_000)] {
        let invite = dialog(hosts).remove(0);
        let again = Message {
            micros: invite.micros + delay,
            ..invite.clone()
        };
        let onward = Message {
            to: SocketAddr::new(invite.to.ip(), 5062),
            ..again.clone()
        };
        let sent = [invite, again, onward];
        assert_eq!(decode(&udp(&sent)).sip, sent);
    }
}

#[test]
fn packets_that_share_an_identification_stay_apart() {
    let sip: Vec<_> = dialog(V4)
        .into_iter()
        .step_by(2)
        .map(|message| Message {
            micros: 5,
            ..message
        })
        .collect();
    let frames: Vec<_> = udp(&sip)
        .iter()
        .flat_map(|frame| fragments(frame, 1, 64))
        .collect();
    assert_eq!(decode(&frames).sip, sip);
}

#[test]
fn a_head_whose_rest_never_comes_is_delivered_in_time() {
    for hosts in [V4, V6] {
        let sip = dialog(hosts);
        let (mut decoder, mut decoded) = feed(&fragments(&udp(&sip)[0], 1, 256)[..1], "");
        decoder.expire(time(sip[0].micros + SECOND + 1), &mut decoded);
        assert_eq!(
            decoded.truncated,
            [(sip[0].with(&sip[0].payload[..248]), sip[0].payload.len())]
        );
        assert_eq!(
            decoder.finish(&mut decoded).iter().collect::<Vec<_>>(),
            [("IP packets with a missing fragment", 1)]
        );
    }
}

#[test]
fn a_head_is_delivered_as_soon_as_it_is_answered() {
    let frames = udp(&dialog(V4));
    let answer = Frame {
        micros: frames[0].micros + 5,
        ..frames[1].clone()
    };
    let (_, decoded) = feed(&[fragments(&frames[0], 1, 256).remove(0), answer], "");
    assert_eq!((decoded.truncated.len(), decoded.sip.len()), (1, 1));
}

#[test]
fn fragments_cut_by_a_snap_length_give_the_head() {
    let sip = dialog(V4);
    let decoded = decode(&snapped(&fragments(&udp(&sip)[0], 1, 256), 128));
    assert_eq!(
        decoded.truncated,
        [(sip[0].with(&sip[0].payload[..100]), sip[0].payload.len())]
    );
}

#[test]
fn an_sctp_message_that_lacks_a_fragment_is_truncated() {
    let sip = dialog(V4);
    let mut frames = carriers::sctp(&sip, 150);
    frames.remove(1);
    let decoded = decode(&frames);
    assert_eq!(decoded.sip, sip[1..]);
    assert_eq!(decoded.truncated[0].0.payload, sip[0].payload[..150]);
}

#[test]
fn an_exported_packet_is_read_back() {
    let host = |last| [Host::v4([192, 0, 2, last]), Host::v6([last; 16])];
    for (source, destination) in host(1).into_iter().zip(host(2)) {
        for transport in [Transport::Udp, Transport::Tcp, Transport::Sctp] {
            for sent in [dialog(V4).remove(0), media(V4).remove(0)] {
                let flow = Flow {
                    source: Endpoint::new(source, 1),
                    destination: Endpoint::new(destination, 2),
                    transport,
                };
                let payload = &sent.payload[..];
                let wire_length = sent.payload.len();
                let packet = Packet {
                    stamp: Stamp::default(),
                    flow,
                    payload,
                    wire_length,
                    reassembled: true,
                };
                let protocol = sent.is_sip().then_some(crate::base::Protocol::Sip);
                let data = crate::net::exported_pdu(&packet, protocol);
                assert_eq!(
                    crate::net::exported::parse(crate::net::bytes::Bytes::whole(&data))
                        .unwrap()
                        .flow,
                    flow
                );
                let decoded = decode(&[Frame {
                    micros: 0,
                    link: LinkType::EXPORTED_PDU.0,
                    data,
                    missing: 0,
                }]);
                assert_eq!(
                    payloads(if sent.is_sip() {
                        &decoded.sip
                    } else {
                        &decoded.datagrams
                    }),
                    [payload]
                );
            }
        }
    }
}
