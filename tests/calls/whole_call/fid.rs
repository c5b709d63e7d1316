//! How much of the media a FID member got, and whether it was the same.

use super::*;

const COPY: &str = "fid-copy-delivered";
const ONE_CODEC: &str = "fid-one-codec";
const OPUS: &str = "96|a=rtpmap:96 opus/48000/2";
const COMFORT_NOISE: u8 = 13;

fn sdp_of(port: u16, first: &str, second: &str) -> String {
    format!(
        "a=group:FID 1 2|m=audio {port} RTP/AVP {first}|a=mid:1|\
         m=audio {} RTP/AVP {second}|a=mid:2",
        port + 2
    )
}

/// Two members with these formats and further lines.
fn members(first: &str, second: &str) -> Scenario {
    Scenario::new()
        .offer(&sdp_of(5000, first, second))
        .answer(&sdp_of(6000, first, second))
}

fn encrypted_members() -> Scenario {
    let secure = |port| sdp_of(port, "0", "0").replace("AVP", "SAVP");
    Scenario::new().offer(&secure(5000)).answer(&secure(6000))
}

fn copy() -> Stream {
    rtp(BOB.port(6002), ALICE.port(5002))
}

/// The first member gets PCMU for 30 s.
fn with_original(call: Scenario) -> Scenario {
    call.send(bobs_audio(), 0.0..30.0)
}

/// Sends the first `kept` of each `among` packets, numbered without gaps.
fn thin(call: Scenario, stream: &Stream, seconds: Range<f64>, kept: u8, among: u8) -> Scenario {
    let [on, period] = [kept, among].map(|packets| 0.02 * f64::from(packets));
    in_pieces(call, stream, seconds, on, period)
}

/// Low noise in place of the sound of these seconds.
fn hissing(stream: Stream, seconds: Range<f64>) -> Stream {
    stream.edit_packets(move |time, packet| {
        if seconds.contains(&time) {
            packet.payload.iter_mut().for_each(|sample| *sample |= 0x78);
        }
    })
}

#[test]
fn a_thin_copy_numbered_without_gaps_fails_with_its_share() {
    for (kept, among, share) in [(1, 25, "4%"), (1, 2, "50%"), (9, 10, "90%")] {
        let call = thin(
            with_original(members("0", "0")),
            &copy(),
            0.0..30.0,
            kept,
            among,
        );
        assert_says(
            judge(call).assert_fails(COPY, BOB),
            &format!("only {share}"),
        );
    }
}

#[test]
fn a_thin_copy_fails_although_its_sound_cannot_be_read() {
    for among in [2, 10, 25] {
        let call = thin(
            with_original(encrypted_members()),
            &copy(),
            0.0..30.0,
            1,
            among,
        );
        judge(call).assert_fails(COPY, BOB);
    }
}

#[test]
fn a_copy_that_thins_late_fails_from_then_on() {
    for (kept, among) in [(1, 2), (9, 10)] {
        let call = members("0", "0")
            .send(bobs_audio(), 0.0..90.0)
            .send(copy(), 0.0..70.0);
        let judged = judge(thin(call, &copy(), 70.0..90.0, kept, among));
        judged.assert_fails(COPY, BOB);
        judged.assert_begins(COPY, 70.0..73.0);
    }
}

#[test]
fn short_gaps_in_a_copy_add_up() {
    let call = members("0", "0").send(bobs_audio(), 0.0..60.0);
    judge(in_pieces(call, &copy(), 0.0..60.0, 5.5, 6.0)).assert_fails(COPY, BOB);
}

#[test]
fn gaps_in_the_numbers_of_a_copy_are_loss() {
    let losing = |is_lost: fn(f64) -> bool| {
        let call = with_original(members("0", "0")).send(copy(), 0.0..30.0);
        judge(call.without(|packet| packet.to == copy().to && is_lost(packet.time)))
    };
    losing(|time| time % 0.1 < 0.02).assert_wire("pass");
    losing(|time| (10.0..18.0).contains(&time)).assert_wire("pass");
    losing(|time| time % 0.5 > 0.02).assert_wire("inconclusive");
}

#[test]
fn the_numbers_that_a_paused_member_skips_are_no_packets() {
    let paused = |port| sdp_of(port, "0", "0|a=inactive");
    let call = with_original(members("0", "0"))
        .send(copy(), 0.0..30.0)
        .without(|packet| packet.to == copy().to && (10.0..18.0).contains(&packet.time))
        .at(10.0)
        .offer(&paused(5000))
        .answer(&paused(6000))
        .at(18.0)
        .offer(&sdp_of(5000, "0", "0"))
        .answer(&sdp_of(6000, "0", "0"));
    judge(call).assert_wire("pass");
}

#[test]
fn silence_suppression_excuses_only_what_was_quiet() {
    let with = |original: Stream| {
        let call = members("0", "0").send(original, 0.0..30.0);
        judge(call.send(copy(), 0.0..8.0).send(copy(), 20.0..30.0))
    };
    with(hissing(bobs_audio(), 8.0..20.0)).assert_wire("pass");
    let half_loud = with(hissing(bobs_audio(), 8.0..14.0));
    half_loud.assert_fails(COPY, BOB);
    half_loud.assert_begins(COPY, 14.0..16.0);
}

#[test]
fn one_comfort_noise_packet_does_not_excuse_loud_sound() {
    let noise = copy().payload_type(COMFORT_NOISE).payload(&[60]);
    let call = with_original(members("0 13", "0 13"))
        .send(copy(), 0.0..3.0)
        .send(noise, 3.0..3.02);
    let judged = judge(call);
    judged.assert_fails(COPY, BOB);
    judged.assert_begins(COPY, 3.0..5.0);
}

#[test]
fn content_that_differs_or_turns_to_silence_at_any_time_warns() {
    for (content, seconds) in [
        (2, 0.0..30.0),
        (2, 22.0..30.0),
        (2, 10.0..17.0),
        (0, 24.0..30.0),
    ] {
        let call = with_original(members("0", "0"))
            .send(copy(), 0.0..seconds.start)
            .send(copy().content(content), seconds.clone())
            .send(copy(), seconds.end..30.0);
        let judged = judge(call);
        assert!(!judged.assert_only(COPY, "warn", BOB).contains("confirmed"));
        judged.assert_begins(COPY, seconds);
    }
}

#[test]
fn content_that_differs_too_briefly_to_warn_is_not_confirmed() {
    let call = with_original(members("0", "0"))
        .send(copy(), 0.0..10.0)
        .send(copy().content(2), 10.0..13.5)
        .send(copy(), 13.5..30.0);
    let judged = judge(call);
    assert!(
        !judged
            .rows
            .iter()
            .any(|row| row["detail"].contains("confirmed"))
    );
}

#[test]
fn a_copy_inside_red_counts() {
    let call = || members("0", "99 0|a=rtpmap:99 red/8000|a=fmtp:99 0/0");
    let red = copy()
        .payload_type(99)
        .edit_packets(|_, packet| packet.payload.insert(0, 0));
    let judged = judge(with_original(call()).send(red.clone(), 0.0..30.0));
    assert_says(judged.assert_only(COPY, "pass", BOB), "content confirmed");
    judge(call().send(red, 0.0..30.0)).assert_fails(COPY, BOB);
}

#[test]
fn a_harmless_fmtp_difference_does_not_cancel_the_duty() {
    for (first, second, payload_type, clock_rate) in [
        (OPUS, format!("{OPUS}|a=fmtp:96 useinbandfec=1"), 96, 48_000),
        (
            OPUS,
            format!("{OPUS}|a=fmtp:96 minptime=10;stereo=1"),
            96,
            48_000,
        ),
        ("18", "18|a=fmtp:18 annexb=yes".to_owned(), 18, 8000),
    ] {
        let sound = bobs_audio()
            .payload_type(payload_type)
            .clock_rate(clock_rate);
        let call = members(first, &second).send(sound, 0.0..12.0);
        judge(call).assert_fails(COPY, BOB);
    }
}

#[test]
fn no_copy_is_owed_to_a_member_with_no_bandwidth() {
    judge(with_original(members("0", "0|b=AS:0"))).assert_wire("pass");
    judge(with_original(members("0", "0|b=AS:80"))).assert_fails(COPY, BOB);
}

#[test]
fn no_copy_is_owed_before_the_ice_check_succeeds() {
    let copied_from = |start: f64| {
        let with_ice = |port, name| {
            let line = |mid| format!("0|a=ice-ufrag:{name}{mid}|a=ice-pwd:p");
            sdp_of(port, &line(1), &line(2))
        };
        let mut call = Scenario::new()
            .offer(&with_ice(5000, "ali"))
            .answer(&with_ice(6000, "bob"));
        call = check_from_bob(call, 0.001, [6000, 5000], "ali1:bob1", true);
        for second in 1..=8 {
            call = check_from_bob(call, second.into(), [6002, 5002], "ali2:bob2", second == 8);
        }
        judge(with_original(call).send(copy(), start..30.0))
    };
    copied_from(8.1).assert_wire("pass");
    let late = copied_from(20.0);
    late.assert_fails(COPY, BOB);
    late.assert_begins(COPY, 8.0..11.0);
}

#[test]
fn quick_codec_switches_are_not_parallel_codecs() {
    for turn in [0.02, 0.1, 0.2, 1.0] {
        let call = in_pieces(
            members("0", "8"),
            &bobs_audio(),
            0.0..20.0,
            turn,
            2.0 * turn,
        );
        let call = in_pieces(call, &copy().payload_type(8), turn..20.0, turn, 2.0 * turn);
        judge(call)
            .assert_wire("pass")
            .assert_only(ONE_CODEC, "pass", BOB);
    }
}

#[test]
fn parallel_codecs_add_up_over_the_call() {
    let call = with_original(members("0", "8"));
    let judged = judge(in_pieces(
        call,
        &copy().payload_type(8),
        10.0..30.0,
        1.5,
        4.0,
    ));
    judged.assert_fails(ONE_CODEC, BOB);
    judged.assert_begins(ONE_CODEC, 10.0..11.5);
}

#[test]
fn a_stop_among_silences_that_cannot_be_read_fails_from_its_own_start() {
    let call = encrypted_members().send(bobs_audio(), 0.0..130.0);
    let call = in_pieces(call, &copy(), 0.0..40.0, 4.0, 8.0).send(copy(), 120.0..130.0);
    let judged = judge(call);
    assert_says(judged.assert_fails(COPY, BOB), "longer than a silence");
    judged.assert_begins(COPY, 36.0..38.0);
}

#[test]
fn a_jump_that_both_members_have_excuses_no_stop() {
    // The second member stops at 10 s. After 18 s, both skip 400 numbers.
    let skipping = |stream: Stream| stream.first_sequence(500);
    let call = members("0", "0")
        .send(bobs_audio().first_sequence(100), 0.0..18.0)
        .send(copy().first_sequence(100), 0.0..10.0)
        .send(skipping(bobs_audio()), 26.0..30.0)
        .send(skipping(copy()), 26.0..30.0);
    let judged = judge(call);
    judged.assert_fails(COPY, BOB);
    judged.assert_begins(COPY, 10.0..12.0);
}

#[test]
fn media_for_a_closed_member_adds_up_over_its_codecs() {
    let call = members("0 8", "0 8|a=inactive")
        .send(bobs_audio(), 0.0..30.0)
        .send(copy(), 5.0..7.0)
        .send(copy().payload_type(8), 15.0..17.0);
    assert_says(
        judge(call).assert_fails("fid-right-destination", BOB),
        "200 packets for 4.0 s",
    );
}
