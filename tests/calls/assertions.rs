//! The assertions and builders that the other tests rely on.

use crate::support::*;

#[test]
#[should_panic(expected = "no call was judged")]
fn a_capture_with_no_call_does_not_count_as_free_of_failures() {
    Scenario::new()
        .send(bobs_audio(), 0.0..1.0)
        .check()
        .assert_no_failure();
}

#[test]
#[should_panic(expected = "there is no rule ls-sender-report")]
fn a_misspelt_rule_does_not_count_as_absent() {
    ls_call().check().assert_no_row("ls-sender-report");
}

#[test]
#[should_panic(expected = "stray ls-common-clock warn")]
fn a_verdict_is_not_the_only_one_beside_a_warning() {
    ls_call()
        .send(bobs_audio().with_reports(), 0.0..10.0)
        .send(bobs_video().with_reports().clock_error(1.0), 0.0..10.0)
        .check()
        .assert_only("ls-sender-reports", "pass", BOB);
}

#[test]
fn the_settings_of_a_stream_reach_its_packets_and_its_reports() {
    let stream = bobs_video()
        .ssrc(1)
        .first_sequence(0xffff)
        .first_timestamp(0x100)
        .extension(3, b"x")
        .payload(b"ab")
        .with_reports()
        .cname(None)
        .edit_reports(|_, report| report.ntp_time.0 = 5);
    let sent = Scenario::new().send(stream, 0.0..1.04).datagrams();
    // The report follows the 26th packet, which is 90,000 ticks after the first.
    for (index, expected) in [
        (1, "90600000 00000f10 00000001 bede0001 30780000 6162"),
        (
            26,
            "80c80006 00000001 00000000 00000005 00016090 0000001a 00000034",
        ),
    ] {
        assert_eq!(hex::encode(&sent[index].payload), expected.replace(' ', ""));
    }
}
