//! A scratch folder in which the binary runs.

use std::collections::HashMap;
use std::fs;
use std::path::PathBuf;
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

use crate::calls;

pub const ALL_REPORTS: [(&str, &str); 6] = [
    ("--csv", "results.csv"),
    ("--groups-csv", "groups.csv"),
    ("--streams-csv", "streams.csv"),
    ("--json", "results.jsonl"),
    ("--junit", "junit.xml"),
    ("--html", "report.html"),
];

pub struct Sandbox(TempDir);

#[derive(Debug)]
pub struct Ran {
    pub status: i32,
    pub stdout: String,
    pub stderr: String,
}

pub type Row = HashMap<String, String>;

impl Sandbox {
    /// Holds `good.pcap` and `faulty.pcap`, one LS call each.
    pub fn new() -> Self {
        let sandbox = Self(TempDir::new().unwrap());
        sandbox.write("good.pcap", calls::good());
        sandbox.write("faulty.pcap", calls::faulty());
        sandbox
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) {
        fs::create_dir_all(self.path(name).parent().unwrap()).unwrap();
        fs::write(self.path(name), contents).unwrap();
    }

    pub fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn list(&self, folder: &str) -> Vec<String> {
        let entries = fs::read_dir(self.path(folder)).unwrap();
        let mut names: Vec<_> = entries
            .map(|entry| entry.unwrap().file_name().into_string().unwrap())
            .collect();
        names.sort();
        names
    }

    /// Any program, with the sandbox as its working folder.
    pub fn program(&self, name: &str) -> Command {
        let mut command = Command::new(name);
        command.current_dir(self.0.path()).stdin(Stdio::null());
        command.env("MEDIAPROOF", env!("CARGO_BIN_EXE_mediaproof"));
        command
            .env_remove("SSLKEYLOGFILE")
            .env_remove("CLICOLOR_FORCE");
        command
    }

    /// mediaproof, with the words of `arguments`.
    pub fn command(&self, arguments: &str) -> Command {
        let mut command = self.program(env!("CARGO_BIN_EXE_mediaproof"));
        command.args(arguments.split_whitespace());
        command
    }

    /// Runs mediaproof, and asserts its exit status.
    #[track_caller]
    pub fn run(&self, arguments: &str, status: i32) -> Ran {
        Ran::expect(self.command(arguments).output().unwrap(), status)
    }

    /// Runs a shell script, in which `$MEDIAPROOF` is the binary.
    #[track_caller]
    pub fn shell(&self, script: &str, status: i32) -> Ran {
        Ran::expect(
            self.program("sh").args(["-c", script]).output().unwrap(),
            status,
        )
    }

    /// Runs mediaproof with every report, and returns their texts and then the summary.
    #[track_caller]
    pub fn all_reports(&self, arguments: &str, status: i32) -> Vec<String> {
        let flags = ALL_REPORTS
            .map(|(flag, name)| format!("{flag} {name}"))
            .join(" ");
        let summary = self.run(&format!("{arguments} {flags}"), status).stdout;
        ALL_REPORTS
            .iter()
            .map(|(_, name)| self.read(name))
            .chain([summary])
            .collect()
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        csv::Reader::from_path(self.path(name))
            .unwrap()
            .deserialize()
            .map(Result::unwrap)
            .collect()
    }

    pub fn failures(&self, name: &str) -> Vec<Row> {
        self.table(name)
            .into_iter()
            .filter(|row| row["verdict"] == "fail")
            .collect()
    }

    pub fn records(&self, name: &str) -> Vec<Value> {
        self.read(name)
            .lines()
            .map(|line| serde_json::from_str(line).unwrap())
            .collect()
    }
}

impl Ran {
    #[track_caller]
    pub fn expect(output: Output, status: i32) -> Self {
        let [stdout, stderr] =
            [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
        let ran = Self {
            status: output.status.code().unwrap_or(-1),
            stdout,
            stderr,
        };
        assert_eq!(ran.status, status, "{ran:#?}");
        ran
    }
}

#[track_caller]
pub fn assert_has(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "{part:?} is not in:\n{text}");
    }
}

pub fn column<'a>(rows: &'a [Row], name: &str) -> Vec<&'a str> {
    rows.iter().map(|row| row[name].as_str()).collect()
}
