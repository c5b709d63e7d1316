//! SIP over TLS, with secrets that are logged while the capture runs.

use std::fs::{self, File};
use std::process::Stdio;

use crate::lab::{Lab, Process};

const OPTIONS: &str = "OPTIONS sip:b@example.com SIP/2.0\r\n\
    Via: SIP/2.0/TLS example.com;branch=z9hG4bK1\r\n\
    From: <sip:a@example.com>;tag=a\r\nTo: <sip:b@example.com>\r\n\
    Call-ID: over-tls\r\nCSeq: 1 OPTIONS\r\n\
    Content-Length: 0\r\n\r\n";

#[test]
#[ignore = "needs root and OpenSSL"]
fn a_key_log_is_followed_as_it_grows() {
    let lab = Lab::new();
    lab.run("openssl req -x509 -newkey ed25519 -nodes -subj /CN=lab -keyout key.pem -out cert.pem");
    fs::write(lab.path("keys.log"), "").unwrap();
    fs::write(lab.path("request"), OPTIONS).unwrap();
    let live = lab.listen("-i lo --keylog keys.log --write kept.pcapng");

    // The server hangs up when its standard input ends.
    let mut server = lab.command(
        "openssl s_server -accept 127.0.0.1:5061 -key key.pem",
        "server.log",
    );
    let _server = Process(
        server
            .args(["-cert", "cert.pem"])
            .stdin(Stdio::piped())
            .spawn()
            .unwrap(),
    );
    lab.wait_for("server.log", "ACCEPT");
    let mut client = lab.command(
        "openssl s_client -quiet -connect 127.0.0.1:5061 -keylogfile keys.log",
        "client.log",
    );
    let _client = Process(
        client
            .stdin(File::open(lab.path("request")).unwrap())
            .spawn()
            .unwrap(),
    );
    lab.wait_for("server.log", "Call-ID: over-tls");
    live.signal("INT");

    assert_eq!(live.wait(), 0);
    assert_eq!(
        lab.records("live.jsonl")[0]["sip_messages"],
        1,
        "{}",
        lab.read("live.log")
    );
    for (prefix, messages) in [("", 0), ("env SSLKEYLOGFILE=keys.log", 1)] {
        lab.run(&format!(
            "{prefix} mediaproof check kept.pcapng --json kept.jsonl"
        ));
        assert_eq!(lab.records("kept.jsonl")[0]["sip_messages"], messages);
    }
}
