//! Single files, sound and faulty.

use std::io;

use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::capture::limits::BLOCK_BYTES;

const ORDER: Order = Order::Little;

/// Gives a few bytes with each read, as a pipe may.
struct Trickle<'a>(&'a [u8]);

impl Read for Trickle<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = buffer.len().min(3);
        self.0.read(&mut buffer[..length])
    }
}

#[test]
fn every_kind_of_file_gives_the_same_frames() {
    let frames = frames(400);
    for (name, file) in forged::all(&frames) {
        let mut ahead = Seen::default();
        read_ahead(&file[..], &mut ahead).unwrap();
        for (seen, result) in [see(&file[..]), see(Trickle(&file)), (ahead, Ok(()))] {
            assert!(
                result.is_ok() && seen.frames == frames,
                "{name}: {result:?}"
            );
            assert!(seen.numbers.into_iter().eq(1..=400), "{name}");
        }
    }
}

#[test]
fn what_comes_before_a_cut_is_delivered() {
    let frames = frames(700);
    let plain = forged::pcap(&frames);
    for file in [
        forged::pcapng(&frames, ORDER, ""),
        forged::gzip(&plain),
        forged::zstd(&plain),
        forged::lz4(&plain),
        plain,
    ] {
        let (seen, result) = see(&file[..file.len() * 3 / 4]);
        assert!(
            matches!(result, Err(CaptureError::CutShort { frames }) if frames == seen.frames.len() as u64)
        );
        assert!(
            seen.frames.len() > 300 && frames.starts_with(&seen.frames),
            "{}",
            seen.frames.len()
        );
    }
}

#[test]
fn other_files_are_told_apart() {
    let error = |file: &[u8]| see(file).1.unwrap_err();
    assert!(matches!(error(b""), CaptureError::Empty));
    assert!(matches!(error(b"v=0"), CaptureError::NotACapture));
    assert!(matches!(
        error(b"\n\r\r\nthat was not a section header"),
        CaptureError::NotACapture
    ));
    assert!(matches!(
        error(&forged::gzip(b"Notes on the captures in this folder")),
        CaptureError::NotACapture
    ));
    assert!(matches!(
        error(&forged::pcap(&frames(1))[..10]),
        CaptureError::CutShort { frames: 0 }
    ));
    assert!(error(b"\xfd7zXZ\0\0").to_string().contains("xz -dc"));
    assert!(
        error(b"snoop\0\0\0\0\0\0\x02")
            .to_string()
            .contains("editcap -F pcapng")
    );
}

#[test]
fn a_pcap_with_a_vendors_longer_records_is_not_misread() {
    let file = forged::pcap(&frames(3)[1..]);
    let first_data = 24 + 16;
    let (seen, result) = see(&[&file[..first_data], &[0; 4], &file[first_data..]].concat()[..]);
    assert!(seen.frames.is_empty() && matches!(result, Err(CaptureError::OtherFormat { .. })));
}

#[test]
fn damage_is_reported_with_its_place() {
    let mut file = forged::pcapng(&frames(5), ORDER, "");
    *file.last_mut().unwrap() = 9;
    assert!(matches!(
        see(&file[..]).1,
        Err(CaptureError::Corrupt { frames: 4, .. })
    ));

    for compress in [forged::gzip, forged::zstd] {
        let mut file = compress(&forged::pcap(&frames(5)));
        *file.last_mut().unwrap() ^= 1;
        assert!(matches!(
            see(&file[..]).1,
            Err(CaptureError::Corrupt { .. })
        ));
    }
}

#[test]
fn zeros_after_a_gzip_member_are_padding_and_other_bytes_are_damage() {
    let frames = frames(50);
    let plain = forged::pcap(&frames);
    let (first, second) = plain.split_at(plain.len() / 2);
    let zeros = vec![0; 20_000];
    let mut file = [
        forged::gzip(first),
        zeros.clone(),
        forged::gzip(second),
        zeros,
    ]
    .concat();
    let (seen, result) = see(&file[..]);
    assert!(result.is_ok() && seen.frames == frames);

    file.extend(b"this is not a gzip member");
    let (seen, result) = see(&file[..]);
    assert!(matches!(result, Err(CaptureError::Corrupt { .. })) && seen.frames == frames);
}

#[test]
fn a_block_over_the_limit_is_reported_and_pcapng_is_read_on() {
    let mut frames = frames(3);
    frames[1].data = vec![0; BLOCK_BYTES.max + 1];
    for (file, numbers) in [
        (forged::pcap(&frames), &[1][..]),
        (forged::pcapng(&frames, ORDER, ""), &[1, 3]),
    ] {
        let (seen, result) = see(&file[..]);
        assert!(matches!(
            result,
            Err(CaptureError::BlockTooLarge { frames: 1, .. })
        ));
        assert_eq!(seen.numbers, numbers);
    }
}

#[test]
fn frames_are_numbered_as_in_wireshark_whatever_their_block() {
    let frame = &frames(2)[1];
    let length = frame.data.len() as u64;
    let blocks = [
        ORDER.section(),
        ORDER.interface(1, &[]),
        ORDER.block(2, &[0, 0, 5, length, length], &frame.data),
        ORDER.block(0xbad, &[1], &[]),
        ORDER.packet(7, 0, frame, &[]),
        ORDER.block(3, &[length], &frame.data),
    ];
    let (seen, _) = see(&blocks.concat()[..]);
    assert_eq!((seen.numbers, seen.skipped.iter().count()), (vec![1, 4], 2));
    assert!(
        seen.frames
            .iter()
            .all(|seen| seen.data == frame.data && seen.micros == 5)
    );
}

#[test]
fn drop_counts_are_reported_once_for_the_span_that_they_cover() {
    let frames = frames(4);
    let packet = |index: usize, options: &[u8]| {
        ORDER.packet(0, frames[index].micros, &frames[index], options)
    };
    let blocks = [
        ORDER.section(),
        ORDER.interface(1, &[]),
        packet(0, &[]),
        packet(1, &[]),
        packet(2, &ORDER.option(4, &3u64.to_le_bytes())),
        packet(3, &[]),
        ORDER.block(5, &[0, 0, 0], &ORDER.option(5, &10u64.to_le_bytes())),
    ];
    let span = |first: usize, last: usize| Span::new(time(&frames[first]), time(&frames[last]));
    assert_eq!(
        see(&blocks.concat()[..]).0.drops,
        [(3, span(1, 2)), (7, span(0, 3))]
    );
}

#[test]
fn embedded_secrets_are_passed_on() {
    assert_eq!(
        see(&forged::pcapng(&frames(1), Order::Big, "# keys\n")[..])
            .0
            .secrets,
        b"# keys\n"
    );
}

#[test]
fn what_is_written_is_read_back() {
    let mut frames = frames(9);
    frames[4].link = 276;
    let loss = Span::new(time(&frames[4]), time(&frames[7]));
    let mut writer = Writer::new(Vec::new()).unwrap();
    for (frame, number) in frames.iter().zip(1..) {
        let stamp = Stamp {
            frame: number,
            time: time(frame),
        };
        let wire_length = frame.data.len() + frame.missing;
        if number == 2 {
            writer.dropped(5, loss);
        }
        let frame = Frame {
            stamp,
            link: LinkType(frame.link),
            data: &frame.data,
            wire_length: wire_length as u32,
        };
        writer
            .frame(&frame, &["first", &"é".repeat(40_000)])
            .unwrap();
    }
    let (seen, result) = see(&writer.finish().unwrap()[..]);
    assert!(result.is_ok() && seen.frames == frames);
    assert_eq!(seen.drops, [(5, loss)]);
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn damage_is_never_taken_for_a_failure_of_the_system(kind: Index, damage: [(Index, u8); 3]) {
        let mut file = kind.get(&forged::all(&frames(4))).1.clone();
        for (at, byte) in damage {
            *at.get_mut(&mut file) = byte;
        }
        prop_assert!(!matches!(see(&file[..]).1, Err(CaptureError::Io(_))));
    }
}

#[test]
fn reading_ahead_changes_nothing_in_a_file_of_many_blocks() {
    let frames = frames(2500);
    for whole in [forged::pcap(&frames), forged::pcapng(&frames, ORDER, "")] {
        let mut damaged = whole.clone();
        damaged[whole.len() / 2..][..4000].fill(0xff);
        for file in [&whole[..], &whole[..whole.len() - 9], &damaged] {
            let (seen, result) = see(file);
            let mut ahead = Seen::default();
            let result_ahead = read_ahead(file, &mut ahead);
            assert!(seen.frames.len() > 1000 && seen.frames == ahead.frames);
            assert_eq!(seen.numbers, ahead.numbers);
            assert_eq!(format!("{result:?}"), format!("{result_ahead:?}"));
        }
    }
}
