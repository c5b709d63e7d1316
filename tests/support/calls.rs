//! The offers, answers and streams that most tests start from.
//!
//! Alice has ports 5000 and up, and Bob 6000 and up.

use super::{ALICE, BOB, RECORDER, Scenario, Stream, rtp};

pub const LS_OFFER: &str = "a=group:LS 1 2|m=audio 5000 RTP/AVP 0|a=mid:1|\
    m=video 5002 RTP/AVP 96|a=mid:2|a=rtpmap:96 VP8/90000";
pub const LS_ANSWER: &str = "a=group:LS 1 2|m=audio 6000 RTP/AVP 0|a=mid:1|\
    m=video 6002 RTP/AVP 96|a=mid:2|a=rtpmap:96 VP8/90000";

/// PCMU on one line, PCMA on another, and a recorder on a third that takes both.
pub const FID_OFFER: &str = "a=group:FID 1 2 3|\
    m=audio 5000 RTP/AVP 0|a=mid:1|m=audio 5002 RTP/AVP 8|a=mid:2|\
    m=audio 5004 RTP/AVP 0 8|c=IN IP4 192.0.2.30|a=mid:3|a=recvonly";
pub const FID_ANSWER: &str = "a=group:FID 1 2 3|\
    m=audio 6000 RTP/AVP 0|a=mid:1|m=audio 6002 RTP/AVP 8|a=mid:2|\
    m=audio 6004 RTP/AVP 0 8|a=mid:3|a=sendonly";

pub const MID_EXTENSION: &str = "a=extmap:1 urn:ietf:params:rtp-hdrext:sdes:mid";

/// Audio and video in one BUNDLE group. `transport` goes into each section with a port of its own.
pub fn bundle_sdp(audio_port: u16, video_port: u16, transport: &str) -> String {
    let transport = format!(
        "a=rtcp-mux{}{transport}",
        if transport.is_empty() { "" } else { "|" }
    );
    let video_transport = if video_port == audio_port {
        "a=sendrecv"
    } else {
        &transport
    };
    format!(
        "a=group:BUNDLE a v|\
         m=audio {audio_port} RTP/AVPF 0|a=mid:a|{MID_EXTENSION}|{transport}|\
         m=video {video_port} RTP/AVPF 96|a=mid:v|a=rtpmap:96 VP8/90000|{MID_EXTENSION}|\
         {video_transport}"
    )
}

pub fn ls_call() -> Scenario {
    Scenario::new().offer(LS_OFFER).answer(LS_ANSWER)
}

pub fn fid_call() -> Scenario {
    Scenario::new().offer(FID_OFFER).answer(FID_ANSWER)
}

pub fn bundle_call() -> Scenario {
    Scenario::new()
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&bundle_sdp(6000, 6000, ""))
}

pub fn bobs_audio() -> Stream {
    rtp(BOB.port(6000), ALICE.port(5000))
}

pub fn bobs_video() -> Stream {
    rtp(BOB.port(6002), ALICE.port(5002))
        .payload_type(96)
        .clock_rate(90_000)
        .packet_milliseconds(40)
}

pub fn recorders_copy() -> Stream {
    rtp(BOB.port(6004), RECORDER.port(5004))
}

pub fn bundled_audio() -> Stream {
    bobs_audio().mid("a").with_reports().rtcp_offset(0)
}

pub fn bundled_video() -> Stream {
    bobs_video()
        .path(BOB.port(6000), ALICE.port(5000))
        .mid("v")
        .with_reports()
        .rtcp_offset(0)
}

/// A conforming call of 20 s for each of LS, FID and BUNDLE.
pub fn good_calls() -> [Scenario; 3] {
    [
        ls_call()
            .send(bobs_audio().with_reports(), 0.0..20.0)
            .send(bobs_video().with_reports(), 0.0..20.0),
        fid_call()
            .send(bobs_audio().with_reports(), 0.0..20.0)
            .send(recorders_copy().with_reports(), 0.0..20.0),
        bundle_call()
            .send(bundled_audio(), 0.0..20.0)
            .send(bundled_video(), 0.0..20.0),
    ]
    .map(Scenario::hang_up)
}

/// The same three calls, in which Bob breaks the rule that is named.
pub fn faulty_calls() -> [(Scenario, &'static str); 3] {
    let split_video = bundled_video().path(BOB.port(6002), ALICE.port(5002));
    [
        (
            ls_call()
                .send(bobs_audio().with_reports(), 0.0..20.0)
                .send(bobs_video(), 0.0..20.0),
            "ls-sender-reports",
        ),
        (
            fid_call()
                .send(bobs_audio(), 0.0..20.0)
                .send(recorders_copy(), 0.0..8.0),
            "fid-copy-delivered",
        ),
        (
            bundle_call()
                .send(bundled_audio(), 0.0..20.0)
                .send(split_video, 0.0..20.0),
            "bundle-one-transport",
        ),
    ]
    .map(|(call, rule)| (call.hang_up(), rule))
}

/// The good calls, and then the faulty ones.
pub fn all_calls() -> impl Iterator<Item = Scenario> {
    good_calls()
        .into_iter()
        .chain(faulty_calls().map(|(call, _)| call))
}
