//! Runs `mediaproof check`, and holds what it reported.

use std::collections::BTreeMap;
use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use super::Device;

/// A CSV row, by column name.
pub type Row = BTreeMap<String, String>;

/// What `mediaproof rules` prints: a heading for each layer, and under it a line for each rule.
static RULE_LIST: LazyLock<String> = LazyLock::new(|| {
    let mut command = Command::new(env!("CARGO_BIN_EXE_mediaproof"));
    String::from_utf8(command.arg("rules").output().unwrap().stdout).unwrap()
});

/// The names of the rules of a layer, which is `Signalling` or `Wire`.
pub fn rules_of_layer(layer: &str) -> Vec<&'static str> {
    let heading = format!("{layer} rules");
    let lines = RULE_LIST
        .lines()
        .skip_while(|line| *line != heading)
        .skip(1);
    let rules: Vec<_> = lines
        .take_while(|line| line.starts_with(' '))
        .filter_map(|line| line.split_whitespace().next())
        .collect();
    assert!(!rules.is_empty(), "no {heading} in {}", *RULE_LIST);
    rules
}

#[track_caller]
fn assert_rule_exists(rule: &str) {
    let rules = ["Signalling", "Wire"].map(rules_of_layer).concat();
    assert!(rules.contains(&rule), "there is no rule {rule}");
}

/// The reports of one run, and its exit status.
#[derive(Clone, Debug)]
pub struct Results {
    pub rows: Vec<Row>,
    pub groups: Vec<Row>,
    pub streams: Vec<Row>,
    pub calls: Vec<serde_json::Value>,
    /// The closing record of the capture.
    pub totals: serde_json::Value,
    pub status: i32,
}

/// Checks a capture file that has these bytes.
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

fn is_result(row: &Row, rule: &str, verdict: &str, device: Device) -> bool {
    row["rule"] == rule && row["verdict"] == verdict && row["party"] == device.ip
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
        assert_rule_exists(rule);
        let mut rows = self.rows.iter();
        match rows.find(|row| row["rule"] == rule && row["party"] == device.ip) {
            Some(row) if row["verdict"] == verdict => &row["detail"],
            _ => panic!("no {rule} {verdict} {}:{}", device.ip, self.listing()),
        }
    }

    /// Asserts a verdict that is beside the point of a test, and returns the results without it.
    #[track_caller]
    pub fn apart_from(&self, rule: &str, verdict: &str, device: Device) -> Self {
        self.assert_verdict(rule, verdict, device);
        let mut rest = self.clone();
        rest.rows
            .retain(|row| !is_result(row, rule, verdict, device));
        rest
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

    /// Asserts this verdict, and that every other result is a pass or inconclusive.
    ///
    /// Name any other warning first, with [`Results::apart_from`].
    #[track_caller]
    pub fn assert_only(&self, rule: &str, verdict: &str, device: Device) -> &str {
        self.assert_no_failure();
        for row in &self.rows {
            let is_fault = !["pass", "inconclusive"].contains(&row["verdict"].as_str());
            assert!(
                !is_fault || is_result(row, rule, verdict, device),
                "stray {} {} {}:{}",
                row["rule"],
                row["verdict"],
                row["party"],
                self.listing()
            );
        }
        self.assert_verdict(rule, verdict, device)
    }

    #[track_caller]
    fn assert_call_judged(&self) {
        assert!(
            !self.calls.is_empty() && !self.rows.is_empty(),
            "no call was judged: {}",
            self.totals
        );
    }

    /// Asserts that a call was judged, and that nothing failed.
    #[track_caller]
    pub fn assert_no_failure(&self) {
        self.assert_call_judged();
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

    /// Asserts that a call was judged, and that this rule did not apply to it.
    #[track_caller]
    pub fn assert_no_row(&self, rule: &str) {
        assert_rule_exists(rule);
        self.assert_call_judged();
        assert!(
            self.rows.iter().all(|row| row["rule"] != rule),
            "{}",
            self.listing()
        );
    }
}
