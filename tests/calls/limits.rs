//! Input past a limit is refused by name, and the rest of the capture is still judged.

use crate::support::*;

/// Checks the excess beside a faulty call, and returns the count of the reason that has this text.
#[track_caller]
fn skipped_beside_a_faulty_call(excess: Scenario, reason: &str) -> u64 {
    let [.., (call, rule)] = faulty_calls();
    let results = call.beside(excess).check();
    results.assert_fails(rule, BOB);
    let skipped = results.totals["skipped"].as_object().unwrap();
    skipped
        .iter()
        .find(|(name, _)| name.contains(reason))
        .and_then(|(_, count)| count.as_u64())
        .unwrap_or_else(|| panic!("{skipped:?}"))
}

fn other_call() -> Scenario {
    Scenario::named("other")
        .offer("m=audio 7000 RTP/AVP 0|a=mid:1")
        .answer("m=audio 8000 RTP/AVP 0|a=mid:1")
}

#[test]
fn too_many_m_lines_are_reported() {
    let lines = vec!["m=audio 0 RTP/AVP 0"; 1025].join("|");
    assert_eq!(
        skipped_beside_a_faulty_call(Scenario::named("other").offer(&lines), "1024 m-lines"),
        1
    );
}

#[test]
fn too_many_groups_are_reported() {
    let lines = vec!["a=group:LS"; 257].join("|");
    assert_eq!(
        skipped_beside_a_faulty_call(Scenario::named("other").offer(&lines), "256 groups"),
        1
    );
}

#[test]
fn too_many_streams_in_a_call_are_reported() {
    let call = (0..600).fold(other_call(), |call, ssrc| {
        call.send(rtp(BOB.port(8000), ALICE.port(7000)).ssrc(ssrc), 0.0..0.02)
    });
    assert_eq!(skipped_beside_a_faulty_call(call, "512 streams a call"), 88);
}

#[test]
fn too_many_rtcp_sources_in_a_call_are_reported() {
    let call = (0..600).fold(other_call(), |call, ssrc| {
        call.datagram(
            1.0,
            BOB.port(8001),
            ALICE.port(7001),
            sender_report(ssrc, 1.0, 1),
        )
    });
    assert_eq!(skipped_beside_a_faulty_call(call, "512 RTCP sources"), 88);
}

#[test]
fn too_many_messages_in_a_call_are_reported() {
    let call = (2..4200).fold(other_call(), |call, cseq| {
        call.sip(Sip::request(ALICE, BOB, "INFO", cseq))
    });
    assert_eq!(skipped_beside_a_faulty_call(call, "4096 messages"), 105);
}

#[test]
fn too_many_streams_with_no_call_are_reported() {
    let strays = (0..17_000).fold(Scenario::new(), |call, ssrc| {
        call.send(
            rtp(BOB.port(8000), ALICE.port(7000)).ssrc(ssrc).content(0),
            1.0..1.02,
        )
    });
    assert_eq!(
        skipped_beside_a_faulty_call(strays, "16384 streams with no call"),
        616
    );
}

#[test]
fn too_many_streams_under_too_many_exchanges_are_reported() {
    let streams = (0..400).fold(bundle_call(), |call, ssrc| {
        call.send(bundled_audio().ssrc(ssrc), 0.0..0.7)
    });
    let call = (1..30).fold(streams, |call, round| {
        call.at(f64::from(round) * 0.02)
            .offer(&bundle_sdp(5000, 5000, &format!("a=x-round:{round}")))
            .answer(&bundle_sdp(6000, 6000, ""))
    });
    let results = call.hang_up().check();
    assert!(results.assert_wire("inconclusive").groups[0]["detail"].contains("limit of 8192"));
}

#[test]
fn too_many_members_in_a_fid_group_are_reported() {
    let lines = |port: u16| {
        let tags: String = (0..65).map(|member| format!(" {member}")).collect();
        (0..65).fold(format!("a=group:FID{tags}"), |lines, member| {
            format!(
                "{lines}|m=audio {} RTP/AVP 0|a=mid:{member}",
                port + 2 * member
            )
        })
    };
    let results = Scenario::new()
        .offer(&lines(5000))
        .answer(&lines(6000))
        .send(bobs_audio(), 0.0..10.0)
        .hang_up()
        .check();
    assert!(
        results
            .assert_only("fid-copy-delivered", "inconclusive", BOB)
            .contains("limit of 64")
    );
}
