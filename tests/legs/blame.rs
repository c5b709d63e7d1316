//! Who is blamed for a fault that shows on several legs.

use super::*;

#[test]
fn a_fault_that_a_box_sends_to_a_whole_ring_group_is_one_failure() {
    let results = ring_group(40, &sdp(ALICE, &LS_OFFER.replace("mid:2", "mid:1")));
    assert_eq!(links(&results).len(), 40);
    results.assert_verdict("group-rewritten", "pass", BOX);
    let failures = results.failures();
    assert_eq!(
        failures
            .iter()
            .filter(|row| row.starts_with("mid-unique"))
            .collect::<Vec<_>>(),
        ["mid-unique 192.0.2.2"]
    );
}

#[test]
fn a_signalling_fault_is_one_failure_for_the_device_that_made_it() {
    let linked = with_headers(anchored(), ["", "X-CID: near"]);
    for legs in [transparent(), linked] {
        let check = |on| play(with_renamed_mid(legs.clone(), on)).check();
        assert_eq!(check([true, true]).failures(), ["mid-preserved 192.0.2.20"]);
        assert_eq!(check([true, false]).failures(), ["mid-preserved 192.0.2.2"]);
    }
}

#[test]
fn timing_alone_moves_no_failure() {
    let results = play(with_renamed_mid(anchored(), [true, true])).check();
    assert_eq!(
        results.failures(),
        ["mid-preserved 192.0.2.2", "mid-preserved 192.0.2.20"]
    );
    let mut rows = results.rows.iter();
    assert!(
        rows.any(|row| row["verdict"] == "fail" && row["detail"].contains("only timing links"))
    );
}

#[test]
fn the_box_that_drops_a_group_is_named() {
    let [near, mut far] = anchored();
    far.offer = sdp(BOX, "m=audio 7000 RTP/AVP 0");
    far.answer = sdp(BOB, "m=audio 6000 RTP/AVP 0");
    let results = play([near, far]).check();
    assert!(
        results.rows.iter().any(|row| {
            (&*row["rule"], &*row["party"], &*row["call_id"]) == ("group-rewritten", BOX.ip, "far")
                && row["detail"].contains("dropped a=group:LS 1 2")
        }),
        "{:?}",
        results.rows
    );
}

#[test]
fn media_that_bypasses_the_box_fails_once_and_under_its_senders_name() {
    let results = with_direct_media(transparent()).check();
    assert_eq!(results.failures(), ["ls-sender-reports 192.0.2.20"]);
    for row in results.rows.iter().filter(|row| row["party"] == BOB.ip) {
        assert_eq!(row["party_agent"], "bob phone");
        assert!(row["verdict"] != "fail" || row["call_id"] == "far");
    }
    assert!(results.groups.iter().all(|group| group["wire"] != "pass"));
}

#[test]
fn a_box_answers_for_a_group_that_it_accepted_in_a_phones_name() {
    let [near, mut far] = transparent();
    far.answer = far.answer.replace("a=group:LS 1 2\r\n", "");
    let failures = with_direct_media([near, far]).check().failures();
    assert!(
        failures.contains(&"ls-sender-reports 192.0.2.2".into()),
        "{failures:?}"
    );
    assert!(!failures.contains(&"ls-sender-reports 192.0.2.20".into()));
}

#[test]
fn a_relay_fails_only_for_what_it_does_not_pass_on() {
    let failures = |received, sent| relay(play(anchored()), received, sent).check().failures();
    let faulty = media_without_video_reports;
    assert_eq!(
        failures(faulty(), faulty()),
        ["ls-sender-reports 192.0.2.20"]
    );
    assert_eq!(
        failures(good_media(), faulty()),
        ["ls-sender-reports 192.0.2.2"]
    );
    let [audio, video] = good_media();
    let renamed = [audio, video.cname(Some("other"))];
    assert_eq!(failures(good_media(), renamed), ["ls-same-cname 192.0.2.2"]);
}

#[test]
fn the_box_that_adds_or_renames_a_group_or_a_mid_is_named() {
    let detail = |received: &str, sent: &str| {
        let [mut near, mut far] = with_headers(anchored(), ["", "X-CID: near"]);
        (near.offer, far.offer) = (sdp(ALICE, received), sdp(BOX, sent));
        let rows = play([near, far]).check().rows;
        let is_wanted =
            |row: &&Row| (&*row["rule"], &*row["call_id"]) == ("group-rewritten", "far");
        let row = rows.iter().find(is_wanted).unwrap();
        assert_eq!(
            (&*row["verdict"], &*row["party_agent"]),
            ("warn", "box phone")
        );
        row["detail"].clone()
    };
    let ungrouped = LS_OFFER.replace("a=group:LS 1 2", "a=tool:x");
    assert!(detail(&ungrouped, LS_OFFER).contains("192.0.2.2 added a=group:LS 1 2"));
    let renamed = LS_OFFER
        .replace("mid:2", "mid:v")
        .replace("LS 1 2", "LS 1 v");
    assert!(detail(LS_OFFER, &renamed).contains("renamed mid 2 to v"));
}

#[test]
fn a_fault_in_a_later_offer_is_one_failure_too() {
    let faulty =
        sdp(ALICE, &LS_OFFER.replace("mid:2", "mid:1")).replace("o=alice 1 1", "o=alice 1 2");
    let call = transparent()
        .into_iter()
        .fold(play(transparent()), |call, leg| {
            let invite = Sip::request(ALICE, BOB, "INVITE", 2).hop(leg.hop[0], leg.hop[1], 0);
            let again = Scenario::named(&leg.id)
                .at(10.0 + leg.times[0])
                .sip(invite.clone().sdp(&faulty));
            call.beside(again.at(10.0 + leg.times[1]).sip(invite.response(488)))
        });
    let failures = call.check().failures();
    assert!(
        failures.contains(&"mid-unique 192.0.2.10".into()),
        "{failures:?}"
    );
    assert!(
        failures.iter().all(|failure| failure.ends_with(ALICE.ip)),
        "{failures:?}"
    );
}

#[test]
fn a_relay_that_only_timing_ties_to_the_source_keeps_its_failure() {
    let faulty = media_without_video_reports;
    let renumbered = faulty().map(|mut stream| {
        stream.ssrc += 100;
        stream
    });
    let results = relay(play(anchored()), faulty(), renumbered).check();
    assert_eq!(links(&results), ["near > far by timing"]);
    assert_eq!(
        results.failures(),
        [
            "ls-sender-reports 192.0.2.2",
            "ls-sender-reports 192.0.2.20"
        ]
    );
}
