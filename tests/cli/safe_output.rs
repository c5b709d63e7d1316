//! Text from a capture stays text, and keys stay out of reports.

use crate::calls;
use crate::sandbox::{Sandbox, assert_has};
use crate::support::{ALICE, LS_ANSWER, LS_OFFER, sdp};

const CALL_ID: &str = "=cmd|'/../../x'!A1";
const AGENT: &str =
    "@Zoë 電話 <img src=x onerror=alert(1)> ]]>\"&, \u{1b}]0;title\u{7}\u{9b}2J\u{202e}";

#[test]
fn hostile_names_are_inert_in_every_report() {
    let sandbox = Sandbox::new();
    sandbox.write("hostile.pcap", calls::faulty_from(CALL_ID, AGENT));
    let reports = sandbox.all_reports("check hostile.pcap --evidence evidence", 1);
    let coloured = sandbox
        .command("check hostile.pcap")
        .env("CLICOLOR_FORCE", "1")
        .output()
        .unwrap()
        .stdout;
    let coloured = String::from_utf8(coloured).unwrap();
    assert!(
        coloured.contains("\u{1b}[") && !coloured.contains("\u{1b}]"),
        "{coloured}"
    );
    for report in &reports {
        assert!(
            !report.contains(['\u{1b}', '\u{7}', '\u{9b}', '\u{202e}']),
            "{report}"
        );
    }

    let failure = &sandbox.failures("results.csv")[0];
    assert_eq!(failure["call_id"], format!("'{CALL_ID}"));
    assert!(
        failure["party_agent"].starts_with("'@Zoë 電話 <img"),
        "{failure:?}"
    );
    assert_eq!(sandbox.records("results.jsonl")[0]["call_id"], CALL_ID);
    let junit = roxmltree::Document::parse(&reports[4]).unwrap();
    assert!(
        junit
            .descendants()
            .any(|node| node.text().is_some_and(|text| text.contains("電話 <img")))
    );
    assert!(!reports[5].contains("<img"));
    assert_has(&reports[5], &["Zoë 電話"]);
    assert_eq!(sandbox.list("evidence"), ["hostile-call1.pcapng"]);
}

#[test]
fn keys_and_passwords_reach_no_report() {
    let secrets = [
        "c2VjcmV0a2V5c2VjcmV0a2V5c2VjcmV0a2V5MTIz",
        "icepasswordicepassword",
        "clearkey",
        "digest",
    ];
    let [key, password, clear, digest] = secrets;
    let lines = format!(
        "a=crypto:1 AES_CM_128_HMAC_SHA1_80 inline:{key}|a=ice-pwd:{password}|k=clear:{clear}"
    );
    // The fault lies among the secrets, so that a snippet would show them.
    let offer = LS_OFFER.replace("a=mid:2", &format!("{lines}|a=mid:1"));
    let sandbox = Sandbox::new();
    let headers =
        format!("INVITE sip:b@example.com SIP/2.0\r\nAuthorization: response={digest}\r\n\r\n");
    sandbox.write("invite.txt", headers + &sdp(ALICE, &offer));
    sandbox.write("keys.pcap", calls::audio_call(&offer, LS_ANSWER));
    for arguments in ["sdp invite.txt", "check keys.pcap"] {
        let reports = sandbox.all_reports(arguments, 1).concat();
        assert_has(&reports, &["a=crypto:1 AES_CM_128_HMAC_SHA1_80"]);
        assert!(
            secrets.iter().all(|secret| !reports.contains(secret)),
            "{reports}"
        );
    }
}
