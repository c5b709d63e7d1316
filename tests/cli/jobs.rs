//! The reports are the same for any `--jobs`, and whichever of them are asked for together.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::calls;
use crate::sandbox::Sandbox;
use crate::support::{ALICE, BOB, Datagram, LS_ANSWER, LS_OFFER, Scenario, pcap, rtp};

/// A smaller file is read on one thread, whatever `--jobs` is.
const LARGE_FILE_BYTES: usize = 1 << 20;

#[derive(Clone, Copy, Debug)]
enum Kind {
    Ungrouped,
    WithoutMedia,
    Failing,
    /// There are more of these than the summary tells apart.
    Invented(u8),
    StrayRtp,
}

fn kind() -> impl Strategy<Value = Kind> {
    prop_oneof![
        2 => Just(Kind::Ungrouped),
        4 => Just(Kind::WithoutMedia),
        1 => Just(Kind::Failing),
        3 => (0..60u8).prop_map(Kind::Invented),
        1 => Just(Kind::StrayRtp),
    ]
}

fn datagrams((number, kind): (u16, Kind)) -> Vec<Datagram> {
    let start = f64::from(number);
    let call = Scenario::named(&format!("call-{number}")).at(start);
    let changed = |from: &str, to: &str| [LS_OFFER, LS_ANSWER].map(|sdp| sdp.replace(from, to));
    let [offer, answer] = match kind {
        Kind::Ungrouped => ["m=audio 5000 RTP/AVP 0", "m=audio 6000 RTP/AVP 0"].map(String::from),
        Kind::WithoutMedia => [LS_OFFER, LS_ANSWER].map(String::from),
        Kind::Failing => [LS_OFFER.to_owned(), calls::renaming_answer()],
        Kind::Invented(name) => changed("LS", &format!("X{name}")),
        Kind::StrayRtp => {
            let stray = rtp(BOB.port(20_000 + number), ALICE.port(20_000));
            return call.send(stray, start..start + 0.2).datagrams();
        }
    };
    call.offer(&offer).answer(&answer).hang_up().datagrams()
}

proptest! {
    #![proptest_config(Config {
        cases: 2,
        max_shrink_iters: 0,
        failure_persistence: None,
        rng_seed: RngSeed::Fixed(9143),
        ..Config::default()
    })]

    #[test]
    fn one_large_file_gives_the_same_bytes(
        kinds in prop::collection::vec(kind(), 600..800),
        jobs in 2..6,
    ) {
        let capture = pcap(&(0..).zip(kinds).flat_map(datagrams).collect::<Vec<_>>());
        prop_assert!(capture.len() > LARGE_FILE_BYTES);
        let sandbox = Sandbox::new();
        sandbox.write("large.pcap", capture);
        let alone = sandbox.all_reports("check large.pcap --jobs 1", 1);
        let command = format!("check large.pcap --jobs {jobs}");
        prop_assert!(sandbox.all_reports(&command, 1) == alone);

        // By itself, the page is spared the parts of each call that it has no room for.
        sandbox.run(&format!("{command} --html alone.html"), 1);
        let page = sandbox.read("alone.html");
        prop_assert!(page.contains("call brief") && alone.contains(&page));
    }
}
