//! Which legs are joined, and which stay apart.

use super::*;

#[test]
fn each_kind_of_header_joins_legs() {
    let session = format!("Session-ID: {};remote={}", UUIDS[0], "0".repeat(32));
    for headers in [
        [&*session, &*session],
        [
            "Cisco-Guid: 12-34-56-78",
            "Cisco-Guid: 0000000012-034-056-078",
        ],
        [
            "P-Charging-Vector: icid-value=\"a1\"",
            "P-Charging-Vector: icid-value=a1;orig-ioi=x",
        ],
        ["", "X-CID: near"],
        ["X-Call-ID: far", ""],
        ["X-CID: 77", "x-cid: 77"],
        ["", "Replaces: near;to-tag=bob;from-tag=alice"],
    ] {
        assert_eq!(
            links_of(with_headers(unrelated(), headers)),
            ["near > far by header"],
            "{headers:?}"
        );
    }
    assert_eq!(links_of(unrelated()), [""; 0]);
}

#[test]
fn a_session_id_that_only_the_responses_carry_joins_legs() {
    let legs = unrelated().map(|leg| Leg {
        headers: [
            None,
            Some(format!("Session-ID: {};remote={}", UUIDS[1], UUIDS[0])),
        ],
        ..leg
    });
    assert_eq!(links_of(legs), ["near > far by header"]);
}

#[test]
fn a_header_that_the_user_names_joins_legs() {
    let call = play(with_headers(unrelated(), ["Ticket: 7", "TICKET: 7"]));
    assert_eq!(links(&call.check()), [""; 0]);
    let results = call.check_with(&["--link-header", "ticket"]);
    assert_eq!(links(&results), ["near > far by header"]);
    assert!(results.rows.iter().all(|row| row["conversation"] == "near"));
}

#[test]
fn a_call_id_inside_another_joins_legs_only_between_separators() {
    let with_ids = |far_id: &str| {
        let [mut near, mut far] = unrelated();
        near.id = "1-4711@host".into();
        far.id = far_id.into();
        links_of([near, far]).len()
    };
    assert_eq!(
        ["1-4711@host-b2b_1", "b2b.1-4711@host", "11-4711@host"].map(with_ids),
        [1, 1, 0]
    );
}

#[test]
fn sdp_joins_legs_across_two_addresses_of_a_box_and_in_a_late_offer() {
    let [near, mut far] = transparent();
    far.users[1] = RECORDER;
    assert_eq!(links_of([near.clone(), far.clone()]), ["near > far by sdp"]);
    let late = [near.clone(), far.clone()].map(|leg| Leg {
        offer: String::new(),
        ..leg
    });
    assert_eq!(links_of(late), ["near > far by sdp"]);
    far.hop[0] = PROXY;
    assert_eq!(links_of([near, far]), ["near > far by sdp"]);
}

#[test]
fn legs_are_joined_in_order_although_the_second_is_seen_first() {
    let [mut near, far] = transparent();
    near.times[0] = 0.05;
    assert_eq!(links_of([near, far]), ["near > far by sdp"]);
}

#[test]
fn two_phones_with_the_same_private_address_stay_apart() {
    let [one, _] = transparent();
    let other = Leg {
        id: "other".into(),
        hop: [RECORDER, BOX],
        ..one.clone()
    };
    assert_eq!(links_of([one, other]), [""; 0]);
}

#[test]
fn relayed_rtp_joins_legs_only_if_the_payload_is_the_same() {
    let relayed_as = |sent| links(&relay(play(unrelated()), good_media(), sent).check());
    assert_eq!(relayed_as(good_media()), ["near > far by media"]);
    assert_eq!(
        relayed_as(good_media().map(|stream| stream.content(99))),
        [""; 0]
    );
}

#[test]
fn timing_joins_legs_unless_something_speaks_against_it() {
    assert_eq!(links_of(anchored()), ["near > far by timing"]);
    let changed = |change: fn(&mut Leg)| {
        let [near, mut far] = anchored();
        change(&mut far);
        links_of([near, far]).len()
    };
    assert_eq!(changed(|far| far.times = [5.0, 5.1, 21.0]), 1);
    assert_eq!(changed(|far| far.times = [12.0, 12.1, 21.0]), 0);
    assert_eq!(changed(|far| far.times[2] = 60.0), 0);
    assert_eq!(changed(|far| far.hop[0] = PROXY), 0);
    let guids = ["Cisco-Guid: 1-2-3-4", "Cisco-Guid: 1-2-3-5"];
    assert_eq!(links_of(with_headers(anchored(), guids)), [""; 0]);
}

#[test]
fn the_call_that_a_refer_asks_for_is_joined() {
    let [near, mut far] = unrelated();
    far.times = [15.0, 15.1, 40.0];
    let refer = Sip::request(ALICE, BOB, "REFER", 2)
        .hop(ALICE, BOX, 0)
        .header("Refer-To: <sip:recorder@example.com>");
    let call = play([near, far]).beside(Scenario::named("near").at(10.0).sip(refer));
    assert_eq!(links(&call.check()), ["near > far by timing"]);
}

/// Three hundred calls between the same users. They reach the box `spacing` apart, and leave it in
/// another order. `adapt` gets each call's legs and its number.
fn crowd(legs: [Leg; 2], spacing: f64, adapt: fn(&mut Leg, u32)) -> Vec<String> {
    const CALLS: u32 = 300;
    let calls = (0..CALLS).flat_map(|number| {
        let mut legs = legs.clone();
        for (leg, place) in legs.iter_mut().zip([number, number ^ 3]) {
            leg.id = format!("{}{number}", leg.id);
            // Without groups no rule runs, which keeps the test quick.
            for text in [&mut leg.offer, &mut leg.answer] {
                *text = text
                    .replace("a=group", "a=x-group")
                    .replace("a=mid", "a=x-mid");
            }
            leg.times = leg.times.map(|time| time + spacing * f64::from(place));
            adapt(leg, number);
        }
        legs
    });
    let links = links_of(calls);
    for link in &links {
        let words: Vec<_> = link.split(' ').collect();
        assert_eq!(words[0].replace("near", "far"), words[2], "{link}");
    }
    links
}

#[test]
fn hundreds_of_calls_that_nothing_tells_apart_stay_apart() {
    let constant = with_headers(transparent(), ["X-CID: constant"; 2]);
    for legs in [transparent(), anchored(), constant] {
        for spacing in [0.000_001, 0.002] {
            assert_eq!(crowd(legs.clone(), spacing, |_, _| {}), [""; 0]);
        }
    }
}

#[test]
fn hundreds_of_calls_at_once_are_each_joined_by_what_is_their_own() {
    let by_sdp: fn(&mut Leg, u32) = |leg, number| {
        leg.offer = leg.offer.replace("o=alice 1", &format!("o=alice {number}"));
    };
    let by_header: fn(&mut Leg, u32) = |leg, number| {
        leg.headers[0] = Some(format!("Cisco-Guid: 1-2-3-{number}"));
    };
    let by_users: fn(&mut Leg, u32) =
        |leg, number| leg.users[1].name = format!("bob{number}").leak();
    for (legs, adapt) in [
        (transparent(), by_sdp),
        (anchored(), by_header),
        (anchored(), by_users),
    ] {
        assert_eq!(crowd(legs, 0.000_001, adapt).len(), 300);
    }
}

#[test]
fn each_part_of_the_sdp_joins_legs_by_itself() {
    let detail = |change: &dyn Fn(&mut [Leg; 2])| {
        let mut legs = unrelated();
        change(&mut legs);
        play(legs).check().calls[1]["links"][0]["detail"].to_string()
    };
    for (line, part) in [
        ("a=ice-ufrag:F7gI", "ICE credentials"),
        ("a=fingerprint:sha-256 4A:AD", "DTLS fingerprint"),
    ] {
        let add = |legs: &mut [Leg; 2]| {
            for leg in legs {
                leg.offer += &format!("{line}\r\n");
            }
        };
        assert!(detail(&add).contains(part), "{part}");
    }
    let own_address = |[near, far]: &mut [Leg; 2]| {
        far.offer = near
            .offer
            .replace("c=IN IP4 192.0.2.10", "c=IN IP4 192.0.2.2")
    };
    assert!(detail(&own_address).contains("o= session"));
    let own_origin =
        |[near, far]: &mut [Leg; 2]| far.offer = near.offer.replace("o=alice", "o=box");
    assert!(detail(&own_origin).contains("media address"));
}

#[test]
fn the_certificate_of_a_box_does_not_join_its_own_calls() {
    let [mut near, mut far] = unrelated();
    let certificate = "a=fingerprint:sha-256 4A:AD\r\n";
    near.offer.clear();
    near.answer = sdp(PROXY, LS_ANSWER) + certificate;
    far.offer = sdp(PROXY, LS_OFFER) + certificate;
    for start in [0.1, 0.5] {
        far.times = [start, 1.0, 21.0];
        assert_eq!(links_of([near.clone(), far.clone()]), [""; 0], "{start}");
    }
}

#[test]
fn a_recording_leg_is_joined_by_its_metadata() {
    let session = format!("{};remote={}", UUIDS[0], UUIDS[1]);
    let [mut near, mut recording] = unrelated();
    near.headers[1] = Some(format!("Session-ID: {session}"));
    recording.times = [1.2, 1.3, 21.0];
    recording.headers[0] = Some("Content-Type: multipart/mixed;boundary=b".into());
    recording.offer = format!(
        "--b\r\nContent-Type: application/sdp\r\n\r\n{}\r\n\
         --b\r\nContent-Type: application/rs-metadata+xml\r\n\r\n\
         <recording xmlns='urn:ietf:params:xml:ns:recording:1'>\
         <sipSessionID>{session}</sipSessionID></recording>\r\n--b--\r\n",
        sdp(BOX, "m=audio 7000 RTP/AVP 0|a=sendonly")
    );
    recording.answer = sdp(RECORDER, "m=audio 6000 RTP/AVP 0|a=recvonly");
    let results = play([near, recording]).check();
    assert_eq!(links(&results), ["near > far by header"]);
    results.assert_no_row("group-rewritten");
}

#[test]
fn callers_of_a_conference_server_stay_apart_although_it_relays_their_media() {
    let [alice, mut bob] = unrelated();
    (bob.users, bob.hop) = ([BOB, BOX], [BOB, BOX]);
    (bob.offer, bob.answer) = (sdp(BOB, LS_ANSWER), bob.offer);
    let results = relay(play([alice, bob]), good_media(), good_media()).check();
    assert_eq!(
        results
            .streams
            .iter()
            .filter(|stream| !stream["call_id"].is_empty())
            .count(),
        4
    );
    assert_eq!(links(&results), [""; 0]);
}

#[test]
fn a_chain_of_two_boxes_is_one_conversation() {
    let [near, middle] = transparent();
    let far = Leg {
        id: "last".into(),
        hop: [PROXY, BOB],
        times: [0.02, 0.18, 21.02],
        ..middle.clone()
    };
    let legs = [
        near,
        Leg {
            hop: [BOX, PROXY],
            ..middle
        },
        far,
    ];
    let results = play(legs.map(|leg| Leg {
        answer: leg.answer.replace("mid:2", "mid:x"),
        ..leg
    }))
    .check();
    assert_eq!(links(&results), ["far > last by sdp", "near > far by sdp"]);
    assert!(
        results
            .calls
            .iter()
            .all(|call| call["conversation"] == "near")
    );
    assert_eq!(results.failures(), ["mid-preserved 192.0.2.20"]);
}

#[test]
fn legs_in_two_files_are_joined_only_if_the_files_are() {
    let folder = tempfile::tempdir().unwrap();
    let [near, far] = with_renamed_mid(transparent(), [true, true]);
    let other = folder.path().join("far.pcap");
    std::fs::write(&other, play([far]).pcap()).unwrap();
    let (other, call) = (other.to_str().unwrap(), play([near]));
    assert_eq!(links(&call.check_with(&[other])), [""; 0]);
    let joined = call.check_with(&[other, "--join"]);
    assert_eq!(links(&joined), ["near > far by sdp"]);
    assert_eq!(joined.failures(), ["mid-preserved 192.0.2.20"]);
}
