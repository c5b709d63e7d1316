//! A network namespace of its own for each test, and the processes that run in it.

use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::thread::sleep;
use std::time::{Duration, Instant};

use serde_json::Value;
use tempfile::TempDir;

pub const MEDIAPROOF: &str = env!("CARGO_BIN_EXE_mediaproof");
/// Only a test that has gone wrong waits this long.
const PATIENCE: Duration = Duration::from_secs(180);

/// Has `lo`, and a veth pair: what is sent on `feed` arrives on `mirror`.
pub struct Lab {
    namespace: String,
    folder: TempDir,
}

/// Killed when it is dropped.
pub struct Process(pub Child);

impl Lab {
    pub fn new() -> Self {
        let folder = tempfile::Builder::new()
            .prefix("mediaproof-lab-")
            .tempdir()
            .unwrap();
        let namespace = folder
            .path()
            .file_name()
            .unwrap()
            .to_str()
            .unwrap()
            .to_owned();
        let status = Command::new("ip")
            .args(["netns", "add", &namespace])
            .status()
            .expect("iproute2");
        assert!(status.success(), "making a network namespace needs root");
        let lab = Self { namespace, folder };
        lab.run("ip link set lo up");
        lab.run("ip link add feed mtu 65535 type veth peer name mirror mtu 65535");
        lab.run("ip link set feed addrgenmode none up");
        lab.run("ip link set mirror addrgenmode none up");
        lab
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Copies a file of the project into the lab's folder.
    pub fn import(&self, source: impl AsRef<Path>, name: &str) {
        fs::copy(
            Path::new(env!("CARGO_MANIFEST_DIR")).join(source),
            self.path(name),
        )
        .unwrap();
    }

    /// Empty if it does not exist yet.
    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    /// The words of `line` as a command in the namespace, whose output goes to the file `log`.
    pub fn command(&self, line: &str, log: &str) -> Command {
        let words = line.split_whitespace().map(|word| {
            if word == "mediaproof" {
                MEDIAPROOF
            } else {
                word
            }
        });
        let log = File::create(self.path(log)).unwrap();
        let mut command = Command::new("ip");
        command
            .args(["netns", "exec", &self.namespace])
            .args(words)
            .current_dir(self.folder.path());
        command
            .env_remove("SSLKEYLOGFILE")
            .stdin(Stdio::null())
            .stdout(log.try_clone().unwrap())
            .stderr(log);
        command
    }

    pub fn start(&self, line: &str, log: &str) -> Process {
        Process(self.command(line, log).spawn().unwrap())
    }

    /// The exit status and the output.
    pub fn attempt(&self, line: &str) -> (i32, String) {
        (self.start(line, "last.log").wait(), self.read("last.log"))
    }

    pub fn run(&self, line: &str) {
        let (status, output) = self.attempt(line);
        assert_eq!(status, 0, "{line}\n{output}");
    }

    /// Starts `mediaproof live`, and returns once it captures.
    pub fn listen(&self, options: &str) -> Process {
        let line =
            format!("mediaproof live --duration 10m --json live.jsonl --csv live.csv {options}");
        let process = self.start(&line, "live.log");
        self.wait_for("live.log", "listening on");
        process
    }

    pub fn wait_for(&self, name: &str, text: &str) {
        wait_until(
            || self.read(name).contains(text),
            || format!("{text:?} in {name}:\n{}", self.read(name)),
        );
    }

    pub fn records(&self, name: &str) -> Vec<Value> {
        self.read(name)
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }

    /// Each group of a JSON report with its wire verdict, and each failure with its party.
    pub fn verdicts(&self, name: &str) -> Vec<String> {
        let records = self.records(name);
        let all = |key| {
            records
                .iter()
                .filter_map(move |record| record[key].as_array())
                .flatten()
        };
        let pair = |item: &Value, keys: [&str; 2]| {
            keys.map(|key| item[key].as_str().unwrap_or("-")).join(" ")
        };
        let groups = all("groups").map(|group| pair(group, ["semantics", "wire"]));
        let failures = all("results").filter(|result| result["verdict"] == "fail");
        groups
            .chain(failures.map(|failure| pair(failure, ["rule", "party"])))
            .collect()
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let _ = Command::new("ip")
            .args(["netns", "delete", &self.namespace])
            .status();
    }
}

impl Process {
    pub fn signal(&self, name: &str) {
        let line = format!("kill -{name} {}", self.0.id());
        assert!(
            Command::new("sh")
                .args(["-c", &line])
                .status()
                .unwrap()
                .success()
        );
    }

    pub fn is_running(&mut self) -> bool {
        self.0.try_wait().unwrap().is_none()
    }

    /// The exit status.
    pub fn wait(mut self) -> i32 {
        wait_until(|| !self.is_running(), || "a process to end".to_owned());
        self.0
            .wait()
            .unwrap()
            .code()
            .expect("an exit, and not death by a signal")
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

pub fn wait_until(mut is_done: impl FnMut() -> bool, what: impl Fn() -> String) {
    let start = Instant::now();
    while !is_done() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting for {}", what());
        sleep(Duration::from_millis(50));
    }
}
