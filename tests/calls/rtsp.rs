//! RTSP sessions between a client, Alice, and a camera, Bob.

use std::net::SocketAddr;

use mediaproof::emit::testing::files::pcap as pcap_file;
use mediaproof::emit::testing::packets::{Frame, Message, segmented, tcp, udp};

use crate::supplied::{Files, GROUP, hint};
use crate::support::*;

const URL: &str = "rtsp://admin:hunter2@192.0.2.20/hidden-path?token=t0ps3cret";
/// Both m-lines have one payload type, so only their transports tell them apart.
const TRACKS: &str = "a=group:LS a v|a=control:rtsp://192.0.2.20/hidden-path?token=t0ps3cret|\
    m=audio 0 RTP/AVP 96|a=mid:a|a=rtpmap:96 PCMU/8000|a=control:track1|\
    m=video 0 RTP/AVP 96|a=mid:v|a=rtpmap:96 VP8/90000|\
    a=control:rtsp://10.0.0.9/hidden-path?token=t0ps3cret/track2";
const UDP: [&str; 2] = [
    "RTP/AVP;unicast;client_port=5000-5001;server_port=6000-6001",
    "RTP/AVP;unicast;client_port=5002-5003;server_port=6002-6003",
];
const INTERLEAVED: [&str; 2] = ["RTP/AVP/TCP;interleaved=0-1", "RTP/AVP/TCP;interleaved=2-3"];
const REPORTS: &str = "ls-sender-reports";

/// The messages of one client, and the media beside them.
#[derive(Clone)]
struct Session {
    client: SocketAddr,
    id: &'static str,
    now: f64,
    cseq: u32,
    writes: Vec<Message>,
    datagrams: Vec<Message>,
}

fn message(time: f64, from: SocketAddr, to: SocketAddr, payload: Vec<u8>) -> Message {
    Message {
        micros: capture_time(time).0 / 1000,
        from,
        to,
        payload,
    }
}

impl Session {
    fn new() -> Self {
        Self {
            client: ALICE.port(40_000),
            id: "session-1",
            now: -1.0,
            cseq: 0,
            writes: Vec::new(),
            datagrams: Vec::new(),
        }
    }

    fn at(self, now: f64) -> Self {
        Self { now, ..self }
    }

    /// A request and its response, each as its first line, its own headers and its body.
    fn transaction(mut self, request: [&str; 3], response: [&str; 3]) -> Self {
        self.cseq += 1;
        let ends = [self.client, BOB.port(8554)];
        for (sender, [first, headers, body]) in [request, response].into_iter().enumerate() {
            let (cseq, length) = (self.cseq, body.len());
            let text = format!(
                "{first}\r\nCSeq: {cseq}\r\n{headers}Content-Length: {length}\r\n\r\n{body}"
            );
            self.writes.push(message(
                self.now,
                ends[sender],
                ends[1 - sender],
                text.into(),
            ));
            self.now += 0.001;
        }
        self
    }

    /// Asks for the description, and is challenged first.
    fn describe(self, lines: &str) -> Self {
        let request = format!("DESCRIBE {URL} RTSP/1.0");
        self.transaction([&request, "", ""], ["RTSP/1.0 401 Unauthorized", "", ""])
            .transaction(
                [
                    &request,
                    "Authorization: Basic YWRtaW46aHVudGVyMg==\r\n",
                    "",
                ],
                ["RTSP/1.0 200 OK", "Server: Camera 1\r\n", &sdp(BOB, lines)],
            )
    }

    fn set_up(mut self, transports: &[&str]) -> Self {
        let session = format!("Session: {};timeout=60\r\n", self.id);
        for (track, transport) in (1..).zip(transports) {
            let header = format!("Transport: {transport}\r\n");
            let known = if track == 1 { "" } else { &session };
            self = self.transaction(
                [
                    &format!("SETUP {URL}/track{track} RTSP/1.0"),
                    &format!("{header}{known}"),
                    "",
                ],
                ["RTSP/1.0 200 OK", &format!("{header}{session}"), ""],
            );
        }
        self.request("PLAY")
    }

    fn request(self, method: &str) -> Self {
        let session = format!("Session: {}\r\n", self.id);
        let request = format!("{method} {URL} RTSP/1.0");
        self.transaction([&request, &session, ""], ["RTSP/1.0 200 OK", "", ""])
    }

    fn with_udp(mut self, media: &Scenario) -> Self {
        for sent in media.datagrams() {
            self.datagrams
                .push(message(sent.time, sent.from, sent.to, sent.payload));
        }
        self
    }

    /// Puts what uses Alice's ports from 5000 on, on the channels from 0 on.
    fn with_interleaved(mut self, media: &Scenario) -> Self {
        for sent in media.datagrams() {
            let [high, low] = (sent.payload.len() as u16).to_be_bytes();
            let (port, from, to) = if sent.to.ip() == self.client.ip() {
                (sent.to.port(), BOB.port(8554), self.client)
            } else {
                (sent.from.port(), self.client, BOB.port(8554))
            };
            let header = [b'$', (port - 5000) as u8, high, low];
            let payload = [&header[..], &sent.payload].concat();
            self.writes.push(message(sent.time, from, to, payload));
        }
        self
    }

    fn frames(&self) -> Vec<Frame> {
        let mut writes = self.writes.clone();
        writes.sort_by_key(|write| write.micros);
        let mut frames = tcp(&segmented(&writes, &[3, 700, 90]), true);
        frames.extend(udp(&self.datagrams));
        frames.sort_by_key(|frame| frame.micros);
        frames
    }

    fn check(&self, options: &[&str]) -> Results {
        check_bytes(&pcap_file(&self.frames()), options)
    }
}

/// Audio and video under one SSRC, as some cameras send them.
fn streams(video_has_reports: bool) -> [Stream; 2] {
    let video = bobs_video().ssrc(1);
    let video = if video_has_reports {
        video.with_reports()
    } else {
        video.without_reports()
    };
    [bobs_audio().ssrc(1).payload_type(96).with_reports(), video]
}

fn media([audio, video]: [Stream; 2]) -> Scenario {
    Scenario::new()
        .send(audio, 0.0..30.0)
        .send(video, 0.0..30.0)
}

/// The media, and a report from the client on what it receives.
fn reported_on(media: Scenario) -> Scenario {
    let report = [
        receiver_report(77, 1),
        source_description(77, "alice", None),
    ];
    media.datagram(4.0, ALICE.port(5001), BOB.port(6001), report.concat())
}

fn playing(transports: [&str; 2]) -> Session {
    Session::new().describe(TRACKS).set_up(&transports)
}

/// The session with each kind of transport.
fn in_every_way(video_has_reports: bool) -> Vec<Session> {
    let unicast = media(streams(video_has_reports));
    let multicast = unicast.clone().map(|mut sent| {
        sent.to = GROUP.port(sent.to.port());
        Some(sent)
    });
    let unicast = reported_on(unicast);
    let sessions = [
        playing(UDP).with_udp(&unicast),
        playing(INTERLEAVED).with_interleaved(&unicast),
        playing([
            "RTP/AVP;multicast;destination=233.252.0.1;port=5000-5001",
            "RTP/AVP;multicast;destination=233.252.0.1;port=5002",
        ])
        .with_udp(&multicast),
        playing([
            r#"RTP/AVP/UDP;unicast;dest_addr=":5000"/":5001";src_addr="192.0.2.20:6000""#,
            r#"RTP/AVP/UDP;unicast;dest_addr="192.0.2.10:5002"/"192.0.2.10:5003""#,
        ])
        .with_udp(&unicast),
    ];
    sessions
        .map(|session| session.at(30.1).request("TEARDOWN"))
        .into()
}

#[test]
fn every_transport_ties_each_stream_to_its_m_line() {
    for session in in_every_way(true) {
        let results = session.check(&[]);
        results
            .assert_wire("pass")
            .assert_only(REPORTS, "pass", BOB);
        let streams = results.streams.iter();
        let streams = streams.map(|row| format!("{} {}", row["mid"], row["sender_reports"]));
        assert_eq!(streams.collect::<Vec<_>>(), ["a 6", "v 6"]);
        assert_eq!(results.groups[0]["call_id"], "session-1");
        assert_eq!(results.groups[0]["protocol"], "rtsp");
    }
}

#[test]
fn a_fault_is_found_again_in_its_evidence_and_no_report_has_a_url_or_a_password() {
    for session in in_every_way(false) {
        let files = Files::new();
        let options = [
            "--evidence",
            &files.path("evidence"),
            "--html",
            &files.path("page"),
        ];
        let results = session.check(&options);
        results.assert_fails(REPORTS, BOB);
        let evidence = files.evidence();
        let again = check_bytes(&evidence, &[]);
        assert_eq!(again.verdicts(), results.verdicts());
        assert_eq!(again.groups[0]["call_id"], "session-1");
        let evidence = String::from_utf8_lossy(&evidence);
        let reports = format!("{results:?}{}{evidence}", files.read("page"));
        assert!(
            reports.contains("200 to DESCRIBE + description 1") && reports.contains("Camera 1")
        );
        for secret in ["hunter2", "t0ps3cret", "hidden-path", "YWRtaW46"] {
            assert!(!reports.contains(secret), "{secret}");
        }
    }
}

#[test]
fn a_session_with_no_group_is_listed_and_judged_only_under_all_calls() {
    let lines = TRACKS
        .replace("a=group:LS a v|", "")
        .replace("a=mid:", "a=label:");
    let session = Session::new().describe(&lines).set_up(&UDP);
    let faulty = session.clone().with_udp(&media(streams(false)));
    let listed = faulty.check(&[]);
    assert_eq!(
        (listed.calls.len(), listed.streams.len(), listed.rows.len()),
        (1, 2, 0)
    );
    faulty
        .check(&["--all-calls"])
        .assert_verdict(REPORTS, "warn", BOB);
    let good = session.with_udp(&reported_on(media(streams(true))));
    good.check(&["--all-calls"])
        .assert_only(REPORTS, "pass", BOB);
}

#[test]
fn a_client_that_announces_is_the_sender() {
    let announce = format!("ANNOUNCE {URL} RTSP/1.0");
    let reversed = media(streams(false)).map(|mut sent| {
        std::mem::swap(&mut sent.from, &mut sent.to);
        Some(sent)
    });
    Session::new()
        .transaction(
            [&announce, "", &sdp(ALICE, TRACKS)],
            ["RTSP/1.0 200 OK", "", ""],
        )
        .set_up(&UDP)
        .with_udp(&reversed)
        .check(&[])
        .assert_fails(REPORTS, ALICE);
}

#[test]
fn junk_opens_a_nat_and_media_follows_it_there() {
    let empty_rtp = [&[0x80][..], &[0; 11]].concat();
    let empty_report = vec![0x80, 201, 0, 1, 0, 0, 0, 0];
    let feed_face = vec![0xfe, 0xed, 0xfa, 0xce];
    for junk in [[empty_rtp, empty_report], [feed_face.clone(), feed_face]] {
        let mut translated = media(streams(true)).map(|mut sent| {
            sent.to.set_port(sent.to.port() + 20_000);
            Some(sent)
        });
        for port in 0..4 {
            let payload = junk[usize::from(port % 2)].clone();
            translated = translated.datagram(
                -0.5,
                ALICE.port(25_000 + port),
                BOB.port(6000 + port),
                payload,
            );
        }
        let results = playing(UDP).with_udp(&translated).check(&[]);
        // The empty report is junk, and does not count as the client's RTCP.
        results
            .assert_wire("pass")
            .apart_from("rtcp-sent", "warn", ALICE)
            .assert_only(REPORTS, "pass", BOB);
    }
}

#[test]
fn another_sessions_media_from_the_servers_one_port_is_left_alone() {
    let stranger = rtp(BOB.port(6000), ALICE.port(7000)).payload_type(8);
    let media = media(streams(true)).send(stranger, 0.0..30.0);
    let results = playing(UDP).with_udp(&media).check(&[]);
    results.assert_wire("pass");
    assert_eq!(results.calls[0]["streams"].as_array().unwrap().len(), 2);
}

#[test]
fn a_session_may_change_its_connection_and_its_transport() {
    let mut session = Session::new().describe(TRACKS);
    session.client = ALICE.port(40_001);
    let results = session
        .set_up(&UDP)
        .request("TEARDOWN")
        .set_up(&INTERLEAVED)
        .with_interleaved(&media(streams(true)))
        .check(&[]);
    results.assert_wire("pass");
    assert_eq!(results.calls.len(), 1);
}

#[test]
fn two_sessions_on_one_connection_stay_apart() {
    let mut session = playing(UDP).with_udp(&media(streams(true)));
    session.id = "session-2";
    let other_ports = UDP.map(|transport| transport.replace("500", "700"));
    let faulty = media(streams(false)).map(|mut sent| {
        sent.to.set_port(sent.to.port() + 2000);
        Some(sent)
    });
    let session = session
        .describe(TRACKS)
        .set_up(&[&other_ports[0], &other_ports[1]]);
    let results = session.with_udp(&faulty).check(&[]);
    let verdicts = results
        .groups
        .iter()
        .map(|row| format!("{} {}", row["call_id"], row["wire"]));
    assert_eq!(
        verdicts.collect::<Vec<_>>(),
        ["session-1 pass", "session-2 fail"]
    );
}

#[test]
fn a_track_that_is_not_set_up_owes_nothing() {
    let [audio, _] = streams(true);
    let session = Session::new().describe(TRACKS).set_up(&UDP[..1]);
    let results = session
        .with_udp(&Scenario::new().send(audio, 0.0..30.0))
        .check(&[]);
    results.assert_wire("inconclusive");
}

#[test]
fn reports_that_a_hole_in_the_connection_took_are_no_fault() {
    let mut frames = playing(INTERLEAVED)
        .with_interleaved(&media(streams(true)))
        .frames();
    let lost = capture_time(3.0).0 / 1000..capture_time(27.0).0 / 1000;
    frames.retain(|frame| !lost.contains(&frame.micros));
    let results = check_bytes(&pcap_file(&frames), &[]);
    results.assert_no_failure();
    assert!(
        results
            .streams
            .iter()
            .all(|row| row["last_frame"].parse::<usize>().unwrap() + 9 > frames.len())
    );
}

#[test]
fn interleaved_media_with_no_description_is_listed() {
    let mut frames = playing(INTERLEAVED)
        .with_interleaved(&media(streams(true)))
        .frames();
    frames.retain(|frame| frame.micros > capture_time(10.0).0 / 1000);
    let results = check_bytes(&pcap_file(&frames), &[]);
    assert_eq!((results.calls.len(), results.streams.len()), (0, 2));
}

#[test]
fn a_pipe_gives_the_results_of_the_file() {
    for session in &in_every_way(false)[..2] {
        assert_pipe_equals_file(&pcap_file(&session.frames()), &[]);
    }
}

#[test]
fn legs_with_port_zero_are_compared_where_setup_puts_them() {
    let lines = "a=group:DUP p s|m=audio 0 RTP/AVP 0|a=mid:p|a=control:track1|\
        m=audio 0 RTP/AVP 0|a=mid:s|a=control:track2";
    let copy = bobs_audio().path(BOB.port(6002), ALICE.port(5002));
    let legs = media([bobs_audio(), copy]);
    let described = || Session::new().describe(lines);
    for session in [
        described().set_up(&UDP).with_udp(&legs),
        described().set_up(&INTERLEAVED).with_interleaved(&legs),
    ] {
        let results = session.check(&["--require", "DUP"]);
        results.assert_verdict("dup-members", "pass", BOB);
        let detail = results
            .assert_wire("pass")
            .assert_verdict("dup-copy-delivered", "pass", BOB);
        assert!(detail.contains("1500 equal"), "{detail}");
    }
}

#[test]
fn the_hint_says_why_a_session_was_not_judged() {
    let files = Files::new();
    let hint_for = |frames: &[Frame]| hint(&["check", &files.write("capture", pcap_file(frames))]);
    let ungrouped = TRACKS
        .replace("a=group:LS a v|", "")
        .replace("a=mid:", "a=label:");
    let session = Session::new().describe(&ungrouped).set_up(&UDP);
    let session = session
        .with_udp(&media(streams(true)))
        .at(30.1)
        .request("TEARDOWN");
    assert!(hint_for(&session.frames()).contains("--all-calls"));

    let mut late = session.frames();
    late.retain(|frame| frame.micros > capture_time(10.0).0 / 1000);
    assert!(hint_for(&late).contains("before the DESCRIBE"));
}
