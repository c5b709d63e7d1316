//! Calls whose Call-ID changes at a B2BUA: which legs are joined, and who is blamed.

#[path = "../support/mod.rs"]
mod support;

mod blame;
mod joins;
mod limits;
mod reports;

use support::*;

const BOX: Device = Device {
    name: "box",
    ip: "192.0.2.2",
};
const UUIDS: [&str; 2] = [
    "ab30317f1a784dc48ff824d0d3715d86",
    "47755a9de7794ba387653f2099600ef2",
];

/// One leg, from its INVITE to its BYE.
#[derive(Clone)]
struct Leg {
    id: String,
    /// The users in From and To.
    users: [Device; 2],
    hop: [Device; 2],
    /// Empty for an INVITE with no SDP.
    offer: String,
    answer: String,
    /// One more header in the INVITE, and one in the 200.
    headers: [Option<String>; 2],
    /// When the INVITE, the 200 and the BYE are sent.
    times: [f64; 3],
}

/// The two legs of a box that passes the SDP on as it is.
fn transparent() -> [Leg; 2] {
    let near = Leg {
        id: "near".into(),
        users: [ALICE, BOB],
        hop: [ALICE, BOX],
        offer: sdp(ALICE, LS_OFFER),
        answer: sdp(BOB, LS_ANSWER),
        headers: [None, None],
        times: [0.0, 0.2, 21.0],
    };
    let far = Leg {
        id: "far".into(),
        hop: [BOX, BOB],
        times: [0.01, 0.19, 21.01],
        ..near.clone()
    };
    [near, far]
}

/// The two legs of a box that puts its own address in, with ports 2000 higher.
fn anchored() -> [Leg; 2] {
    let [mut near, mut far] = transparent();
    far.offer = sdp(BOX, &LS_OFFER.replace(" 50", " 70"));
    near.answer = sdp(BOX, &LS_ANSWER.replace(" 60", " 80"));
    [near, far]
}

/// The same, and the box changes the called user, so that the legs have nothing in common.
fn unrelated() -> [Leg; 2] {
    let [near, mut far] = anchored();
    far.users[1] = RECORDER;
    [near, far]
}

fn play(legs: impl IntoIterator<Item = Leg>) -> Scenario {
    legs.into_iter().fold(Scenario::new(), |all, leg| {
        let ([caller, callee], [from, to]) = (leg.users, leg.hop);
        let dress = |message: Sip, sender: Device, header: &Option<String>| {
            let message = message.header(&format!("User-Agent: {} phone", sender.name));
            header
                .iter()
                .fold(message, |message, header| message.header(header))
        };
        let invite = Sip::invite(caller, callee, 1).hop(from, to, 0);
        let bye = Sip::request(caller, callee, "BYE", 2).hop(from, to, 0);
        let call = Scenario::named(&leg.id)
            .at(leg.times[0])
            .sip(dress(invite.clone(), from, &leg.headers[0]).sdp(&leg.offer))
            .at(leg.times[1])
            .sip(dress(invite.response(200), to, &leg.headers[1]).sdp(&leg.answer))
            .sip(invite.ack())
            .at(leg.times[2])
            .sip(bye.clone())
            .sip(bye.response(200));
        all.beside(call)
    })
}

/// Each link, as `upstream > downstream by evidence`, sorted.
fn links(results: &Results) -> Vec<String> {
    let text = |value: &serde_json::Value| value.as_str().unwrap().to_owned();
    let mut links = Vec::new();
    for call in &results.calls {
        for link in call["links"].as_array().unwrap() {
            let [upstream, evidence] = [&link["call_id"], &link["evidence"]].map(text);
            links.push(format!(
                "{upstream} > {} by {evidence}",
                text(&call["call_id"])
            ));
        }
    }
    links.sort();
    links
}

fn links_of(legs: impl IntoIterator<Item = Leg>) -> Vec<String> {
    links(&play(legs).check())
}

fn with_headers(mut legs: [Leg; 2], headers: [&str; 2]) -> [Leg; 2] {
    for (leg, header) in legs.iter_mut().zip(headers) {
        leg.headers[0] = (!header.is_empty()).then(|| header.to_owned());
    }
    legs
}

/// Bob's media as it reaches the box, and as the box sends it to Alice.
fn relay(call: Scenario, received: [Stream; 2], sent: [Stream; 2]) -> Scenario {
    let streams = [0, 2].into_iter().zip(received.into_iter().zip(sent));
    streams.fold(call, |call, (offset, (received, sent))| {
        call.send(
            received.path(BOB.port(6000 + offset), BOX.port(7000 + offset)),
            0.3..20.3,
        )
        .send(
            sent.path(BOX.port(8000 + offset), ALICE.port(5000 + offset)),
            0.3..20.3,
        )
    })
}

fn good_media() -> [Stream; 2] {
    [bobs_audio().with_reports(), bobs_video().with_reports()]
}

fn media_without_video_reports() -> [Stream; 2] {
    [bobs_audio().with_reports(), bobs_video()]
}

/// A box that rings this many phones, each on a leg of its own, with this offer.
fn ring_group(phones: u32, offer: &str) -> Results {
    let [near, far] = with_headers(transparent(), ["Cisco-Guid: 1-2-3-4"; 2]);
    let forks = (1..=phones).map(|number| Leg {
        id: format!("far{number}"),
        offer: offer.to_owned(),
        ..far.clone()
    });
    play([near].into_iter().chain(forks)).check()
}

fn with_renamed_mid(mut legs: [Leg; 2], on: [bool; 2]) -> [Leg; 2] {
    for (leg, is_renamed) in legs.iter_mut().zip(on) {
        if is_renamed {
            leg.answer = leg.answer.replace("mid:2", "mid:x");
        }
    }
    legs
}

/// Bob sends straight to Alice, and no sender reports for his video.
fn with_direct_media(legs: [Leg; 2]) -> Scenario {
    let streams = media_without_video_reports().into_iter();
    streams.fold(play(legs), |call, stream| call.send(stream, 0.3..20.3))
}
