//! Files in which several interfaces were written in turns.

use std::io::Cursor;
use std::sync::atomic::AtomicBool;

use super::*;

const TURN_MICROS: u64 = 250_000;

/// A file of these frames, each with the index of its interface.
fn file(interfaces: usize, frames: &[(u64, Forged)]) -> Vec<u8> {
    let order = Order::Little;
    let mut file = order.section();
    file.extend(order.interface(1, &[]).repeat(interfaces));
    for (interface, frame) in frames {
        file.extend(order.packet(*interface, frame.micros, frame, &[]));
    }
    file
}

/// Deals the frames to two interfaces, and orders them as dumpcap would write them.
fn in_turns(frames: &[Forged]) -> Vec<(u64, Forged)> {
    let mut dealt: Vec<_> = [0, 1].into_iter().cycle().zip(frames.to_vec()).collect();
    dealt.sort_by_key(|(interface, frame)| (frame.micros / TURN_MICROS, *interface));
    dealt
}

#[test]
fn frames_come_in_time_order_and_keep_their_numbers() {
    let frames = frames(1200);
    let written = in_turns(&frames);
    let file = file(2, &written);
    let (read, _) = see(&file[..]);

    let mut piped = Seen::default();
    read_pipe(
        Cursor::new(file.clone()),
        &AtomicBool::new(false),
        &mut piped,
    )
    .unwrap();

    let on_disk = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&on_disk, &file).unwrap();
    let mut joined = Seen::default();
    assert!(read_joined(&[&on_disk], |file| file, &mut joined).is_empty());

    for seen in [read, piped, joined] {
        assert!(seen.frames == frames);
        for (frame, number) in seen.frames.iter().zip(seen.numbers) {
            assert!(*frame == written[number as usize - 1].1);
        }
    }
}

#[test]
fn frames_that_wait_are_delivered_before_an_error() {
    let file = file(2, &in_turns(&frames(100)));
    let (seen, result) = see(&file[..file.len() - 1]);
    assert!(matches!(result, Err(CaptureError::CutShort { frames: 99 })));
    assert_eq!(seen.frames.len(), 99);
}

#[test]
fn the_order_of_the_file_holds_within_an_interface_and_across_a_jump_of_the_clock() {
    let mut frames = frames(6);
    frames[1].micros -= 5_000;
    frames[3].micros += 3_600_000_000;
    let written: Vec<_> = [0, 0, 1, 1, 0, 1].into_iter().zip(frames).collect();
    assert_eq!(see(&file(2, &written)[..]).0.numbers, [1, 2, 3, 4, 5, 6]);
}

#[test]
fn no_frame_is_lost_past_the_caps() {
    let large = |frame| Forged {
        data: vec![0; 60_000],
        ..frame
    };
    let heavy = in_turns(&frames(400).into_iter().map(large).collect::<Vec<_>>());
    let scattered: Vec<_> = (0..40).cycle().zip(frames(400)).collect();
    for written in [heavy, scattered] {
        let mut numbers = see(&file(40, &written)[..]).0.numbers;
        numbers.sort_unstable();
        assert!(numbers.into_iter().eq(1..=400));
    }
}
