//! Compares what is written with bytes worked out from the formats, not with the product's readers.

use super::*;

#[track_caller]
fn assert_hex(bytes: Result<Vec<u8>, Error>, expected: &str) {
    assert_eq!(hex::encode(bytes.unwrap()), expected.replace(' ', ""));
}

fn with_extension(id: u8, value: &[u8]) -> rtp::Packet {
    let value = value.to_vec();
    rtp::Packet {
        marker: true,
        payload_type: PayloadType(96),
        sequence: 2,
        timestamp: 3,
        ssrc: Ssrc(4),
        csrcs: vec![Ssrc(5)],
        extensions: vec![rtp::Extension { id, value }],
        payload: vec![0xff],
    }
}

#[test]
fn an_rtp_extension_takes_the_shortest_form_that_holds_it() {
    for (packet, extension) in [
        (with_extension(14, b"ab"), "bede0001 e1616200"),
        (with_extension(15, b"ab"), "10000001 0f026162"),
        (with_extension(1, b""), "10000001 01000000"),
    ] {
        let expected = format!("91e00002 00000003 00000004 00000005 {extension} ff");
        assert_hex(packet.to_bytes(), &expected);
    }
}

#[test]
fn a_sender_report_has_its_clocks_and_its_blocks() {
    let report = rtcp::SenderReport {
        ssrc: Ssrc(1),
        ntp_time: Time(1_500_000_000).into(),
        rtp_timestamp: 2,
        packets: 3,
        octets: 4,
        blocks: vec![rtcp::ReportBlock {
            source: Ssrc(5),
            fraction_lost: 6,
            total_lost: i32::MIN,
            highest_sequence: 7,
            jitter: 8,
            last_report: 9,
            delay_since_last_report: 10,
        }],
    };
    assert_hex(
        report.to_bytes(),
        "81c8000c 00000001 83aa7e81 80000000 00000002 00000003 00000004 \
         00000005 06800000 00000007 00000008 00000009 0000000a",
    );
    assert_hex(rtcp::goodbye(&[Ssrc(1)]), "81cb0001 00000001");
}

#[test]
fn sdes_items_that_fill_a_word_are_still_terminated() {
    let description = rtcp::SourceDescription {
        ssrc: Ssrc(1),
        cname: Some("ab"),
        mid: None,
    };
    assert_hex(
        description.to_bytes(),
        "81ca0003 00000001 01026162 00000000",
    );
}

#[test]
fn an_ipv6_address_in_stun_is_masked_with_the_transaction() {
    let message = stun::Message::new(stun::MessageType::BINDING_SUCCESS, [0x11; 12]).xor_address(
        stun::Attribute::XOR_MAPPED_ADDRESS,
        "[::1]:1".parse().unwrap(),
    );
    assert_hex(
        message.to_bytes(),
        "01010018 2112a442 11111111 11111111 11111111 \
         00200014 00022113 2112a442 11111111 11111111 11111110",
    );
}

#[test]
fn a_value_that_its_field_cannot_hold_is_an_error() {
    let udp = |to: &str, length: usize| {
        let datagram = frame::Udp {
            from: "192.0.2.1:1".parse().unwrap(),
            to: to.parse().unwrap(),
            identification: 0,
        };
        datagram.packet(&vec![0; length])
    };
    assert_eq!(udp("[::1]:1", 0), Err(Error::MixedAddressFamilies));
    assert_eq!(udp("192.0.2.2:1", 65_507).unwrap().len(), 65_535);
    for result in [
        udp("192.0.2.2:1", 65_508),
        with_extension(1, &[0; 256]).to_bytes(),
        rtcp::goodbye(&[Ssrc(1); 32]),
        stun::channel_data(0x4000, &[0; 65_536]),
    ] {
        assert!(matches!(result, Err(Error::DoesNotFit(_))));
    }
}

#[test]
fn sdp_keeps_session_lines_before_its_sections() {
    let origin = sdp::Origin {
        username: "-",
        session_id: 7,
        version: 2,
        address: "2001:db8::1".parse().unwrap(),
    };
    let video = sdp::Section::new("video", 5002, "RTP/AVP", &[PayloadType(96)])
        .connection([192, 0, 2, 1].into())
        .mid("v")
        .rtpmap(PayloadType(96), "VP8/90000")
        .extmap(1, "urn:x")
        .flag("recvonly");
    let description = sdp::Description::new(origin).section(video);
    assert_eq!(
        description
            .group("LS", &["v"])
            .group("FID", &[])
            .to_string(),
        "v=0\r\no=- 7 2 IN IP6 2001:db8::1\r\ns=-\r\nc=IN IP6 2001:db8::1\r\nt=0 0\r\n\
         a=group:LS v\r\na=group:FID\r\nm=video 5002 RTP/AVP 96\r\nc=IN IP4 192.0.2.1\r\n\
         a=mid:v\r\na=rtpmap:96 VP8/90000\r\na=extmap:1 urn:x\r\na=recvonly\r\n"
    );
}

#[test]
fn sip_gets_its_true_length_unless_it_was_given_another() {
    let message = sip::Message::request("INFO", "sip:b")
        .cseq(2, "INFO")
        .body("é");
    let head = "INFO sip:b SIP/2.0\r\nCSeq: 2 INFO\r\n";
    assert_eq!(
        message.to_bytes(),
        format!("{head}Content-Length: 2\r\n\r\né").as_bytes()
    );
    assert_eq!(
        message.header("l", 9).to_bytes(),
        format!("{head}l: 9\r\n\r\né").as_bytes()
    );
}
