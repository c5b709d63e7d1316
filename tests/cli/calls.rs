//! The captures that the tests of the command line use.

use crate::support::{
    ALICE, BOB, Datagram, LS_ANSWER, LS_OFFER, Scenario, Stream, bobs_audio, bobs_video, pcap,
};

pub const CALLER: &str = ALICE.ip;
pub const CALLEE: &str = BOB.ip;
const AGENT: &str = "Acme Phone 4.2";

/// An LS call of 20 s, with the User-Agent and the video of the callee.
fn lip_sync(call_id: &str, agent: &str, video: Stream) -> Scenario {
    let rename = |datagram: Datagram| {
        if !datagram.is_sip {
            return Some(datagram);
        }
        let text = String::from_utf8_lossy(&datagram.payload).replace("bob phone", agent);
        Some(Datagram {
            payload: text.into_bytes(),
            ..datagram
        })
    };
    let call = Scenario::named(call_id).offer(LS_OFFER).answer(LS_ANSWER);
    let call = [bobs_audio(), bobs_video()]
        .into_iter()
        .fold(call, |call, stream| {
            let back = stream
                .clone()
                .path(stream.to, stream.from)
                .ssrc(stream.ssrc + 1);
            call.send(back.with_reports(), 0.0..20.0)
        });
    call.send(bobs_audio().with_reports(), 0.0..20.0)
        .send(video, 0.0..20.0)
        .hang_up()
        .map(rename)
}

pub fn good() -> Vec<u8> {
    lip_sync("good-call", AGENT, bobs_video().with_reports()).pcap()
}

/// The callee's video has no sender reports.
pub fn faulty() -> Vec<u8> {
    faulty_from("faulty-call", AGENT)
}

pub fn faulty_from(call_id: &str, agent: &str) -> Vec<u8> {
    lip_sync(call_id, agent, bobs_video()).pcap()
}

/// The faulty call, cut in two after its first second.
pub fn faulty_halves() -> [Vec<u8>; 2] {
    let datagrams = lip_sync("faulty-call", AGENT, bobs_video()).datagrams();
    let (first, second) =
        datagrams.split_at(datagrams.partition_point(|datagram| datagram.time < 1.0));
    [pcap(first), pcap(second)]
}

/// A good call whose media goes on after a second offer, of which the answer was not captured.
pub fn good_until_half_an_exchange() -> Vec<u8> {
    let call = Scenario::new()
        .offer(LS_OFFER)
        .answer(LS_ANSWER)
        .at(20.0)
        .offer(LS_OFFER)
        .answer(LS_ANSWER);
    let call = call
        .send(bobs_audio().with_reports(), 0.0..30.0)
        .send(bobs_video().with_reports(), 0.0..30.0);
    call.hang_up()
        .without(|datagram| datagram.time > 19.0 && datagram.payload.starts_with(b"SIP/2.0"))
        .pcap()
}

/// A call in which the callee sends only audio.
pub fn audio_call(offer: &str, answer: &str) -> Vec<u8> {
    Scenario::new()
        .offer(offer)
        .answer(answer)
        .send(bobs_audio(), 0.0..2.0)
        .hang_up()
        .pcap()
}

pub fn ungrouped() -> Vec<u8> {
    audio_call("m=audio 5000 RTP/AVP 0", "m=audio 6000 RTP/AVP 0")
}

pub fn grouped_as(semantics: &str) -> Vec<u8> {
    audio_call(
        &LS_OFFER.replace("LS", semantics),
        &LS_ANSWER.replace("LS", semantics),
    )
}

/// An answer to the LS offer that breaks `mid-preserved`.
pub fn renaming_answer() -> String {
    LS_ANSWER
        .replace("a=mid:2", "a=mid:video")
        .replace("LS 1 2", "LS 1 video")
}

/// Calls with no media and a renaming answer, one after another.
pub fn many(count: u32) -> Vec<u8> {
    let call = |number| {
        let call = Scenario::named(&format!("call-{number}")).at(f64::from(number));
        call.offer(LS_OFFER)
            .answer(&renaming_answer())
            .hang_up()
            .datagrams()
    };
    pcap(&(0..count).flat_map(call).collect::<Vec<_>>())
}
