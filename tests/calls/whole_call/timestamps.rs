//! The RTP timestamps in the sender reports of LS members.

use super::ls::{audio, call_with, video};
use super::*;

const TIMESTAMP: &str = "ls-report-timestamp";
const BASE: u32 = 0x4000_0000;

/// A call in which each SR of the video has the reading, in seconds, that `clock` gives for its time.
fn video_clock(seconds: f64, clock: impl Fn(f64) -> f64 + 'static) -> Judged {
    let video = video()
        .first_timestamp(BASE)
        .edit_reports(move |time, report| {
            report.rtp_timestamp = BASE.wrapping_add_signed((clock(time) * 90_000.0) as i32);
        });
    judge(call_with(audio(), video, seconds))
}

#[test]
fn a_frozen_timestamp_fails() {
    for frozen_at in [0.0, 40.0] {
        let judged = video_clock(60.0, move |time| time.min(frozen_at));
        assert_says(
            judged.assert_fails(TIMESTAMP, BOB),
            "keep the RTP timestamp",
        );
        judged.assert_begins(TIMESTAMP, frozen_at..frozen_at + 7.0);
    }
}

#[test]
fn another_base_fails() {
    for from in [0.0, 48.0] {
        let judged = video_clock(
            60.0,
            move |time| if time < from { time } else { time - 9000.0 },
        );
        judged.assert_fails(TIMESTAMP, BOB);
        judged.assert_begins(TIMESTAMP, from..from + 4.0);
    }
}

#[test]
fn another_clock_rate_fails() {
    for (rate, words) in [
        (8000.0, "8000 Hz"),
        (1000.0, "1000 Hz"),
        (96_000.0, "96000 Hz"),
    ] {
        let judged = video_clock(30.0, move |time| time * rate / 90_000.0);
        assert_says(judged.assert_fails(TIMESTAMP, BOB), words);
    }
}

#[test]
fn dates_over_250_ms_late_warn_and_those_of_real_phones_pass() {
    let judged = video_clock(30.0, |time| time - 0.3);
    assert_says(
        judged
            .assert_wire("warn")
            .assert_only(TIMESTAMP, "warn", BOB),
        "290 ms",
    );
    let with_outlier = |time: f64| {
        time - if (20.0..25.0).contains(&time) {
            3.0
        } else {
            0.19
        }
    };
    video_clock(60.0, with_outlier).assert_only(TIMESTAMP, "pass", BOB);
}

#[test]
fn a_mapping_that_jumps_about_warns() {
    let judged = video_clock(60.0, |time| {
        time + if time % 10.0 < 5.0 { 0.0 } else { 0.6 }
    });
    assert_says(judged.assert_only(TIMESTAMP, "warn", BOB), "jump about");
}

#[test]
fn a_slow_encoder_passes_with_each_offset_in_milliseconds() {
    let judged = video_clock(30.0, |time| time + 0.8);
    let detail = judged
        .assert_wire("pass")
        .assert_only(TIMESTAMP, "pass", BOB);
    assert_says(
        detail,
        "+0 ms for audio (mid 1) and -810 ms for video (mid 2)",
    );
}

#[test]
fn timestamps_that_wrap_or_restart_with_their_reports_pass() {
    let wrapping = video().first_timestamp(u32::MAX - 900_000);
    let call = call_with(audio(), wrapping, 20.0)
        .send(audio(), 20.0..40.0)
        .send(video().first_timestamp(BASE), 20.0..40.0);
    judge(call).assert_only(TIMESTAMP, "pass", BOB);
}

#[test]
fn a_few_reports_that_are_slightly_late_in_a_row_may_have_been_delayed() {
    let late_for = |seconds: f64| {
        video_clock(300.0, move |time| {
            time - if (100.0..100.0 + seconds).contains(&time) {
                0.28
            } else {
                0.19
            }
        })
    };
    late_for(15.0).assert_only(TIMESTAMP, "pass", BOB);
    late_for(40.0).assert_only(TIMESTAMP, "warn", BOB);
}
