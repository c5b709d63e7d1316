//! Plays legs of known content through a comparison.

use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::comparison::{Comparison, LegStream};
use super::series::Arrival;
use super::window::Digest;
use super::{Delay, LONGEST_PATH_DELAY, Tally};
use crate::base::{Endpoint, Flow, Host, Ssrc, Stamp, Time, Transport};

const MILLISECOND: u64 = 1_000_000;

/// The pace of a stream: nanoseconds a packet, and packets that share a timestamp.
#[derive(Clone, Copy, Debug)]
struct Pace(u64, u64);

const AUDIO: Pace = Pace(20 * MILLISECOND, 1);
/// 125,000 packets a second in 50 frames, so the sequence number wraps in 524 ms.
const VIDEO: Pace = Pace(8000, 2500);

#[derive(Clone, Copy)]
struct Sent {
    leg: usize,
    ssrc: u32,
    arrival: Arrival,
}

/// The packets of one leg with these numbers. Number 0 has sequence number 65,000.
fn leg(leg: usize, pace: Pace, delay: u64, numbers: impl Iterator<Item = u64>) -> Vec<Sent> {
    let Pace(interval, per_frame) = pace;
    let packet = |number: u64| {
        let frame_time = number / per_frame * per_frame * interval;
        let arrival = Arrival {
            sequence: (65_000 + number) as u16,
            digest: Digest {
                timestamp: (frame_time * 9 / 100_000 + 0xffff_0000) as u32,
                length: 100,
                hashed: 100,
                hash: number as u32,
            },
            stamp: Stamp {
                frame: number,
                time: Time(number * interval + delay),
            },
        };
        Sent {
            leg,
            ssrc: 1,
            arrival,
        }
    };
    numbers.map(packet).collect()
}

fn compare(legs: &[Vec<Sent>]) -> Tally {
    let mut packets = legs.concat();
    packets.sort_by_key(|sent| sent.arrival.stamp.time);
    let mut comparison = Comparison::new(legs.len(), LONGEST_PATH_DELAY);
    for Sent { leg, ssrc, arrival } in packets {
        let end = Endpoint::new(Host::v4([233, 252, 0, leg as u8]), 5004);
        let flow = Flow {
            source: end,
            destination: end,
            transport: Transport::Udp,
        };
        let ssrc = Ssrc(ssrc);
        let stream = comparison.join(LegStream { flow, ssrc, leg });
        comparison.add(stream, arrival);
    }
    comparison.finish().tallies.remove(0)
}

/// Equal, different, missing on the first, on the second, and on both.
fn counts(tally: &Tally) -> [u64; 5] {
    let [first, second, ..] = tally.missing;
    [
        tally.equal,
        tally.different,
        first,
        second,
        tally.missing_on_all,
    ]
}

fn steady(nanos: i64) -> Option<Delay> {
    Some(Delay {
        least: nanos,
        greatest: nanos,
    })
}

#[test]
fn a_leg_may_be_more_than_a_wrap_behind_or_ahead() {
    let late = 600 * MILLISECOND;
    for (delays, expected) in [([0, late], late as i64), ([late, 0], -(late as i64))] {
        let tally = compare(&[0, 1].map(|index| leg(index, VIDEO, delays[index], 0..150_000)));
        assert_eq!(counts(&tally), [150_000, 0, 0, 0, 0]);
        assert_eq!(tally.delay[1], steady(expected));
    }
}

#[test]
fn what_the_ends_of_the_capture_cut_off_is_not_missing() {
    // The capture runs from 560 ms to 2 s, and the second leg is 70,000 packets behind.
    let first = leg(0, VIDEO, 0, 70_000..250_000);
    let second = leg(1, VIDEO, 560 * MILLISECOND + 1, 0..180_000);
    let tally = compare(&[first, second]);
    assert_eq!(counts(&tally), [110_000, 0, 0, 0, 0]);
    assert_eq!(tally.at_edges, 140_000);
}

#[test]
fn an_outage_of_whole_wraps_is_counted_in_full() {
    let outage = 140_000..140_000 + 65_536 + 7;
    let interrupted = || (0..260_000).filter(|number| !outage.contains(number));
    let one = compare(&[
        leg(0, VIDEO, 0, 0..260_000),
        leg(1, VIDEO, 100, interrupted()),
    ]);
    assert_eq!(counts(&one), [260_000 - 65_543, 0, 0, 65_543, 0]);
    let both = compare(&[
        leg(0, VIDEO, 0, interrupted()),
        leg(1, VIDEO, 100, interrupted()),
    ]);
    assert_eq!(counts(&both), [260_000 - 65_543, 0, 0, 0, 65_543]);
    assert_eq!(both.holes[0].first.sequence, (65_000 + outage.start) as u16);
}

#[test]
fn a_dead_leg_fills_the_window_and_no_more() {
    let tally = compare(&[leg(0, VIDEO, 0, 0..400_000), leg(1, VIDEO, 0, 0..1000)]);
    assert_eq!(counts(&tally), [1000, 0, 0, 398_999, 0]);
    assert_eq!(tally.at_edges, 1);
}

/// From this packet on, the leg has this SSRC and other numbers.
fn start_again(packets: &mut [Sent], from: u64, ssrc: u32) {
    for sent in packets {
        if sent.arrival.stamp.frame >= from {
            sent.ssrc = ssrc;
            sent.arrival.sequence = sent.arrival.sequence.wrapping_add(20_000);
            sent.arrival.digest.timestamp = sent.arrival.digest.timestamp.wrapping_add(1 << 30);
        }
    }
}

#[test]
fn a_sender_that_starts_again_has_lost_nothing() {
    for (ssrc, delay) in [(1, 1), (2, 1), (2, 3000)] {
        let legs = [0, 1].map(|index| {
            let mut packets = leg(index, AUDIO, index as u64 * delay * MILLISECOND, 0..400);
            start_again(&mut packets, 200, ssrc);
            packets
        });
        assert_eq!(counts(&compare(&legs)), [400, 0, 0, 0, 0]);
    }
}

#[test]
fn a_late_packet_of_the_old_ssrc_finds_its_duplicate() {
    let legs = [0, 1].map(|index| {
        let mut packets = leg(index, AUDIO, index as u64 * MILLISECOND, 0..400);
        start_again(&mut packets, 200, 2);
        packets[199 - index].arrival.stamp.time.0 += 90 * MILLISECOND;
        packets
    });
    assert_eq!(counts(&compare(&legs)), [400, 0, 0, 0, 0]);
}

#[test]
fn a_leg_that_misses_a_new_ssrc_lacks_its_packets() {
    let mut first = leg(0, AUDIO, 0, 0..600);
    start_again(&mut first, 200, 2);
    let tally = compare(&[first, leg(1, AUDIO, MILLISECOND, 0..200)]);
    assert_eq!(counts(&tally), [200, 0, 0, 400, 0]);
}

#[test]
fn legs_that_part_their_numbers_late_are_unpaired_from_then_on() {
    let mut second = leg(1, AUDIO, MILLISECOND, 0..600);
    start_again(&mut second, 200, 2);
    let tally = compare(&[leg(0, AUDIO, 0, 0..600), second]);
    assert_eq!((tally.equal, tally.unpaired[1]), (200, 400));
}

#[test]
fn legs_that_are_numbered_apart_have_no_pairs_and_no_holes() {
    let mut second = leg(1, AUDIO, MILLISECOND, 0..500);
    for sent in &mut second {
        sent.arrival.sequence = sent.arrival.sequence.wrapping_add(20_000);
    }
    let tally = compare(&[leg(0, AUDIO, 0, 0..500), second]);
    assert_eq!((tally.pairs(), tally.missing_on_all), (0, 0));
    assert!(tally.unpaired.iter().sum::<u64>() > 400, "{tally:?}");
}

#[test]
fn a_third_leg_makes_up_for_two() {
    let without_7 = || (0..100).filter(|number| *number != 7);
    let tally = compare(&[
        leg(0, AUDIO, 0, without_7()),
        leg(1, AUDIO, 50 * MILLISECOND, without_7()),
        leg(2, AUDIO, 150 * MILLISECOND, 0..100),
    ]);
    assert_eq!(counts(&tally), [99, 0, 1, 1, 0]);
    assert_eq!(tally.delay[2], steady(150 * MILLISECOND as i64));
}

#[test]
fn a_leg_that_is_later_than_the_window_is_counted_as_late() {
    let late = (LONGEST_PATH_DELAY + Duration::from_secs(1)).as_nanos() as u64;
    let tally = compare(&[leg(0, AUDIO, 0, 0..2000), leg(1, AUDIO, late, 0..1000)]);
    assert_eq!((tally.pairs(), tally.too_late[1]), (0, 1000));
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    })]

    /// Each number gets a fate: 0 and 1 lose it on that leg, 2 on both, and 3 alters it.
    #[test]
    fn the_counts_are_those_of_the_faults_put_in(
        fates in prop::collection::vec(0..30u8, 300),
        delays in [0..200 * MILLISECOND, 0..200 * MILLISECOND],
        pace in prop::sample::select(vec![AUDIO, VIDEO, Pace(MILLISECOND, 40)]),
        jitter in prop::collection::vec(0..3u64, 7),
    ) {
        // Both legs have the first and the last packets, so that nothing lies at an edge.
        let fate = |number: u64| fates.get((number as usize).wrapping_sub(5)).copied();
        let legs = [0, 1].map(|index: u8| {
            let numbers = (0..310).filter(|n| ![Some(index), Some(2)].contains(&fate(*n)));
            let mut packets = leg(index.into(), pace, delays[usize::from(index)], numbers);
            for Sent { arrival, .. } in &mut packets {
                let number = arrival.stamp.frame;
                arrival.digest.hash ^= u32::from(index == 1 && fate(number) == Some(3));
                if fate(number).is_some() {
                    arrival.stamp.time.0 += jitter[number as usize % 7] * pace.0;
                }
            }
            packets
        });
        let count = |wanted| fates.iter().filter(|fate| **fate == wanted).count() as u64;
        let faults = [count(3), count(0), count(1), count(2)];
        let tally = compare(&legs);
        prop_assert_eq!(&counts(&tally)[1..], faults);
        prop_assert_eq!(tally.equal + faults.iter().sum::<u64>(), 310);
    }
}
