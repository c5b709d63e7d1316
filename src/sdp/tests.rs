//! Parses SDP texts, and reads their sections and groups back.

use super::*;
use crate::base::{PayloadType, SectionIndex};

pub(super) const OFFER: &str = "v=0\r\no=- 7 1 IN IP4 192.0.2.10\r\ns=-\r\nc=IN IP4 192.0.2.10\r\nt=0 \
                     0\r\na=group:LS 2 1\r\nm=audio 5000 RTP/AVP 0\r\na=mid:1\r\nm=video 5002 \
                     RTP/AVP 31\r\na=mid:2\r\n";

fn parse(text: &str) -> Description {
    Description::parse(text.to_owned()).unwrap()
}

#[test]
fn sections_take_the_session_defaults_that_they_do_not_override() {
    let sdp = parse(
        "c=IN IP4 192.0.2.10\na=sendonly\nm=audio 5000/2 RTP/AVP 8 0 8 300\nm=video 5002 RTP/AVP \
         96\nc=IN IP6 [2001:db8::1]\na=INACTIVE\na=RtpMap: 96 VP8/90000",
    );
    let [audio, video] = [0, 1].map(|index| sdp.section(SectionIndex(index)).unwrap());
    assert_eq!(
        (audio.direction(), video.direction()),
        (Direction::SendOnly, Direction::Inactive)
    );
    assert_eq!(
        [audio, video].map(|section| section.endpoint().unwrap().to_string()),
        ["192.0.2.10:5000", "[2001:db8::1]:5002"]
    );
    assert_eq!(
        audio.payload_types().collect::<Vec<_>>(),
        [8, 0].map(PayloadType)
    );
    assert_eq!(
        video.codec(PayloadType(96)).unwrap().to_string(),
        "VP8/90000"
    );
}

#[test]
fn tags_are_resolved_in_their_own_order() {
    let sdp = parse(&OFFER.replace("LS 2 1", "LS 2 x 1 2"));
    assert_eq!(
        (&sdp.groups()[0].members[..], sdp.groups()[0].unknown_tag),
        (&[1, 0][..], Some(1))
    );
}

#[test]
fn each_limit_is_refused_by_name() {
    let error = |text: String| Description::parse(text).unwrap_err();
    assert_eq!(error(" ".repeat((1 << 20) + 1)), SdpError::TooLong);
    assert_eq!(
        error("m=audio 9 RTP/AVP 0\n".repeat(1025)),
        SdpError::TooManySections
    );
    assert_eq!(error("a=group:LS\n".repeat(257)), SdpError::TooManyGroups);
    assert_eq!(
        error(format!("a=group:LS{}", " 1".repeat(4097))),
        SdpError::TooManyTags
    );
    assert_eq!(error("a=tool:x\n".repeat(513)), SdpError::SessionTooLong);
    assert_eq!(
        error(format!("i={}", "x".repeat(70_000))),
        SdpError::SessionTooLong
    );
    assert_eq!(
        error("v=0\nm=audio 70000 RTP/AVP 0".into()),
        SdpError::BadMediaLine { line: 2 }
    );
}

#[test]
fn lists_of_events_are_compared_as_sets() {
    let events = |parameters| Codec {
        parameters,
        ..Codec::parse("telephone-event/8000")
    };
    assert_eq!(
        events("").same_configuration(&events("10-15, 0-9")),
        Sameness::Same
    );
    assert_eq!(
        events("0-15").same_configuration(&events("0-16")),
        Sameness::UnknownEffect
    );
    assert_eq!(
        events("").same_configuration(&Codec::parse("telephone-event/16000")),
        Sameness::Differs
    );
}

#[test]
fn feedback_has_the_category_of_its_parameter() {
    let categories = [
        "nack",
        "nack ecn",
        "ack app",
        "ccm pause",
        "trr-int 100",
        "goog-remb",
    ]
    .map(Category::of_feedback);
    let per_type = Some(Category::IdenticalPerPayloadType);
    assert_eq!(
        categories,
        [
            per_type,
            Some(Category::Identical),
            Some(Category::Special),
            Some(Category::Tbd),
            per_type,
            None
        ]
    );
}

#[test]
fn secrets_are_hidden_however_they_are_written() {
    for line in [
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET|2^20;inline:SECRET",
        "  A=Crypto : 1 SECRET",
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:\r\n SECRET",
        "a=ICE-PWD SECRET",
        "a=ice-\nPwd:SECRET",
        "k=base64:SECRET",
        "k =SECRET",
        "a=key-mgmt:mikey SECRET",
        "a=acap:1 crypto:1 AES_CM_128_HMAC_SHA1_80 inline:SECRET",
        "a=acap:2 x-session-key:SECRET",
        "a=cpar: k=clear:SECRET",
        "a=mid:0\ra=ice-pwd:SECRET",
        "a=mid:0\ra=x-key:SECRET",
        "a=X-Auth:SECRET",
        "a=websocket-uri:wss://example.com/?token=SECRET",
        "u=https://alice:SECRET@example.com/",
        "i=Watch at https://example.com/live/SECRET",
        "a=path:msrp://example.com:2855/SECRET;tcp",
    ] {
        let text = format!("{OFFER}{line}\r\na=sendonly\r\n");
        let shown = redacted(&parse(&text));
        assert!(!shown.contains("SECRET"), "{shown}");
        assert_eq!(shown.lines().count(), text.lines().count());
        assert!(shown.starts_with(&OFFER.replace('\r', "")) && shown.ends_with("\na=sendonly\n"));
    }
}

#[test]
fn what_is_no_secret_stays() {
    let shown = redacted(&parse(
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 \
         inline:SECRET\n\na=ice-ufrag:abcd\na=mid:key\na=setup:actpass",
    ));
    assert_eq!(
        shown,
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 \
         [hidden]\n\na=ice-ufrag:abcd\na=mid:key\na=setup:actpass\n"
    );
}
