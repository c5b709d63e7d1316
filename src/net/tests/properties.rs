//! What must hold however the network cuts, orders and repeats the packets.

use std::sync::LazyLock;

use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::{Config, RngSeed};

use super::*;
use crate::emit::testing::carriers::{self, Carried};
use crate::emit::testing::packets::{RAW_IP, fragments, segmented, tcp, udp};
use crate::emit::testing::wrappings;

static STREAMS: LazyLock<Vec<Carried<Message>>> =
    LazyLock::new(|| carriers::sip_streams(&dialog(V4)));
static CALLS: LazyLock<Vec<Carried<Frame>>> =
    LazyLock::new(|| carriers::all(&[dialog(V4), media(V4)].concat()));

fn hosts() -> impl Strategy<Value = [&'static str; 2]> {
    prop_oneof![Just(V4), Just(V6)]
}

fn sizes() -> impl Strategy<Value = Vec<usize>> {
    vec(prop_oneof![1..8usize, 8..100usize, 100..1500usize], 1..6)
}

/// Repeats some frames, and swaps some with the next frame that their sender sends at that time.
fn disturb(frames: &mut Vec<Frame>, swaps: &[Index], copies: &[Index]) {
    for index in copies {
        let at = index.index(frames.len());
        frames.insert(at, frames[at].clone());
    }
    let sender = |frame: &Frame| {
        (
            frame.micros,
            frame.data[if frame.data[0] >> 4 == 4 { 15 } else { 23 }],
        )
    };
    for index in swaps {
        let at = index.index(frames.len() - 1);
        if sender(&frames[at]) == sender(&frames[at + 1]) {
            frames.swap(at, at + 1);
        }
    }
}

fn some() -> impl Strategy<Value = Vec<Index>> {
    vec(any::<Index>(), 0..40)
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, cases: 128, ..Config::default() })]

    #[test]
    fn any_segmentation_order_and_repetition_gives_the_same_messages(
        way: Index, sizes in sizes(), has_handshake: bool, swaps in some(), copies in some(),
    ) {
        let sip = dialog(V4);
        let way = way.get(&STREAMS);
        let mut frames = tcp(&segmented(&way.items, &sizes), has_handshake);
        disturb(&mut frames, &swaps, &copies);
        let decoded = decode_with(&frames, &way.key_log);
        prop_assert!(decoded.sip == sip, "{}: {} messages, {:?}", way.name, decoded.sip.len(), decoded.skipped);
        prop_assert!(decoded.truncated.is_empty() && decoded.gaps.is_empty(), "{}", way.name);
    }

    #[test]
    fn any_fragmentation_order_and_repetition_gives_the_same_messages(
        hosts in hosts(), units in 1..60usize, is_sctp: bool, swaps in some(), copies in some(),
    ) {
        let sip = dialog(hosts);
        let in_ip = || udp(&sip).iter().zip(1..).flat_map(|(frame, id)| fragments(frame, id, 8 * units)).collect();
        let mut frames = if is_sctp { carriers::sctp(&sip, 8 * units) } else { in_ip() };
        disturb(&mut frames, &swaps, &copies);
        let decoded = decode(&frames);
        prop_assert_eq!((decoded.count("duplicate"), decoded.count("")), (copies.len() as u64, copies.len() as u64));
        prop_assert_eq!(decoded.sip, sip);
    }

    #[test]
    fn lost_segments_never_alter_a_message_and_never_go_unnoticed(
        way: Index, sizes in sizes(), losses in vec(any::<Index>(), 1..4),
    ) {
        let sip = dialog(V4);
        let way = way.get(&STREAMS);
        let mut frames = tcp(&segmented(&way.items, &sizes), true);
        for index in losses {
            frames.remove(2 + index.index(frames.len() - 3));
        }
        let decoded = decode_with(&frames, &way.key_log);
        prop_assert!(payloads(&decoded.sip).iter().all(|found| payloads(&sip).contains(found)), "{}", way.name);
        let is_head = |head: &[u8]| sip.iter().any(|message| message.payload.starts_with(head));
        prop_assert!(decoded.truncated.iter().all(|(head, _)| is_head(&head.payload)), "{}", way.name);
        prop_assert!(decoded.sip.len() + decoded.truncated.len() == sip.len() || decoded.count("") > 0, "{}", way.name);
    }

    #[test]
    fn damage_and_wild_times_leave_other_traffic_alone(
        way: Index, wrapping: Index, damage in vec((any::<Index>(), 0..160usize, any::<u8>()), 1..60),
        times in vec((any::<Index>(), any::<u64>()), 0..4),
    ) {
        let way = way.get(&CALLS);
        let is_ip = way.items[0].link == RAW_IP;
        let mut frames = if is_ip { wrapping.get(wrappings::ALL).apply(&way.items) } else { way.items.clone() };
        for (frame, at, byte) in damage {
            let data = &mut frame.get_mut(&mut frames).data;
            let at = at % data.len();
            data[at] = byte;
        }
        for (frame, micros) in times {
            frame.get_mut(&mut frames).micros = micros;
        }
        let after = dialog(V6);
        let decoded = decode_with(&[frames, tcp(&after, true)].concat(), &way.key_log);
        prop_assert!(after.iter().all(|message| decoded.sip.contains(message)));
    }

    /// A VLAN tag sends the same packet the general way.
    #[test]
    fn the_short_way_agrees_with_the_general_way(damage in vec((0..32usize, any::<u8>()), 0..3), length in 1..220usize) {
        let mut frames = udp(&media(V4)[..1]);
        let [mut plain, mut tagged] = ["Ethernet", "VLAN"].map(|name| wrappings::named(name).apply(&frames));
        for (at, byte) in damage {
            frames[0].data[at] = byte;
        }
        plain[0].data.splice(14.., frames[0].data.clone());
        tagged[0].data.splice(18.., frames[0].data.clone());
        let plain = decode(&snapped(&plain, 14 + length));
        let tagged = decode(&snapped(&tagged, 18 + length));
        prop_assert_eq!(format!("{plain:?}"), format!("{tagged:?}"));
    }
}
