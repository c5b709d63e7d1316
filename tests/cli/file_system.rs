//! Outputs that are not plain new files, and file systems that fail.

use std::fs::{self, Permissions};
use std::os::unix::fs::{PermissionsExt, symlink};

use crate::calls;
use crate::sandbox::{Ran, Sandbox, assert_has};

#[test]
fn an_output_that_is_an_input_is_refused_however_it_is_spelt() {
    let sandbox = Sandbox::new();
    symlink("good.pcap", sandbox.path("soft")).unwrap();
    fs::hard_link(sandbox.path("good.pcap"), sandbox.path("hard")).unwrap();
    sandbox.write("waivers.toml", "");
    for output in ["good.pcap", "./good.pcap", "soft", "hard", "waivers.toml"] {
        let ran = sandbox.run(
            &format!("check good.pcap --waivers waivers.toml --json {output}"),
            2,
        );
        assert_has(&ran.stderr, &["--json would overwrite the input"]);
    }
    sandbox.shell("$MEDIAPROOF check - --csv good.pcap <good.pcap", 2);
    assert_has(
        &sandbox.run("check . --csv good.pcap", 2).stderr,
        &["would overwrite the capture"],
    );
    assert_has(
        &sandbox.run("check --csv good.pcap faulty.pcap", 2).stderr,
        &["would overwrite the capture"],
    );
    assert_eq!(fs::read(sandbox.path("good.pcap")).unwrap(), calls::good());
}

#[test]
fn two_reports_cannot_share_a_place() {
    let sandbox = Sandbox::new();
    for outputs in ["--csv out --json ./out", "--csv - --json /dev/stdout"] {
        assert_has(
            &sandbox.run(&format!("check good.pcap {outputs}"), 2).stderr,
            &["--csv and --json"],
        );
    }
    sandbox.run("check good.pcap --csv /dev/null --json /dev/null", 0);
}

#[test]
fn a_failed_run_leaves_the_earlier_report_and_no_litter() {
    let sandbox = Sandbox::new();
    sandbox.write("out/earlier.csv", "earlier");
    sandbox.run("check missing.pcap --csv out/earlier.csv", 2);
    sandbox.run("check - --csv out/earlier.csv", 2);
    sandbox.run("report good.pcap --csv out/earlier.csv", 2);
    let ran = sandbox.run(
        "check good.pcap --csv out/earlier.csv --html nowhere/report.html",
        2,
    );
    assert_has(&ran.stderr, &["cannot write nowhere/report.html"]);
    // The limit on file size stands in for a disk that fills up half-way.
    let ran = sandbox.shell(
        "trap '' XFSZ; ulimit -f 1; $MEDIAPROOF check good.pcap --csv out/earlier.csv",
        2,
    );
    assert_has(&ran.stderr, &["cannot write out/earlier.csv"]);
    assert_eq!(
        (sandbox.read("out/earlier.csv"), sandbox.list("out")),
        ("earlier".into(), vec!["earlier.csv".into()])
    );
}

#[test]
fn a_full_disk_costs_only_its_own_report() {
    let sandbox = Sandbox::new();
    let ran = sandbox.run(
        "check good.pcap --json /dev/full --groups-csv groups.csv",
        2,
    );
    assert_eq!(
        ran.stderr,
        "mediaproof: cannot write /dev/full: No space left on device\n"
    );
    assert_eq!(sandbox.table("groups.csv").len(), 1);
    assert_has(
        &sandbox.shell("$MEDIAPROOF rules >/dev/full", 2).stderr,
        &["standard output"],
    );
}

#[test]
fn a_closed_pipe_is_quiet_and_changes_neither_the_status_nor_the_files() {
    let sandbox = Sandbox::new();
    for (arguments, status) in [
        ("check faulty.pcap good.pcap --groups-csv groups.csv", 1),
        ("rules", 0),
    ] {
        let (reader, writer) = std::io::pipe().unwrap();
        drop(reader);
        assert_eq!(
            Ran::expect(
                sandbox.command(arguments).stdout(writer).output().unwrap(),
                status
            )
            .stderr,
            ""
        );
    }
    assert_eq!(sandbox.table("groups.csv").len(), 2);
}

#[test]
fn links_fifos_and_descriptors_are_written_through() {
    let sandbox = Sandbox::new();
    let expected = sandbox.run("check good.pcap --csv -", 0).stdout;
    assert_eq!(
        sandbox.run("check good.pcap --csv /dev/stdout", 0).stdout,
        expected
    );

    sandbox.write("private.csv", "earlier");
    fs::set_permissions(sandbox.path("private.csv"), Permissions::from_mode(0o600)).unwrap();
    for target in ["private.csv", "new.csv"] {
        let link = format!("link-to-{target}");
        symlink(target, sandbox.path(&link)).unwrap();
        sandbox.run(&format!("check good.pcap --csv {link}"), 0);
        assert!(sandbox.path(&link).is_symlink());
        assert_eq!(sandbox.read(target), expected);
    }
    assert_eq!(
        fs::metadata(sandbox.path("private.csv"))
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );

    sandbox.shell(
        "mkfifo fifo; cat fifo >drained & $MEDIAPROOF check good.pcap --csv fifo; \
         wait; test -p fifo",
        0,
    );
    sandbox.shell("$MEDIAPROOF check good.pcap --csv /dev/fd/3 3>third", 0);
    sandbox.shell(
        "$MEDIAPROOF check good.pcap --csv /dev/stdout >redirected",
        0,
    );
    assert_eq!(
        ["drained", "third", "redirected"].map(|name| sandbox.read(name)),
        [&*expected; 3]
    );
}

#[test]
fn a_search_survives_loops_fifos_and_broken_links() {
    let sandbox = Sandbox::new();
    sandbox.shell(
        "mkdir lab; cp good.pcap lab; mkfifo lab/fifo; ln -s . lab/loop; ln -s gone lab/broken",
        0,
    );
    assert_has(
        &sandbox.run("check lab", 0).stdout,
        &["1 capture,", "2 files that are not captures"],
    );
}
