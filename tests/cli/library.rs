//! The public interface of the library.

use mediaproof::{Checker, Verdict};

use crate::calls;

#[test]
fn a_call_shows_its_groups_and_findings() {
    let mut ended = Vec::new();
    let totals = Checker::new()
        .check(&calls::faulty()[..], |call| ended.push(call))
        .unwrap();
    assert!(
        totals.rtp_packets() > 0 && totals.packets() > totals.rtp_packets() + totals.sip_messages()
    );

    let [call] = &ended[..] else {
        panic!("one call")
    };
    let failure = call
        .findings()
        .find(|finding| finding.verdict() == Verdict::Fail)
        .unwrap();
    assert_eq!(
        (failure.rule(), failure.party()),
        ("ls-sender-reports", calls::CALLEE.parse().ok())
    );
    assert_eq!(failure.party_agent(), Some("Acme Phone 4.2"));
    let group = failure.group().unwrap();
    assert_eq!(
        (group.semantics(), group.mids().collect()),
        ("LS", vec!["1", "2"])
    );
    assert_eq!(
        (group.signalling(), group.wire()),
        (Some(Verdict::Pass), Some(Verdict::Fail))
    );
}

#[test]
fn calls_before_an_error_are_delivered_and_the_error_names_the_cause() {
    let (capture, mut verdicts) = (calls::good(), Vec::new());
    let cut = Checker::new().check(&capture[..capture.len() - 1], |call| {
        verdicts.push(call.verdict())
    });
    assert!(cut.unwrap_err().to_string().contains("cut short"));
    assert_eq!(verdicts, [Some(Verdict::Pass)]);
    assert!(
        Checker::new()
            .check_file("missing.pcap", drop)
            .unwrap_err()
            .to_string()
            .starts_with("missing.pcap: ")
    );
    assert!(Checker::new().key_log(b"no secrets here").is_err());
}
