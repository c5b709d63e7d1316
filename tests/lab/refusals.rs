//! What `live` says when it cannot capture, and its options that need no traffic.

use crate::lab::{Lab, MEDIAPROOF};

#[test]
#[ignore = "needs root"]
fn each_refusal_gives_the_fix_and_keeps_the_earlier_report() {
    let lab = Lab::new();
    std::fs::write(lab.path("earlier.csv"), "earlier").unwrap();
    let without_privilege = format!("setpriv --bounding-set=-net_raw,-net_admin {MEDIAPROOF}");
    let cases = [
        ("mediaproof", "-i nowhere0", "live --list"),
        (
            "mediaproof",
            "-i lo --filter ip.src==192.0.2.1",
            "pcap-filter",
        ),
        (&without_privilege, "-i lo", "setcap"),
    ];
    for (program, options, fix) in cases {
        let (status, output) = lab.attempt(&format!(
            "{program} live {options} --duration 1 --csv earlier.csv"
        ));
        assert!(status == 2 && output.contains(fix), "{options}: {output}");
        assert_eq!(lab.read("earlier.csv"), "earlier");
    }
}

#[test]
#[ignore = "needs root"]
fn the_list_names_the_interfaces() {
    let (status, output) = Lab::new().attempt("mediaproof live --list");
    assert_eq!(status, 0);
    assert!(
        output
            .lines()
            .any(|line| line.starts_with("lo ") && line.contains("127.0.0.1")),
        "{output}"
    );
    assert!(
        output.lines().any(|line| line.starts_with("mirror ")),
        "{output}"
    );
}

#[test]
#[ignore = "needs root"]
fn a_silent_link_ends_at_the_duration_and_meets_no_requirement() {
    let lab = Lab::new();
    let (status, output) = lab.attempt("mediaproof live -i mirror --duration 0.3");
    assert!(
        status == 0 && output.contains("NOTHING CHECKED"),
        "{output}"
    );
    assert_eq!(
        lab.attempt("mediaproof live -i mirror --duration 0.3 --require FID")
            .0,
        1
    );
}
