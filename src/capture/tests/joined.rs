//! Several files as one timeline.

use super::*;
use crate::capture::limits::OPEN_FILES;

fn join(files: impl IntoIterator<Item = Vec<u8>>) -> (Seen, Vec<(usize, CaptureError)>) {
    let folder = tempfile::tempdir().unwrap();
    let save = |(index, file): (usize, Vec<u8>)| {
        let path = folder.path().join(index.to_string());
        std::fs::write(&path, file).unwrap();
        path
    };
    let paths: Vec<_> = files.into_iter().enumerate().map(save).collect();
    let mut seen = Seen::default();
    let errors = read_joined(&paths, |file| file, &mut seen);
    (seen, errors)
}

/// Every `count`th frame goes to the same file.
fn dealt(frames: &[Forged], count: usize) -> impl Iterator<Item = Vec<u8>> {
    (0..count).map(move |first| {
        forged::pcap(
            &frames[first..]
                .iter()
                .step_by(count)
                .cloned()
                .collect::<Vec<_>>(),
        )
    })
}

#[test]
fn captures_from_several_points_are_merged_by_time() {
    let frames = frames(30);
    let (seen, errors) = join(dealt(&frames, 3));
    assert!(errors.is_empty() && seen.frames == frames);
    assert!(seen.numbers.into_iter().eq(1..=30));
}

#[test]
fn a_long_ring_buffer_keeps_its_order_however_it_is_named() {
    let mut frames = frames(4 * OPEN_FILES.max as u64);
    // Each file ends at the very time that the next begins.
    frames
        .iter_mut()
        .zip(1..)
        .for_each(|(frame, index)| frame.micros = START + index / 2);
    let (seen, errors) = join(frames.chunks(2).rev().map(forged::pcap));
    assert!(errors.is_empty() && seen.frames == frames);
    assert_eq!(seen.skipped.iter().count(), 0);
}

#[test]
fn files_that_overlap_beyond_the_limit_are_read_late_and_counted() {
    let count = OPEN_FILES.max + 5;
    let (seen, errors) = join(dealt(&frames(3 * count as u64), count));
    assert!(errors.is_empty() && seen.frames.len() == 3 * count);
    assert!(
        matches!(seen.skipped.iter().next(), Some((reason, 5)) if reason.contains("limit of 200 joined files"))
    );
}

#[test]
fn a_faulty_file_does_not_stop_the_others() {
    let frames = frames(9);
    let mut cut = forged::pcap(&frames[..5]);
    cut.pop();
    let (seen, errors) = join([
        cut,
        forged::gzip(&forged::pcap(&frames[4..])),
        b"notes".to_vec(),
    ]);
    assert!(matches!(
        errors[..],
        [
            (0, CaptureError::CutShort { frames: 4 }),
            (2, CaptureError::NotACapture)
        ]
    ));
    assert!(seen.frames == frames);
}
