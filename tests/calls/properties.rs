//! Seeded properties of whole calls.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::*;

#[derive(Clone, Copy, Debug)]
enum Semantics {
    Ls,
    Fid,
    Bundle,
}

fn semantics() -> impl Strategy<Value = Semantics> {
    prop::sample::select(&[Semantics::Ls, Semantics::Fid, Semantics::Bundle][..])
}

/// The position of a good or a faulty call in [`all_calls`].
fn call_index() -> impl Strategy<Value = usize> {
    0..all_calls().count()
}

/// Datagrams between ports that no call uses, each with its time and its source port.
fn noise() -> impl Strategy<Value = Vec<(f64, u16, Vec<u8>)>> {
    let payload = prop::collection::vec(any::<u8>(), 0..60);
    prop::collection::vec((0.0..20.0, 7000..7010u16, payload), 0..200)
}

/// One exchange, and the seconds of conforming media that follow it.
#[derive(Clone, Debug)]
struct Phase {
    by_callee: bool,
    is_refused: bool,
    /// Changes what is owed: the group goes, or the recorder is put on hold.
    is_relaxed: bool,
    seconds: f64,
    is_pcma: bool,
    packet_milliseconds: u32,
}

fn phases() -> impl Strategy<Value = Vec<Phase>> {
    let phase = (
        any::<[bool; 4]>(),
        0.2..28.0,
        prop::sample::select(vec![40, 60, 120]),
    );
    let phase = phase.prop_map(
        |([by_callee, is_refused, is_relaxed, is_pcma], seconds, packet_milliseconds)| Phase {
            by_callee,
            is_refused,
            is_relaxed,
            seconds,
            is_pcma,
            packet_milliseconds,
        },
    );
    prop::collection::vec(phase, 1..5)
}

/// Alice's SDP and Bob's, and the streams that they call for.
fn terms(
    semantics: Semantics,
    phase: &Phase,
    is_relaxed: bool,
    is_first: bool,
) -> ([String; 2], Vec<Stream>) {
    let relax = |sdp: &str, from: &str, to: &str| {
        if is_relaxed {
            sdp.replace(from, to)
        } else {
            sdp.to_owned()
        }
    };
    match semantics {
        Semantics::Ls => {
            let video = if is_relaxed {
                bobs_video()
            } else {
                bobs_video().with_reports()
            };
            (
                [LS_OFFER, LS_ANSWER].map(|sdp| relax(sdp, "a=group:LS 1 2|", "")),
                vec![bobs_audio().with_reports(), video],
            )
        }
        Semantics::Fid => {
            let payload_type = if phase.is_pcma { 8 } else { 0 };
            let main = if phase.is_pcma {
                rtp(BOB.port(6002), ALICE.port(5002))
            } else {
                bobs_audio()
            };
            let streams = [main]
                .into_iter()
                .chain((!is_relaxed).then(recorders_copy))
                .map(|stream| stream.payload_type(payload_type));
            (
                [
                    relax(FID_OFFER, "recvonly", "inactive"),
                    relax(FID_ANSWER, "sendonly", "inactive"),
                ],
                streams.collect(),
            )
        }
        Semantics::Bundle => {
            let port = if is_relaxed { 5100 } else { 5000 };
            let streams = [bundled_audio(), bundled_video()]
                .map(|stream| stream.path(BOB.port(6000), ALICE.port(port)));
            (
                [
                    bundle_sdp(port, if is_first { port + 2 } else { port }, ""),
                    bundle_sdp(6000, 6000, ""),
                ],
                streams.into(),
            )
        }
    }
}

fn conforming_call(semantics: Semantics, phases: &[Phase]) -> Scenario {
    let mut call = Scenario::new();
    let mut now = 0.0;
    let mut is_relaxed = false;
    for (position, phase) in phases.iter().enumerate() {
        let is_first = position == 0;
        let ([alices, bobs], _) = terms(semantics, phase, phase.is_relaxed && !is_first, is_first);
        let (offerer, offer, answer) = if phase.by_callee && !is_first {
            (BOB, bobs, alices)
        } else {
            (ALICE, alices, bobs)
        };
        call = call.at(now).offer_from(offerer, &offer);
        if phase.is_refused && !is_first {
            call = call.refuse(488);
        } else {
            call = call.answer(&answer);
            is_relaxed = phase.is_relaxed && !is_first;
        }
        for stream in terms(semantics, phase, is_relaxed, is_first).1 {
            call = call.send(
                stream.packet_milliseconds(phase.packet_milliseconds),
                now..now + phase.seconds,
            );
        }
        now += phase.seconds;
    }
    call.hang_up()
}

/// Checks what is left of a conforming call, which may be too little to judge.
#[track_caller]
fn assert_read_without_failure(datagrams: &[Datagram]) {
    let results = check_bytes(&pcap(datagrams), &["--all-paths"]);
    let messages = datagrams.iter().filter(|datagram| datagram.is_sip).count();
    assert_eq!(results.totals["packets"], datagrams.len());
    assert_eq!(results.totals["sip_messages"], messages);
    assert_eq!(results.failures(), [""; 0]);
    assert_eq!(results.status, 0);
}

fn is_rtp(datagram: &Datagram) -> bool {
    const SENDER_REPORT: u8 = 200;
    !datagram.is_sip && datagram.payload[1] != SENDER_REPORT
}

proptest! {
    #![proptest_config(Config {
        cases: 48,
        max_shrink_iters: 64,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(5888),
        ..Config::default()
    })]

    #[test]
    fn a_conforming_call_never_fails(semantics in semantics(), phases in phases()) {
        let call = conforming_call(semantics, &phases);
        let results = call.check_with(&["--all-paths"]);
        results.assert_no_failure();
        prop_assert_eq!(&results.groups[0]["status"], "negotiated");
        let sent = call.datagrams().into_iter().filter(is_rtp).count();
        prop_assert_eq!(&results.totals["rtp_packets"], sent);
    }

    #[test]
    fn cutting_a_capture_short_creates_no_failure(
        semantics in semantics(),
        phases in phases(),
        kept in 0.0..1.0,
        from_the_end: bool,
    ) {
        let datagrams = conforming_call(semantics, &phases).datagrams();
        let (start, end) = datagrams.split_at((datagrams.len() as f64 * kept) as usize);
        assert_read_without_failure(if from_the_end { end } else { start });
    }

    #[test]
    fn losing_signalling_where_the_gap_shows_creates_no_failure(
        semantics in semantics(),
        phases in phases(),
        lost in any::<u16>(),
    ) {
        let mut position = 0;
        let call = conforming_call(semantics, &phases).without(|datagram| {
            position += usize::from(datagram.is_sip);
            let text = String::from_utf8_lossy(&datagram.payload);
            // A lost exchange shows only by a later CSeq of its client, and Bob sends no BYE.
            let must_stay = text.contains(" BYE\r\n") || text.starts_with("ACK sip:alice");
            datagram.is_sip && !must_stay && lost >> (position % 16) & 1 == 1
        });
        assert_read_without_failure(&call.datagrams());
    }

    #[test]
    fn packets_seen_twice_change_nothing(index in call_index(), doubled in any::<u64>()) {
        let call = all_calls().nth(index).unwrap();
        let frames = call.datagrams().into_iter().enumerate().flat_map(|(id, datagram)| {
            let copies = 1 + (doubled >> (id % 64) & 1) as usize;
            vec![(datagram.time, datagram.frame(id as u16), usize::MAX); copies]
        });
        let once = call.check();
        let twice = check_bytes(&pcap_of_frames(frames), &[]);
        prop_assert_eq!(details(&once), details(&twice));
        for total in ["sip_messages", "rtp_packets"] {
            prop_assert_eq!(&once.totals[total], &twice.totals[total]);
        }
    }

    #[test]
    fn unrelated_traffic_changes_nothing(index in call_index(), noise in noise()) {
        let call = all_calls().nth(index).unwrap();
        let stray = rtp(BOB.port(7100), ALICE.port(7100)).with_reports();
        let mut noisy = call.clone().send(stray, 0.0..20.0);
        for (time, port, payload) in noise {
            noisy = noisy.datagram(time, BOB.port(port), ALICE.port(port + 1), payload);
        }
        prop_assert_eq!(details(&call.check()), details(&noisy.check()));
    }
}

/// The rule, verdict and text of each row, without frame numbers, which other packets shift.
fn details(results: &Results) -> Vec<[String; 3]> {
    assert!(!results.rows.is_empty(), "no call was judged");
    let without_frames = |text: &str| {
        let parts = text.split("frame ");
        parts
            .map(|part| part.trim_start_matches(|c: char| c.is_ascii_digit()))
            .collect()
    };
    results
        .rows
        .iter()
        .map(|row| ["rule", "verdict", "detail"].map(|column| without_frames(&row[column])))
        .collect()
}
