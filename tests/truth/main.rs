//! Checks the wire rules on random calls whose truth is known.
//!
//! Each seed draws a conforming call, which must be accused of nothing and must pass where it can.
//! The call is then played again with one fault, which must be found.
//!
//! | Variable | Meaning |
//! |---|---|
//! | `TRUTH_CALLS=N` | Runs N seeds, on all cores unless `RAYON_NUM_THREADS` is set. Add `--release` for thousands. |
//! | `TRUTH_FIRST=N` | Begins at this seed. |
//! | `TRUTH_SEED=N` | Runs one seed, describes it, and writes its captures to `target/tmp`. |
//!
//! `--nocapture` shows the count by kind of fault.

mod call;
mod capture;
mod draw;
mod fault;
mod judge;
mod random;
mod sender;
mod signalling;
mod sound;
mod source;
mod srtcp;
mod words;

use std::collections::BTreeMap;
use std::fs::File;
use std::path::Path;

use rayon::prelude::{IntoParallelIterator, ParallelIterator};

use call::{Call, SIDES};
use fault::{Fault, Kind};
use judge::Report;
use random::Random;

/// How many faults are tried in a call before another call is drawn.
const TRIES_PER_CALL: usize = 6;

/// What a seed draws.
struct Case {
    seed: u64,
    /// The first call, if it could not show the fault. It is checked too, so that calls which
    /// are short or hard to judge get their share.
    passed_over: Option<Call>,
    call: Call,
    fault: Fault,
}

fn kind_of(seed: u64) -> Kind {
    Kind::ALL[(seed % Kind::ALL.len() as u64) as usize]
}

impl Case {
    fn draw(seed: u64) -> Self {
        let mut random = Random::new(seed);
        let kind = kind_of(seed);
        let mut passed_over = None;
        loop {
            let grouping = random.pick(kind.profile().groupings);
            let call = draw::call(&mut random, grouping);
            match (0..TRIES_PER_CALL).find_map(|_| Fault::draw(&mut random, kind, &call)) {
                Some(fault) => {
                    return Self {
                        seed,
                        passed_over,
                        call,
                        fault,
                    };
                }
                None => passed_over = passed_over.or(Some(call)),
            }
        }
    }

    /// Checks each of its captures, and adds up what happened.
    fn check(&self, is_replay: bool) -> Tally {
        let mut trials = vec![
            ("conforming", &self.call, None),
            ("faulty", &self.call, Some(&self.fault)),
        ];
        trials.extend(
            self.passed_over
                .iter()
                .map(|call| ("passed-over", call, None)),
        );
        let mut tally = Tally::default();
        for (name, call, fault) in trials {
            let trial = Trial {
                seed: self.seed,
                name,
                call,
                fault,
            };
            trial.run(is_replay, &mut tally);
        }
        tally
    }
}

/// One capture to make and to check.
struct Trial<'a> {
    seed: u64,
    name: &'static str,
    call: &'a Call,
    fault: Option<&'a Fault>,
}

impl Trial<'_> {
    fn run(&self, is_replay: bool, tally: &mut Tally) {
        let Self {
            seed,
            name,
            call,
            fault,
        } = *self;
        let played = sender::play(call, fault);
        let report = Report::of(call, &played.capture);
        let judgement = report
            .as_ref()
            .map_err(String::clone)
            .and_then(|report| match fault {
                Some(fault) => judge::faulty(call, fault, &played, report),
                None => judge::conforming(call, &played, report),
            });
        let story = || {
            let mut story = format!("{call}\n");
            if let Some(fault) = fault {
                story += &format!(
                    "{fault}\n  It shows {}\n",
                    words::spans(&played.faulty_times)
                );
            }
            if let Ok(report) = &report {
                story += &report.listing(&played.capture);
            }
            story
        };
        if is_replay {
            let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("{seed}-{name}.pcap"));
            std::io::copy(
                &mut played.capture.pcap(),
                &mut File::create(&path).unwrap(),
            )
            .unwrap();
            println!("{}\n{}", path.display(), story());
        }
        tally.packets += played.capture.packets.len();
        match (judgement, fault) {
            (Ok(()), Some(fault)) => *tally.found.entry(fault.kind).or_default() += 1,
            (Ok(()), None) => {
                tally.conforming += 1;
                let rules = SIDES.map(|side| judge::rules_that_can_pass(call, side));
                tally.passes += rules.concat().len();
            }
            (Err(complaint), _) => {
                let name = fault.map_or(name.to_owned(), |fault| format!("{:?}", fault.kind));
                tally.wrong.push(format!(
                    "TRUTH_SEED={seed} {name}: {complaint}\n{}",
                    story()
                ));
            }
        }
    }
}

#[derive(Default)]
struct Tally {
    packets: usize,
    /// The conforming calls that were judged rightly, and the passes that were demanded of them.
    conforming: usize,
    passes: usize,
    found: BTreeMap<Kind, usize>,
    /// The story of each capture that was judged wrongly.
    wrong: Vec<String>,
}

impl Tally {
    fn merged(mut self, other: Self) -> Self {
        self.packets += other.packets;
        self.conforming += other.conforming;
        self.passes += other.passes;
        for (kind, count) in other.found {
            *self.found.entry(kind).or_default() += count;
        }
        self.wrong.extend(other.wrong);
        self
    }
}

fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(
        text.parse()
            .unwrap_or_else(|_| panic!("{name} is not a number: {text}")),
    )
}

#[test]
fn conforming_calls_pass_and_each_fault_is_found() {
    let replayed = setting("TRUTH_SEED");
    let first = setting("TRUTH_FIRST").unwrap_or(0);
    // Unless more are asked for, each kind of fault gets one seed.
    let count = setting("TRUTH_CALLS").unwrap_or(Kind::ALL.len() as u64);
    let seeds = replayed.map_or(first..first + count, |seed| seed..seed + 1);
    let tally = seeds
        .into_par_iter()
        .map(|seed| Case::draw(seed).check(replayed.is_some()))
        .reduce(Tally::default, Tally::merged);
    let Tally {
        packets,
        conforming,
        passes,
        found,
        wrong,
    } = tally;
    println!("{packets} packets. {conforming} conforming calls were right, with {passes} passes.");
    println!(
        "{} faults were found: {found:?}",
        found.values().sum::<usize>()
    );
    assert!(
        wrong.is_empty(),
        "{} captures were judged wrongly:\n\n{}",
        wrong.len(),
        wrong.join("\n")
    );
}
