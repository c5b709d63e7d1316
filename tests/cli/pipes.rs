//! Captures that are still being written.

use std::io::{BufRead, BufReader, Read, Write};
use std::process::{Child, Stdio};

use crate::calls;
use crate::sandbox::{Sandbox, assert_has};

/// Feeds a whole faulty call, keeps the pipe open, and returns once the call's line is printed.
fn feed_one_call(sandbox: &Sandbox, options: &str) -> (Child, impl Read + use<>) {
    let mut command = sandbox.command(&format!("check - {options}"));
    let mut child = command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    child
        .stdin
        .as_mut()
        .unwrap()
        .write_all(&calls::faulty())
        .unwrap();
    let (mut terminal, mut line) = (BufReader::new(child.stdout.take().unwrap()), String::new());
    terminal.read_line(&mut line).unwrap();
    assert_has(&line, &["fail", "LS 1 2: fail"]);
    (child, terminal)
}

#[test]
fn a_pipe_gives_the_rows_that_the_file_gives() {
    let sandbox = Sandbox::new();
    let expected = sandbox
        .run("check faulty.pcap --csv -", 1)
        .stdout
        .replace("faulty.pcap,", "");
    let piped = sandbox
        .shell("cat faulty.pcap | $MEDIAPROOF check - --csv -", 1)
        .stdout;
    assert_eq!(piped.replace("stdin,", ""), expected);
    let named = sandbox
        .shell(
            "mkfifo fifo; cat faulty.pcap >fifo & $MEDIAPROOF check fifo --csv -",
            1,
        )
        .stdout;
    assert_eq!(named.replace("fifo,", ""), expected);
}

#[test]
fn a_call_is_in_the_files_when_it_is_announced_and_a_signal_finishes_them() {
    let sandbox = Sandbox::new();
    let (mut child, mut terminal) = feed_one_call(
        &sandbox,
        "--csv results.csv --json all.jsonl --junit junit.xml",
    );
    assert_eq!(
        (
            sandbox.failures("results.csv").len(),
            sandbox.records("all.jsonl").len()
        ),
        (1, 1)
    );

    let _open_pipe = child.stdin.take();
    sandbox.shell(&format!("kill -TERM {}", child.id()), 0);
    let mut summary = String::new();
    terminal.read_to_string(&mut summary).unwrap();
    assert_eq!(child.wait().unwrap().code(), Some(1));
    assert_has(&summary, &["FAIL ls-sender-reports", "FAILED"]);
    assert_eq!(sandbox.records("all.jsonl")[1]["type"], "capture");
    assert!(sandbox.read("junit.xml").ends_with("</testsuites>\n"));
}

#[test]
fn a_pipe_cannot_be_joined_or_read_twice() {
    let sandbox = Sandbox::new();
    assert_has(
        &sandbox.run("check --join - good.pcap", 2).stderr,
        &["--join"],
    );
    assert_has(&sandbox.run("check - -", 2).stderr, &["only once"]);
}
