//! SDP that is given beside a capture with no signalling.

mod dumps;

use std::path::PathBuf;

use mediaproof::emit::testing::files::gzip;
use tempfile::TempDir;

use crate::support::*;

const DUP: &str = "dup-copy-delivered";
pub const GROUP: Device = Device {
    name: "group",
    ip: "233.252.0.1",
};
pub const OTHER_GROUP: Device = Device {
    name: "other group",
    ip: "233.252.0.2",
};
pub const TWO_LEGS: &str = "a=group:DUP p s|a=recvonly|\
    m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.1/32|a=mid:p|\
    m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.2/32|a=mid:s";

/// A folder for the files beside a capture.
pub struct Files(TempDir);

impl Files {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Returns the file's path.
    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), contents).unwrap();
        self.path(name)
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    /// The one evidence file in the folder `evidence`.
    pub fn evidence(&self) -> Vec<u8> {
        let entries = std::fs::read_dir(self.path("evidence")).unwrap();
        let paths: Vec<PathBuf> = entries.map(|entry| entry.unwrap().path()).collect();
        assert_eq!(paths.len(), 1, "{paths:?}");
        std::fs::read(&paths[0]).unwrap()
    }
}

pub fn primary() -> Stream {
    rtp(BOB.port(5004), GROUP.port(5004))
}

pub fn secondary() -> Stream {
    primary().path(BOB.port(5004), OTHER_GROUP.port(5004))
}

pub fn both_legs() -> Scenario {
    Scenario::new()
        .send(primary(), 0.0..10.0)
        .send(secondary(), 0.0..10.0)
}

/// Checks the media against Bob's description.
pub fn check_declared(media: &Scenario, lines: &str) -> Results {
    let files = Files::new();
    media.check_with(&["--sdp", &files.write("bob.sdp", sdp(BOB, lines))])
}

/// Runs the program, and returns its exit status and all that it printed.
fn run(arguments: &[&str]) -> (i32, String) {
    let mut command = std::process::Command::new(env!("CARGO_BIN_EXE_mediaproof"));
    let output = command.args(arguments).output().unwrap();
    let printed = [output.stdout, output.stderr].concat();
    let status = output.status.code().unwrap();
    (status, String::from_utf8(printed).unwrap())
}

#[test]
fn a_declared_group_is_judged_on_the_wire_and_meets_require() {
    let files = Files::new();
    let path = files.write("bob.sdp", sdp(BOB, TWO_LEGS));
    let results = both_legs().check_with(&["--sdp", &path, "--require", "DUP"]);
    results.assert_wire("pass").assert_only(DUP, "pass", BOB);
    let group = &results.groups[0];
    assert_eq!(group["status"], "declared");
    assert_eq!(group["protocol"], "file");
    assert_eq!(group["offerer"], BOB.ip);
    assert_eq!(group["call_id"], "1@192.0.2.20");
    assert_eq!(results.calls[0]["exchanges"][0]["offer"]["file"], path);
    assert_eq!(results.totals["rtp_packets"], 1000);
    assert_eq!(results.totals["invite_call_ids"], 0);
}

#[test]
fn another_stream_from_the_same_port_is_not_the_sessions() {
    let other = rtp(BOB.port(5004), "233.252.0.9:5004".parse().unwrap()).payload_type(8);
    let results = check_declared(&both_legs().send(other, 0.0..10.0), TWO_LEGS);
    results.assert_only(DUP, "pass", BOB);
    assert_eq!(results.totals["rtp_packets"], 1000);
}

#[test]
fn source_filters_keep_out_strangers_and_tell_apart_legs_with_one_address() {
    let lines = "a=group:DUP p s|\
        m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.1/32|a=mid:p|\
        a=source-filter: incl IN IP4 233.252.0.1 192.0.2.20|\
        m=audio 5004 RTP/AVP 0|c=IN IP4 233.252.0.1/32|a=mid:s|\
        a=source-filter: incl IN IP4 233.252.0.1 192.0.2.30";
    let copy = primary().path(RECORDER.port(5004), GROUP.port(5004));
    let media = Scenario::new()
        .send(primary(), 0.0..10.0)
        .beside(Scenario::new().send(copy, 0.0..10.0))
        .send(
            rtp(ALICE.port(5004), GROUP.port(5004)).payload_type(8),
            0.0..10.0,
        );
    let results = check_declared(&media, lines);
    let detail = results.assert_wire("pass").assert_verdict(DUP, "pass", BOB);
    assert!(detail.contains("500 equal"), "{detail}");
    assert_eq!(results.totals["rtp_packets"], 1000);
}

#[test]
fn an_sdp_that_matches_no_traffic_says_so_and_why() {
    let elsewhere = TWO_LEGS.replace("5004", "7000");
    let filtered = format!("a=source-filter: incl IN IP4 * 192.0.2.99|{TWO_LEGS}");
    for (lines, words) in [
        (
            elsewhere,
            "bob.sdp, whose first address is 233.252.0.1:7000",
        ),
        (
            TWO_LEGS.replace("5004", "0"),
            "no m-line with both an address and a port",
        ),
        (
            filtered,
            "leaves out what 192.0.2.20 sends to 233.252.0.1:5004",
        ),
    ] {
        let results = check_declared(&both_legs(), &lines);
        results.assert_wire("inconclusive");
        let skipped = results.totals["skipped"].to_string();
        assert!(
            skipped.contains("matches no traffic") && skipped.contains(words),
            "{skipped}"
        );
        let row = results.rows.iter().find(|row| row["rule"] == DUP).unwrap();
        assert!(row["detail"].contains("matches no traffic"));
        assert_eq!(results.groups[0]["detail"], row["detail"]);
    }
}

#[test]
fn media_that_comes_back_after_a_long_silence_is_a_second_call() {
    let media = both_legs()
        .send(primary(), 200.0..210.0)
        .send(secondary(), 200.0..210.0)
        .send(bobs_audio(), 100.0..101.0)
        .send(bobs_audio(), 400.0..401.0);
    let results = check_declared(&media, TWO_LEGS);
    let verdicts: Vec<_> = results.groups.iter().map(|group| &group["wire"]).collect();
    assert_eq!(verdicts, ["pass", "pass"]);
    assert!(!results.totals["skipped"].to_string().contains("no traffic"));
}

fn ls_media(video: Stream) -> Scenario {
    Scenario::new()
        .send(bobs_audio().with_reports(), 0.0..30.0)
        .send(video, 0.0..30.0)
}

#[test]
fn an_offer_and_its_answer_are_judged_and_parties_go_by_their_media() {
    let files = Files::new();
    let offer = files.write("offer.sdp", sdp(ALICE, LS_OFFER));
    let answer = files.write("answer.sdp", sdp(BOB, LS_ANSWER));
    let pair = ["--offer", &offer, "--answer", &answer];
    let good = ls_media(bobs_video().with_reports()).check_with(&pair);
    good.assert_wire("pass");
    assert_eq!(good.groups[0]["offerer"], ALICE.ip);
    assert_eq!(good.groups[0]["answerer"], BOB.ip);

    let outputs = [
        "--evidence",
        &files.path("evidence"),
        "--html",
        &files.path("page"),
    ];
    let faulty = ls_media(bobs_video().without_reports());
    faulty
        .check_with(&[&pair[..], &outputs].concat())
        .assert_fails("ls-sender-reports", BOB);
    let page = files.read("page");
    assert!(page.contains("answer.sdp") && page.contains("a=group:LS 1 2"));
    assert_pipe_equals_file(&faulty.pcap(), &pair);
    check_bytes(&files.evidence(), &pair).assert_fails("ls-sender-reports", BOB);
}

#[test]
fn a_fault_in_a_file_is_shown_in_that_file() {
    let files = Files::new();
    let capture = files.write("capture", ls_media(bobs_video().with_reports()).pcap());
    let offer = files.write("offer.sdp", sdp(ALICE, LS_OFFER));
    let answer = files.write("answer.sdp", sdp(BOB, &LS_ANSWER.replace("LS", "FID")));
    let (status, printed) = run(&["check", &capture, "--offer", &offer, "--answer", &answer]);
    assert_eq!(status, 1, "{printed}");
    assert!(
        printed.contains("answer.sdp:6") && printed.contains("a=group:FID 1 2"),
        "{printed}"
    );
}

#[test]
fn later_versions_continue_a_session_and_their_unknown_time_excuses_a_fault() {
    let files = Files::new();
    let next = |text: String| text.replacen(" 1 1 IN", " 1 2 IN", 1);
    let texts = [
        sdp(ALICE, LS_OFFER),
        sdp(BOB, LS_ANSWER),
        next(sdp(BOB, LS_ANSWER)),
        next(sdp(ALICE, LS_OFFER)),
    ];
    for (name, text) in ["1-offer", "2-answer", "3-offer", "4-answer"]
        .iter()
        .zip(texts)
    {
        files.write(&format!("{name}.sdp"), text);
    }
    let results = ls_media(bobs_video().without_reports()).check_with(&["--sdp", &files.path("")]);
    results.assert_wire("inconclusive");
    assert_eq!(results.calls[0]["exchanges"][1]["offer"]["party"], BOB.ip);
}

#[test]
fn a_bad_file_in_a_folder_is_named_and_the_others_are_judged() {
    let files = Files::new();
    let capture = files.write("capture", both_legs().pcap());
    files.write("good.sdp", sdp(BOB, TWO_LEGS));
    files.write("bad.sdp", "nothing here");
    let (status, printed) = run(&[
        "check",
        &capture,
        "--sdp",
        &files.path(""),
        "--groups-csv",
        "-",
    ]);
    assert_eq!(status, 2);
    assert!(printed.contains("bad.sdp: it holds no SDP"), "{printed}");
    assert!(printed.contains("declared,pass,pass"), "{printed}");
}

#[test]
fn files_that_cannot_be_used_are_refused_with_the_cause() {
    let files = Files::new();
    let capture = files.write("capture", both_legs().pcap());
    let half = files.write(
        "half.sdp",
        sdp(ALICE, "m=audio 9 RTP/AVP 0|a=ice-ufrag:abcd"),
    );
    let cut = files.write("cut.gz", &gzip(b"RTCStatsDump\n")[..14]);
    let empty = files.write("empty", r#"{"PeerConnections": {}}"#);
    let broken = files.write("broken", "RTCStatsDump\n[\"create\",");
    for (option, path, cause) in [
        ("--sdp", &half, "--offer and --answer"),
        ("--offer", &half, "needs one --answer"),
        ("--sdp", &cut, "cut.gz: its gzip data is damaged"),
        ("--sdp", &empty, "has no offer"),
        ("--sdp", &broken, "line 2 of the browser's dump"),
    ] {
        let (status, printed) = run(&["check", &capture, option, path]);
        assert!(status == 2 && printed.contains(cause), "{printed}");
    }
}

#[test]
fn an_offer_and_an_answer_in_each_others_places_are_refused() {
    let files = Files::new();
    let capture = files.write("capture", both_legs().pcap());
    let write = |name, setup| files.write(name, sdp(ALICE, &bundle_sdp(5000, 5002, setup)));
    let [offer, answer] = [write("a", "a=setup:actpass"), write("b", "a=setup:active")];
    let (status, printed) = run(&["check", &capture, "--offer", &answer, "--answer", &offer]);
    assert!(status == 2 && printed.contains("swap it"), "{printed}");
}

#[test]
fn the_hint_names_the_flags_for_bare_media_and_says_when_their_sdp_matches_nothing() {
    let files = Files::new();
    let capture = files.write("capture", both_legs().pcap());
    let other = files.write("other.sdp", sdp(BOB, "m=audio 7000 RTP/AVP 0"));
    for (options, words) in [
        (&[][..], "--sdp, or with --offer and --answer"),
        (&["--sdp", &other], "given matches no traffic"),
        (
            &["--sdp", &other, "--all-calls"],
            "given matches no traffic",
        ),
    ] {
        let hint = hint(&[&["check", &capture], options].concat());
        assert!(hint.contains(words), "{hint}");
    }
}

/// What a run that checks nothing says about it, on one line.
pub fn hint(arguments: &[&str]) -> String {
    let (_, printed) = run(arguments);
    let (_, hint) = printed.split_once("NOTHING CHECKED").expect(&printed);
    hint.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn a_declared_group_that_does_not_pass_does_not_meet_require() {
    let files = Files::new();
    let path = files.write("bob.sdp", sdp(BOB, TWO_LEGS));
    let unlike = Scenario::new()
        .send(primary(), 0.0..10.0)
        .send(secondary().content(9), 0.0..10.0);
    for media in [unlike, Scenario::new().send(bobs_audio(), 0.0..1.0)] {
        assert_eq!(media.check_with(&["--sdp", &path]).status, 0);
        assert_eq!(
            media
                .check_with(&["--sdp", &path, "--require", "DUP"])
                .status,
            1
        );
    }
}

#[test]
fn a_report_never_replaces_the_sdp() {
    let files = Files::new();
    let capture = files.write("capture", both_legs().pcap());
    let path = files.write("bob.sdp", sdp(BOB, TWO_LEGS));
    assert_eq!(
        run(&["check", &capture, "--sdp", &path, "--csv", &path]).0,
        2
    );
    assert_eq!(files.read("bob.sdp"), sdp(BOB, TWO_LEGS));
}

/// The datagram that begins a DTLS handshake.
fn client_hello() -> Vec<u8> {
    let headers = [
        &[22, 0xfe, 0xfd][..],
        &[0; 8],
        &[0, 46, 1, 0, 0, 34],
        &[0; 7],
        &[34],
    ];
    [&headers.concat()[..], &[0xfe, 0xfd], &[7; 32]].concat()
}

#[test]
fn a_mid_is_owed_only_if_the_handshake_shows_that_the_streams_start_was_captured() {
    const RULE: &str = "bundle-mid-sent";
    let files = Files::new();
    let offer = files.write("offer.sdp", sdp(ALICE, &bundle_sdp(5000, 5002, "")));
    let answer = files.write("answer.sdp", sdp(BOB, &bundle_sdp(6000, 6000, "")));
    let pair = ["--offer", &offer, "--answer", &answer];
    let unmarked = Scenario::new().send(bobs_audio(), 1.0..10.0);
    unmarked.check_with(&pair).assert_no_row(RULE);
    unmarked
        .datagram(0.5, BOB.port(6000), ALICE.port(5000), client_hello())
        .check_with(&pair)
        .assert_verdict(RULE, "warn", BOB);
}
