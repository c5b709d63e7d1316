//! Captures with parts missing, doubled or out of time.

use crate::support::*;

fn wire(results: &Results) -> (Vec<String>, String) {
    (results.failures(), results.groups[0]["wire"].clone())
}

fn cut(call: &Scenario, snap_length: impl Fn(&Datagram) -> usize) -> Results {
    let frames = call
        .datagrams()
        .into_iter()
        .enumerate()
        .map(|(id, datagram)| {
            (
                datagram.time,
                datagram.frame(id as u16),
                snap_length(&datagram),
            )
        });
    check_bytes(&pcap_of_frames(frames), &[])
}

#[test]
fn the_faulty_calls_fail() {
    for (call, rule) in faulty_calls() {
        call.check().assert_fails(rule, BOB);
    }
}

#[test]
fn media_cut_to_its_headers_changes_no_verdict() {
    for call in all_calls() {
        assert_eq!(
            wire(&cut(&call, |datagram| if datagram.is_sip {
                usize::MAX
            } else {
                54
            })),
            wire(&call.check())
        );
    }
}

#[test]
fn loss_and_reordering_change_no_verdict() {
    for call in all_calls() {
        let mut count = 0;
        let disturbed = call.clone().map(|datagram| {
            count += 1;
            let delay = if datagram.is_sip {
                0.0
            } else {
                f64::from(count % 7) * 0.015
            };
            (datagram.is_sip || count % 23 != 0).then_some(Datagram {
                time: datagram.time + delay,
                ..datagram
            })
        });
        assert_eq!(wire(&disturbed.check()), wire(&call.check()));
    }
}

#[test]
fn truncated_sdp_is_inconclusive() {
    for (call, _) in faulty_calls() {
        let results = cut(&call, |datagram| {
            datagram.payload.len() + 42
                - if datagram.payload.starts_with(b"SIP/2.0 200") {
                    12
                } else {
                    0
                }
        });
        results.assert_no_failure();
        assert!(
            results
                .rows
                .iter()
                .any(|row| row["verdict"] == "inconclusive")
        );
    }
}

#[test]
fn a_call_already_in_progress_is_judged_from_its_next_exchange() {
    let call = bundle_call()
        .at(10.0)
        .offer(&bundle_sdp(5000, 5000, ""))
        .answer(&bundle_sdp(6000, 6000, ""));
    let call = call
        .send(bundled_audio(), 0.0..20.0)
        .send(bundled_video(), 0.0..20.0)
        .hang_up();
    call.without(|datagram| datagram.time < 5.0)
        .check()
        .assert_wire("pass");
}

#[test]
fn a_lost_exchange_that_the_cseq_shows_makes_a_failure_inconclusive() {
    let [offer, answer] = [
        FID_OFFER.replace("recvonly", "inactive"),
        FID_ANSWER.replace("sendonly", "inactive"),
    ];
    let call = fid_call()
        .send(bobs_audio(), 0.0..20.0)
        .send(recorders_copy(), 0.0..10.0)
        .at(10.0)
        .offer(&offer)
        .answer(&answer)
        .hang_up();
    let results = call
        .without(|datagram| datagram.is_sip && (9.0..11.0).contains(&datagram.time))
        .check();
    assert!(
        results
            .assert_only("fid-copy-delivered", "inconclusive", BOB)
            .contains("signalling is missing")
    );
}

#[test]
fn media_after_half_an_exchange_is_not_passed() {
    let call = ls_call().at(10.0).offer(LS_OFFER).answer(LS_ANSWER);
    let call = call
        .send(bobs_audio().with_reports(), 0.0..20.0)
        .send(bobs_video().with_reports(), 0.0..20.0)
        .hang_up();
    call.without(|datagram| datagram.time > 9.0 && datagram.payload.starts_with(b"SIP/2.0"))
        .check()
        .assert_wire("inconclusive");
}

#[test]
fn timestamps_that_jump_create_no_failure() {
    for (call, jump) in good_calls()
        .into_iter()
        .flat_map(|call| [-3600.0, -8.0, 40.0, 1e6].map(|jump| (call.clone(), jump)))
    {
        let shift = |is_shifted: &dyn Fn(usize) -> bool| {
            let shifted = call
                .datagrams()
                .into_iter()
                .enumerate()
                .map(|(index, datagram)| Datagram {
                    time: datagram.time + if is_shifted(index) { jump } else { 0.0 },
                    ..datagram
                });
            check_bytes(&pcap(&shifted.collect::<Vec<_>>()), &["--all-paths"])
        };
        shift(&|index| index > 700).assert_no_failure();
        shift(&|index| index % 2 == 0).assert_no_failure();
        shift(&|index| index == 700).assert_wire("pass");
    }
}
