//! Plays the probe against a simulated device, in memory and on a simulated clock.

mod behaviour;
mod detection;
mod device;
mod faults;
mod signalling;
mod simulation;
mod verdicts;

use std::collections::BTreeSet;
use std::fs;
use std::time::Duration;

use behaviour::Behaviour;
use simulation::Simulation;

use super::network::Packet;
use super::sip::Incoming;
use super::{Account, Agent, Driver, Settings, plan};
use crate::base::Transport;
use crate::pipeline::output::Output;
use crate::pipeline::{Analysis, ExitStatus, Job, Keys, Mode, Progress, Run};
use crate::report::record::{CallRecord, ResultRecord};
use crate::report::test_record::{TestOutcome, TestRecord};
use crate::report::{Format, Options, Saved, SavedRecords};
use crate::rules::{Policy, Verdict};

/// The choices of one simulated run.
struct Setup {
    device: Behaviour,
    /// As `--tests` takes them.
    tests: Vec<String>,
    /// The probe and the device share this address.
    host: &'static str,
    transport: Transport,
    has_proxy: bool,
    password: Option<&'static str>,
    parallel: usize,
    /// When Ctrl-C is pressed.
    interrupt: Option<Duration>,
    /// When the probe's process is held up for a few seconds, and loses what arrives meanwhile.
    stall: Option<Duration>,
    policy: Policy,
}

/// All that a run has left behind.
struct Outcome {
    status: ExitStatus,
    calls: Vec<CallRecord>,
    tests: Vec<TestRecord>,
    error: String,
    folder: tempfile::TempDir,
    /// What the probe sent, in order.
    sent: Vec<Packet>,
    /// How many calls the device still has.
    open_calls: usize,
    duration: Duration,
}

impl Default for Setup {
    fn default() -> Self {
        Self {
            device: Behaviour::default(),
            tests: Vec::new(),
            host: "192.0.2.1",
            transport: Transport::Udp,
            has_proxy: false,
            password: None,
            parallel: 1,
            interrupt: None,
            stall: None,
            policy: super::policy(Policy::default()),
        }
    }
}

impl Setup {
    fn of(device: Behaviour, tests: &[&str]) -> Self {
        Self {
            device,
            tests: tests.iter().map(ToString::to_string).collect(),
            ..Self::default()
        }
    }

    fn run(self) -> Outcome {
        let address = |port: u16| format!("{}:{port}", self.host);
        let settings = Settings {
            target: format!("sip:dut@{}", address(5060)).parse().unwrap(),
            proxy: self.has_proxy.then(|| address(5080).parse().unwrap()),
            next_hop: address(if self.has_proxy { 5080 } else { 5060 })
                .parse()
                .unwrap(),
            local: address(5070).parse().unwrap(),
            transport: self.transport,
            account: self.password.map(|password| Account {
                user: "lab".into(),
                password: password.into(),
            }),
        };
        let mut simulation = Simulation::new(&self, settings.next_hop);
        let agent = Agent::new(
            settings,
            &plan::select(&self.tests).unwrap(),
            self.parallel,
            [1; 32],
        );

        let folder = tempfile::tempdir().unwrap();
        let outputs = Format::ALL.map(|format| {
            (
                format,
                Output::file(&folder.path().join(format!("{format:?}"))).unwrap(),
            )
        });
        let run = Run::new(
            outputs.into(),
            Options::default(),
            None,
            Progress::default(),
        );
        let job = Job {
            position: 0,
            name: "dut",
            evidence_stem: "",
            mode: Mode::Probe,
        };
        let stop = simulation.stop_flag();
        let analysis = Analysis::new(Keys::default(), self.policy, None).unwrap();
        analysis.examine(&run, job, |engine| {
            let log = Driver::new(agent, &mut simulation, engine, None).run(&stop);
            super::report(log, "dut", engine)
        });
        Outcome::read(run.finish(), folder, simulation)
    }
}

impl Outcome {
    fn read(status: ExitStatus, folder: tempfile::TempDir, simulation: Simulation) -> Self {
        let mut outcome = Self {
            status,
            calls: Vec::new(),
            tests: Vec::new(),
            error: String::new(),
            folder,
            open_calls: simulation.device.open_calls(),
            duration: simulation.elapsed(),
            sent: simulation.sent,
        };
        for record in SavedRecords::new(outcome.report(Format::Json).as_bytes()) {
            match record.unwrap() {
                Saved::Call(call) => {
                    outcome.tests.push(*call.test.clone().unwrap());
                    outcome.calls.push(call);
                }
                Saved::UnplacedTest(unplaced) => outcome.tests.push(unplaced.test),
                Saved::Capture(capture) => outcome.error = capture.error.unwrap_or_default(),
                _ => {}
            }
        }
        outcome
    }

    fn report(&self, format: Format) -> String {
        fs::read_to_string(self.folder.path().join(format!("{format:?}"))).unwrap()
    }

    fn test(&self, name: &str) -> &TestRecord {
        self.tests.iter().find(|test| test.name == name).unwrap()
    }

    /// Each test whose outcome is not this one, with its outcome and the reason.
    fn other_than(&self, outcome: TestOutcome) -> Vec<String> {
        let others = self.tests.iter().filter(|test| test.outcome != outcome);
        others
            .map(|test| format!("{} {:?}: {}", test.name, test.outcome, test.detail))
            .collect()
    }

    #[track_caller]
    fn assert_all_pass(&self) {
        let others = self.other_than(TestOutcome::Pass);
        assert!(others.is_empty() && self.tests.len() > 1, "{others:#?}");
        assert_eq!(
            (self.status, self.open_calls),
            (ExitStatus::Clean, 0),
            "{}",
            self.error
        );
    }

    fn results(&self) -> impl Iterator<Item = &ResultRecord> {
        self.calls.iter().flat_map(|call| &call.results)
    }

    fn rules_with(&self, verdict: Verdict) -> BTreeSet<&str> {
        let results = self.results().filter(|result| result.verdict == verdict);
        results.map(|result| &*result.rule).collect()
    }

    /// The terminal's text, without its colours.
    fn summary(&self) -> String {
        anstream::adapter::strip_str(&self.report(Format::Terminal)).to_string()
    }

    /// The words of the summary's statement on a semantics.
    fn statement(&self, semantics: &str) -> String {
        let summary = self.summary();
        let line = summary
            .lines()
            .find_map(|line| line.strip_prefix(&format!("{semantics:9}")));
        line.unwrap().to_owned()
    }

    /// The requests of this method that the probe sent, retransmissions included.
    fn requests(&self, method: &str) -> Vec<Incoming> {
        let sent = self
            .sent
            .iter()
            .filter(|packet| packet.bytes.starts_with(method.as_bytes()));
        sent.filter_map(|packet| Incoming::parse(&packet.bytes))
            .collect()
    }
}
