//! Which call an address belongs to, at which time.

use crate::support::*;

const NAT: Device = Device {
    name: "nat",
    ip: "198.51.100.1",
};

fn call_at(id: &str, start: f64, video: Stream) -> Scenario {
    let call = Scenario::named(id)
        .at(start)
        .offer(LS_OFFER)
        .answer(LS_ANSWER);
    call.send(bobs_audio().with_reports(), start..start + 20.0)
        .send(video, start..start + 20.0)
}

fn wire_verdicts(results: &Results) -> Vec<(&str, &str)> {
    let mut verdicts: Vec<_> = results
        .groups
        .iter()
        .map(|group| (&*group["call_id"], &*group["wire"]))
        .collect();
    verdicts.sort_unstable();
    verdicts
}

#[test]
fn a_reused_port_and_ssrc_go_to_the_call_that_holds_them() {
    let results = call_at("a", 0.0, bobs_video().with_reports())
        .hang_up()
        .beside(call_at("b", 20.1, bobs_video()).hang_up())
        .check();
    assert_eq!(wire_verdicts(&results), [("a", "pass"), ("b", "fail")]);
    assert_eq!(results.totals["rtp_packets"], 3000);
}

#[test]
fn a_call_whose_bye_was_missed_gives_its_ports_up() {
    let results = call_at("a", 0.0, bobs_video().with_reports())
        .beside(call_at("b", 30.0, bobs_video()).hang_up())
        .check();
    assert_eq!(wire_verdicts(&results), [("a", "pass"), ("b", "fail")]);
}

#[test]
fn two_calls_on_the_same_addresses_at_once_prove_nothing() {
    let results = call_at("a", 0.0, bobs_video())
        .hang_up()
        .beside(call_at("b", 0.001, bobs_video()).hang_up())
        .check();
    assert_eq!(
        wire_verdicts(&results),
        [("a", "inconclusive"), ("b", "inconclusive")]
    );
}

#[test]
fn a_server_with_one_port_for_all_calls_is_told_apart_by_the_other_end() {
    let calls = (0..20).map(|number| {
        let call = Scenario::named(&format!("{number:02}"))
            .offer(&format!("m=audio {} RTP/AVP 0", 5000 + 2 * number))
            .answer("m=audio 6000 RTP/AVP 0");
        call.send(
            rtp(ALICE.port(5000 + 2 * number), BOB.port(6000)),
            0.1..0.12 + 0.02 * f64::from(number),
        )
    });
    let results = calls.reduce(Scenario::beside).unwrap().check();
    assert_eq!(results.streams.len(), 20);
    assert!(
        results
            .streams
            .iter()
            .all(|stream| stream["packets"].parse::<u16>().unwrap()
                == stream["call_id"].parse::<u16>().unwrap() + 1)
    );
}

#[test]
fn streams_are_found_on_either_side_of_a_nat() {
    let translate = |is_source: bool| {
        let rewrite = |mut datagram: Datagram| {
            let end = if is_source {
                &mut datagram.from
            } else {
                &mut datagram.to
            };
            *end = if datagram.is_sip {
                *end
            } else {
                NAT.port(end.port() * 3)
            };
            [datagram]
        };
        call_at("a", 0.0, bobs_video())
            .map(rewrite)
            .hang_up()
            .check()
    };
    translate(true).assert_fails("ls-sender-reports", NAT);
    translate(false).assert_fails("ls-sender-reports", BOB);
}

#[test]
fn a_stream_with_no_call_is_listed_and_counted() {
    let results = Scenario::new().send(bobs_audio(), 0.0..2.0).check();
    assert_eq!(
        (
            &*results.streams[0]["call_id"],
            &*results.streams[0]["packets"]
        ),
        ("", "100")
    );
    assert_eq!(
        (
            &results.totals["rtp_packets"],
            &results.totals["skipped"]["RTP packets that belong to no call"]
        ),
        (&0.into(), &100.into())
    );
}

#[test]
fn a_long_call_keeps_its_counts_and_verdict_across_the_wraps() {
    let eight_hours = 0.0..28_800.0;
    let [audio, video] =
        [bobs_audio(), bobs_video()].map(|stream| stream.packet_milliseconds(400).content(0));
    let call = ls_call()
        .send(audio.with_reports(), eight_hours.clone())
        .send(video.clone().with_reports(), 0.0..28_700.0);
    let results = call
        .send(video, 28_700.0..eight_hours.end)
        .hang_up()
        .check();
    results.assert_fails("ls-sender-reports", BOB);
    assert!(
        results
            .streams
            .iter()
            .all(|stream| stream["packets"] == "72000" && stream["lost"] == "0"),
        "{:?}",
        results.streams
    );
}

#[test]
fn a_new_stream_goes_to_the_call_in_progress_although_an_ended_one_names_both_its_ends() {
    let [.., (_, rule)] = faulty_calls();
    let split = Scenario::named("b")
        .at(0.1)
        .offer(&bundle_sdp(5000, 5002, ""))
        .answer(&bundle_sdp(6000, 6000, ""));
    let split = split
        .send(bundled_audio(), 0.1..5.0)
        .send(bobs_video().mid("v"), 0.1..5.0)
        .hang_up();
    let results = ls_call().hang_up().beside(split).check();
    results.assert_fails(rule, BOB);
    assert!(
        results
            .streams
            .iter()
            .all(|stream| stream["call_id"] == "b")
    );
}
