use crate::support::*;

const DUP: &str = "dup-copy-delivered";

pub fn dup_call() -> Scenario {
    let lines = |port: u16| {
        format!(
            "a=group:DUP p s|m=audio {port} RTP/AVP 0|a=mid:p|m=audio {} RTP/AVP 0|a=mid:s",
            port + 2
        )
    };
    Scenario::new()
        .offer(&lines(5000))
        .answer(&lines(6000))
        .send(bobs_audio(), 0.0..20.0)
}

pub fn duplicate() -> Stream {
    bobs_audio().path(BOB.port(6002), ALICE.port(5002))
}

#[test]
fn equal_legs_pass_with_their_loss_and_delay() {
    let mut count = 0;
    let slow_and_lossy = |datagram: Datagram| {
        let is_second = datagram.to.port() == 5002;
        count += usize::from(is_second);
        (!is_second || count % 50 != 25).then_some(Datagram {
            time: datagram.time + if is_second { 0.05 } else { 0.0 },
            ..datagram
        })
    };
    let results = dup_call()
        .send(duplicate(), 0.0..20.0)
        .map(slow_and_lossy)
        .hang_up()
        .check();
    let detail = results.assert_wire("pass").assert_verdict(DUP, "pass", BOB);
    for part in [
        "0 missing on mid p, 20 missing on mid s",
        "is 50000 to 50000 µs",
    ] {
        assert!(detail.contains(part), "{detail}");
    }
}

#[test]
fn legs_that_differ_warn() {
    let finding = |call: Scenario| {
        call.hang_up()
            .check()
            .assert_only(DUP, "warn", BOB)
            .to_owned()
    };
    let renumbered = duplicate().first_sequence((bobs_audio().ssrc as u16).wrapping_add(20_000));
    assert!(finding(dup_call().send(renumbered, 0.0..20.0)).contains("different sequence numbers"));
    assert!(
        finding(dup_call().send(duplicate().content(2), 0.0..20.0))
            .contains("different timestamps or payloads")
    );
    assert!(finding(dup_call().send(duplicate(), 0.0..10.0)).contains("stops"));
    assert!(finding(dup_call()).contains("no duplicate"));
}

#[test]
fn duplicates_in_one_m_line_are_paired_by_their_ssrc_group() {
    let answer =
        "m=audio 6000 RTP/AVP 0|a=mid:1|a=ssrc-group:DUP 1 2|a=ssrc:1 cname:x|a=ssrc:2 cname:x";
    let call = Scenario::new()
        .offer("m=audio 5000 RTP/AVP 0|a=mid:1")
        .answer(answer)
        .send(bobs_audio().ssrc(1), 0.0..10.0);
    call.clone()
        .send(bobs_audio().ssrc(2), 0.0..10.0)
        .hang_up()
        .check()
        .assert_only(DUP, "pass", BOB);
    call.hang_up().check().assert_only(DUP, "warn", BOB);
}

#[test]
fn scattered_loss_on_a_slow_leg_is_no_gap() {
    let slow = |stream: Stream| stream.packet_milliseconds(2000);
    let call = dup_call()
        .send(duplicate(), 0.0..20.0)
        .send(slow(bobs_audio()), 20.0..900.0)
        .send(slow(duplicate()), 20.0..900.0);
    let losing = |is_lost: fn(f64) -> bool| {
        let call = call.clone();
        let call = call.without(|packet| packet.to == duplicate().to && is_lost(packet.time));
        call.hang_up().check()
    };
    losing(|time| (50.0..51.0).contains(&(time % 60.0))).assert_only(DUP, "pass", BOB);
    losing(|time| (600.0..800.0).contains(&time)).assert_only(DUP, "warn", BOB);
}
