//! `probe` as a command, against a stand-in for a device on the loopback interface.

use std::net::{SocketAddr, UdpSocket};
use std::process::{Child, Stdio};
use std::time::Duration;

use crate::sandbox::{Ran, Sandbox, assert_has, column};

/// Only a test that has gone wrong waits this long.
const PATIENCE: Duration = Duration::from_secs(60);

/// A SIP port whose every response the test dictates.
struct Device(UdpSocket);

struct Request {
    text: String,
    source: SocketAddr,
}

impl Device {
    fn new() -> Self {
        let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
        socket.set_read_timeout(Some(PATIENCE)).unwrap();
        Self(socket)
    }

    fn target(&self) -> String {
        format!("sip:dut@{}", self.0.local_addr().unwrap())
    }

    /// Starts the probe against it, with a password in the environment.
    fn probe(&self, sandbox: &Sandbox, options: &str) -> Child {
        let mut command = sandbox.command(&format!("probe {} {options}", self.target()));
        command.env("MEDIAPROOF_PASSWORD", "hunter2");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().unwrap()
    }

    /// Waits for a request with this CSeq, such as `1 INVITE`.
    fn expect(&self, cseq: &str) -> Request {
        let mut buffer = [0; 4096];
        loop {
            let (length, source) = self.0.recv_from(&mut buffer).expect(cseq);
            let text = String::from_utf8_lossy(&buffer[..length]).into_owned();
            if text.contains(&format!("CSeq: {cseq}\r\n")) {
                return Request { text, source };
            }
        }
    }

    /// `head` is the status, and any more header lines.
    fn respond(&self, request: &Request, head: &str) {
        let mut response = format!("SIP/2.0 {head}\r\n");
        for line in request.text.lines() {
            match line.split(':').next() {
                Some("Via" | "From" | "Call-ID" | "CSeq") => response += &format!("{line}\r\n"),
                Some("To") => response += &format!("{line};tag=device\r\n"),
                _ => {}
            }
        }
        response += "Content-Length: 0\r\n\r\n";
        self.0.send_to(response.as_bytes(), request.source).unwrap();
    }
}

#[test]
fn the_list_shows_the_families_and_their_tests() {
    let list = Sandbox::new().run("probe --list", 0).stdout;
    assert_has(
        &list,
        &["\nfid\n  fid-copy ", "\nbundle\n", "ls-move-ports"],
    );
}

#[test]
fn bad_usage_is_refused_before_anything_is_sent() {
    let sandbox = Sandbox::new();
    let device = Device::new();
    let target = device.target();
    let with_password = target.replace("dut@", "dut:hunter2@");
    let with_tls = target.replace("sip:", "sips:");
    for (arguments, advice) in [
        (String::new(), "<TARGET>"),
        (with_password, "belongs in MEDIAPROOF_PASSWORD"),
        (with_tls, "does not speak TLS"),
        (format!("{target} --tests fid-cpy"), "mean fid-copy?"),
        (format!("{target} --parallel 0"), "from 1 to 16"),
        (format!("{target} --bind ::1"), "same IP version"),
        (format!("{target} --user lab"), "needs its password"),
        (format!("{target} --device x"), "leave out --device"),
        (format!("{target} --csv a --write a"), "would both write"),
        (format!("{target} --write no/such/folder"), "no/such/folder"),
    ] {
        let mut command = sandbox.command(&format!("probe {arguments}"));
        let output = command.env_remove("MEDIAPROOF_PASSWORD").output();
        let error = Ran::expect(output.unwrap(), 2).stderr;
        assert!(error.contains(advice), "{arguments}: {error}");
        assert!(!error.contains("hunter2"), "{error}");
    }
    device.0.set_nonblocking(true).unwrap();
    assert!(device.0.recv(&mut [0; 4096]).is_err());
}

#[test]
fn a_port_that_refuses_the_connection_ends_the_run_with_advice() {
    // A socket that is bound and does not listen keeps the port from any other program.
    let socket = socket2::Socket::new(socket2::Domain::IPV4, socket2::Type::STREAM, None).unwrap();
    let any_port = SocketAddr::from(([127, 0, 0, 1], 0));
    socket.bind(&any_port.into()).unwrap();
    let address = socket.local_addr().unwrap().as_socket().unwrap();

    let ran = Sandbox::new().run(&format!("probe sip:dut@{address};transport=tcp"), 2);
    assert_has(&ran.stderr, &["cannot reach", "check the address"]);
}

#[test]
fn a_wrong_password_is_tried_once_and_reaches_no_output() {
    let sandbox = Sandbox::new();
    let device = Device::new();
    let run = device.probe(&sandbox, "--user lab --json run.jsonl --write run.pcapng");
    let challenge = "401 Unauthorized\r\nWWW-Authenticate: Digest realm=\"lab\", nonce=\"1\"";
    device.respond(&device.expect("1 INVITE"), challenge);
    let retry = device.expect("2 INVITE");
    device.respond(&retry, challenge);

    let ran = Ran::expect(run.wait_with_output().unwrap(), 2);
    assert_has(&retry.text, &["Authorization: Digest username=\"lab\""]);
    assert_has(&ran.stderr, &["the password was not accepted", "--user"]);
    let packets = std::fs::read(sandbox.path("run.pcapng")).unwrap();
    let packets = String::from_utf8_lossy(&packets).into_owned();
    assert!(packets.contains("CSeq: 2 ACK") && !packets.contains("CSeq: 3"));
    for text in [ran.stdout, ran.stderr, sandbox.read("run.jsonl"), packets] {
        assert!(!text.contains("hunter2"));
    }
}

#[test]
#[cfg(unix)]
fn an_interruption_cancels_a_ringing_call_and_the_saved_run_gives_the_same_reports() {
    let sandbox = Sandbox::new();
    let device = Device::new();
    let options = "--tests fid-copy --tests-csv tests.csv --json run.jsonl --write run.pcapng";
    let run = device.probe(&sandbox, options);
    let invite = device.expect("1 INVITE");
    device.respond(&invite, "180 Ringing");
    sandbox.shell(&format!("kill -INT {}", run.id()), 0);
    device.respond(&device.expect("1 CANCEL"), "200 OK");
    device.respond(&invite, "487 Request Terminated");

    let ran = Ran::expect(run.wait_with_output().unwrap(), 2);
    assert_has(&ran.stderr, &["1/2 plain-audio", "interrupted"]);
    assert_has(&ran.stdout, &["FID      not decided", "INCOMPLETE"]);
    let tests = sandbox.table("tests.csv");
    assert_eq!(column(&tests, "test"), ["plain-audio", "fid-copy"]);
    assert_eq!(column(&tests, "outcome"), ["inconclusive", "not-run"]);
    assert_has(&sandbox.run("check run.pcapng", 0).stdout, &["1 call"]);

    let again = sandbox.run("report run.jsonl --tests-csv again.csv", 2);
    assert_eq!(again.stdout, ran.stdout);
    assert_eq!(sandbox.read("again.csv"), sandbox.read("tests.csv"));
}
