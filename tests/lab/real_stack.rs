//! Calls that SIPp signals and GStreamer carries.

use crate::lab::{Lab, Process, wait_until};

const CALLER: &str = "127.0.0.10";
const CALLEE: &str = "127.0.0.20";

/// Sets up an LS call, and sends 25 s of audio and video. Returns the callee, which awaits the BYE.
fn talk(lab: &Lab, has_video_rtcp: bool) -> Process {
    for name in ["callee.xml", "dial.xml", "hang-up.xml"] {
        lab.import(format!("tests/lab/sipp/{name}"), name);
    }
    let callee = lab.start(
        &format!("sipp -sf callee.xml -i {CALLEE} -p 5060 -m 1 -nostdin"),
        "callee.log",
    );
    wait_until(
        || lab.attempt("ss -Hlun").1.contains(":5060"),
        || lab.read("callee.log"),
    );
    signal(lab, "dial.xml");

    let sink = |from, to| {
        format!("udpsink bind-address={CALLER} bind-port={from} host={CALLEE} port={to}")
    };
    let rtcp = |session, from, to| {
        format!(
            "rtp.send_rtcp_src_{session} ! {} sync=false async=false",
            sink(from, to)
        )
    };
    let pipeline = [
        "gst-launch-1.0 rtpbin name=rtp",
        "audiotestsrc is-live=true samplesperbuffer=160 num-buffers=1250 ! audio/x-raw,rate=8000,channels=1",
        "! mulawenc ! rtppcmupay ! rtp.send_rtp_sink_0",
        "videotestsrc is-live=true num-buffers=250 ! video/x-raw,width=64,height=48,framerate=10/1",
        "! vp8enc deadline=1 ! rtpvp8pay pt=96 ! rtp.send_rtp_sink_1",
        &format!(
            "rtp.send_rtp_src_0 ! {} {}",
            sink(30000, 40000),
            rtcp(0, 30001, 40001)
        ),
        &format!("rtp.send_rtp_src_1 ! {}", sink(30002, 40002)),
        &if has_video_rtcp {
            rtcp(1, 30003, 40003)
        } else {
            String::new()
        },
    ];
    // rtpbin does not always end when its sources do.
    let (status, output) = lab.attempt(&format!("timeout 30 {}", pipeline.join(" ")));
    assert!(matches!(status, 0 | 124), "{output}");
    callee
}

fn signal(lab: &Lab, scenario: &str) {
    lab.run(&format!(
        "sipp -sf {scenario} -i {CALLER} -p 5060 -m 1 -nostdin -cid_str lab-call {CALLEE}:5060"
    ));
}

fn hang_up(lab: &Lab, callee: Process) {
    signal(lab, "hang-up.xml");
    assert_eq!(callee.wait(), 0, "{}", lab.read("callee.log"));
}

#[test]
#[ignore = "needs root, SIPp and GStreamer"]
fn a_good_call_passes_and_ends_the_run_at_the_call_limit() {
    let lab = Lab::new();
    let live = lab.listen("-i lo --calls 1 --require LS --write kept.pcapng");
    hang_up(&lab, talk(&lab, true));

    assert_eq!(live.wait(), 0, "{}", lab.read("live.log"));
    assert_eq!(lab.verdicts("live.jsonl"), ["LS pass"]);
    lab.run("mediaproof check kept.pcapng --csv kept.csv");
    assert_eq!(
        lab.read("kept.csv").replace("kept.pcapng,", "lo,"),
        lab.read("live.csv")
    );
}

#[test]
#[ignore = "needs root, SIPp and GStreamer"]
fn a_faulty_call_is_reported_as_it_ends_on_a_link_that_then_goes_quiet() {
    let lab = Lab::new();
    let mut live = lab.listen("-i lo --evidence evidence");
    hang_up(&lab, talk(&lab, false));

    lab.wait_for("live.log", "FAIL ls-sender-reports");
    lab.wait_for("live.csv", "ls-sender-reports,fail,127.0.0.10,SIPp caller");
    let expected = ["LS fail", "ls-sender-reports 127.0.0.10"];
    assert_eq!(lab.verdicts("live.jsonl"), expected);
    assert!(live.is_running());

    live.signal("INT");
    assert_eq!(live.wait(), 1);
    assert_eq!(
        lab.attempt("mediaproof check evidence --json again.jsonl")
            .0,
        1
    );
    assert_eq!(lab.verdicts("again.jsonl"), expected);
}

#[test]
#[ignore = "needs root, SIPp and GStreamer"]
fn sigterm_judges_the_open_call_and_finishes_every_report() {
    let lab = Lab::new();
    let live = lab.listen("-i lo --html live.html --junit live.xml");
    let _callee = talk(&lab, true);
    live.signal("TERM");

    assert_eq!(live.wait(), 0, "{}", lab.read("live.log"));
    assert_eq!(lab.verdicts("live.jsonl"), ["LS pass"]);
    assert_eq!(lab.records("live.jsonl").last().unwrap()["type"], "capture");
    assert!(
        lab.read("live.html").contains("lab-call") && lab.read("live.html").ends_with("</html>\n")
    );
    assert!(lab.read("live.xml").ends_with("</testsuites>\n"));
}
