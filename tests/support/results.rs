//! Runs `mediaproof check`, and holds what it reported.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;

use super::Device;

/// A CSV row, by column name.
pub type Row = BTreeMap<String, String>;

#[derive(Debug)]
pub struct Results {
    pub rows: Vec<Row>,
    pub groups: Vec<Row>,
    pub streams: Vec<Row>,
    pub calls: Vec<serde_json::Value>,
    /// The closing record of the capture.
    pub totals: serde_json::Value,
    pub status: i32,
}

pub fn check_bytes(capture: &[u8], options: &[&str]) -> Results {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("capture"), capture).unwrap();
    let output = Command::new(env!("CARGO_BIN_EXE_mediaproof"))
        .current_dir(&folder)
        .env_remove("SSLKEYLOGFILE")
        .args([
            "check",
            "capture",
            "--csv",
            "rows",
            "--groups-csv",
            "groups",
            "--streams-csv",
            "streams",
            "--json",
            "json",
        ])
        .args(options)
        .output()
        .unwrap();
    let status = output.status.code().filter(|status| *status <= 2);
    let status = status.unwrap_or_else(|| panic!("{}", String::from_utf8_lossy(&output.stderr)));
    let table = |name: &str| read_table(&folder.path().join(name));
    let json = std::fs::read_to_string(folder.path().join("json")).unwrap();
    let records = || {
        json.lines()
            .map(|line| serde_json::from_str::<serde_json::Value>(line).unwrap())
    };
    Results {
        rows: table("rows"),
        groups: table("groups"),
        streams: table("streams"),
        calls: records()
            .filter(|record| record["type"] == "call")
            .collect(),
        totals: records()
            .find(|record| record["type"] == "capture")
            .unwrap(),
        status,
    }
}

fn read_table(path: &Path) -> Vec<Row> {
    csv::Reader::from_path(path)
        .unwrap()
        .deserialize()
        .map(Result::unwrap)
        .collect()
}

impl Results {
    /// Each result as `rule verdict party`, sorted.
    pub fn verdicts(&self) -> Vec<String> {
        let mut verdicts: Vec<String> = self
            .rows
            .iter()
            .map(|row| format!("{} {} {}", row["rule"], row["verdict"], row["party"]))
            .collect();
        verdicts.sort();
        verdicts
    }

    /// Each failure as `rule party`, sorted.
    pub fn failures(&self) -> Vec<String> {
        self.verdicts()
            .iter()
            .filter(|verdict| verdict.contains(" fail "))
            .map(|verdict| verdict.replace(" fail ", " "))
            .collect()
    }

    fn listing(&self) -> String {
        self.rows
            .iter()
            .map(|row| {
                format!(
                    "\n{} {} {}: {}",
                    row["rule"], row["verdict"], row["party"], row["detail"]
                )
            })
            .collect()
    }

    /// Asserts the device's verdict under a rule, and returns the detail.
    #[track_caller]
    pub fn assert_verdict(&self, rule: &str, verdict: &str, device: Device) -> &str {
        let row = self
            .rows
            .iter()
            .find(|row| row["rule"] == rule && row["party"] == device.ip);
        &row.filter(|row| row["verdict"] == verdict)
            .unwrap_or_else(|| panic!("no {rule} {verdict} {}:{}", device.ip, self.listing()))["detail"]
    }

    /// Asserts that this is the one and only failure, and returns its detail.
    #[track_caller]
    pub fn assert_fails(&self, rule: &str, device: Device) -> &str {
        assert_eq!(
            self.failures(),
            [format!("{rule} {}", device.ip)],
            "{}",
            self.listing()
        );
        assert_eq!(self.status, 1);
        self.assert_verdict(rule, "fail", device)
    }

    /// Asserts this verdict, and that nothing at all failed.
    #[track_caller]
    pub fn assert_only(&self, rule: &str, verdict: &str, device: Device) -> &str {
        self.assert_no_failure();
        self.assert_verdict(rule, verdict, device)
    }

    #[track_caller]
    pub fn assert_no_failure(&self) {
        assert!(
            self.failures().is_empty() && self.status == 0,
            "{}",
            self.listing()
        );
    }

    /// Asserts the `wire` column of the only group; unless that is `fail`, nothing may fail.
    #[track_caller]
    pub fn assert_wire(&self, verdict: &str) -> &Self {
        assert_eq!(
            self.groups
                .iter()
                .map(|group| &group["wire"])
                .collect::<Vec<_>>(),
            [verdict],
            "{}",
            self.listing()
        );
        if verdict != "fail" {
            self.assert_no_failure();
        }
        self
    }

    #[track_caller]
    pub fn assert_no_row(&self, rule: &str) {
        assert!(
            self.rows.iter().all(|row| row["rule"] != rule),
            "{}",
            self.listing()
        );
    }
}
