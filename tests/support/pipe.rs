//! Feeds a capture through a pipe, which is judged call by call as an interface is.

use std::io::Write;
use std::process::{Command, Stdio};

use super::{Row, check_bytes};

/// Asserts that the capture has results, and gets the same ones from a pipe as from a file.
#[track_caller]
pub fn assert_pipe_equals_file(capture: &[u8], options: &[&str]) {
    let folder = tempfile::tempdir().unwrap();
    let mut child = Command::new(env!("CARGO_BIN_EXE_mediaproof"))
        .current_dir(&folder)
        .env_remove("SSLKEYLOGFILE")
        .args(["check", "-", "--csv", "rows"])
        .args(options)
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .spawn()
        .unwrap();
    child.stdin.take().unwrap().write_all(capture).unwrap();
    let status = child.wait().unwrap().code();
    let mut table = csv::Reader::from_path(folder.path().join("rows")).unwrap();
    let mut rows: Vec<Row> = table.deserialize().map(Result::unwrap).collect();
    for row in &mut rows {
        row.insert("capture".into(), "capture".into());
    }
    let of_file = check_bytes(capture, options);
    assert!(!of_file.rows.is_empty());
    assert_eq!((status, rows), (Some(of_file.status), of_file.rows));
}
