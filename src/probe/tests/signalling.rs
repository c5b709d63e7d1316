//! The probe as a SIP user agent: transports, losses, challenges, and how its calls end.

use std::time::Duration;

use super::Setup;
use super::behaviour::{Behaviour, Habit};
use super::device::{CONTACT, RECORDED_ROUTES};
use crate::base::Transport;
use crate::pipeline::ExitStatus;
use crate::report::Format;
use crate::report::test_record::TestOutcome;

/// A test that has a re-INVITE.
const MOVE: &[&str] = &["fid-move-ports"];

fn with(habits: &[Habit]) -> Setup {
    Setup::of(Behaviour::with(habits), MOVE)
}

#[test]
fn it_works_over_tcp_and_ipv6() {
    for (host, transport) in [
        ("192.0.2.1", Transport::Tcp),
        ("[2001:db8::1]", Transport::Udp),
        ("[2001:db8::1]", Transport::Tcp),
    ] {
        let setup = Setup {
            host,
            transport,
            ..with(&[])
        };
        setup.run().assert_all_pass();
    }
}

#[test]
fn lost_messages_glare_and_requests_of_the_device_do_not_disturb_a_test() {
    for habit in [Habit::LosesMessages, Habit::Glares, Habit::Sends("INFO")] {
        with(&[habit]).run().assert_all_pass();
    }
    let outcome = Setup::of(Behaviour::with(&[Habit::Sends("INVITE")]), &["no-offer"]).run();
    outcome.assert_all_pass();
    assert_eq!(outcome.calls.last().unwrap().exchanges.len(), 2);
}

#[test]
fn the_second_phone_of_a_fork_is_acknowledged_and_hung_up() {
    let outcome = with(&[Habit::IsForked]).run();
    assert_eq!(outcome.open_calls, 0);
    let to_fork = |method| {
        outcome
            .requests(method)
            .iter()
            .any(|sent| sent.to_tag() == Some("fork"))
    };
    assert!(to_fork("ACK") && to_fork("BYE"));
}

#[test]
fn challenges_to_invites_reinvites_and_byes_are_answered() {
    for status in [401, 407] {
        let setup = Setup {
            password: Some("secret"),
            ..with(&[Habit::Challenges(status)])
        };
        let outcome = setup.run();
        outcome.assert_all_pass();
        assert!(
            Format::ALL
                .iter()
                .all(|format| !outcome.report(*format).contains("secret"))
        );
    }
}

#[test]
fn requests_follow_the_recorded_route_and_go_only_to_the_proxy() {
    let setup = Setup {
        has_proxy: true,
        ..with(&[Habit::RecordsRoute])
    };
    let outcome = setup.run();

    outcome.assert_all_pass();
    let invite = &outcome.requests("INVITE sip:dut@")[0];
    assert_eq!(invite.header("route"), Some("<sip:192.0.2.1:5080;lr>"));
    for method in ["ACK", "INVITE", "BYE"] {
        let in_dialog = &outcome.requests(&format!("{method} {CONTACT} "))[0];
        let routes: Vec<_> = in_dialog.headers("route").collect();
        assert_eq!(routes, [RECORDED_ROUTES[1], RECORDED_ROUTES[0]]);
    }
    let mut signalling = outcome
        .sent
        .iter()
        .filter(|packet| packet.from.port() == 5070);
    assert!(signalling.all(|packet| packet.to.to_string() == "192.0.2.1:5080"));
}

#[test]
fn a_device_that_refuses_plain_rtp_is_tested_with_srtp() {
    let device = Behaviour::with(&[Habit::Refuses("RTP/AVP", 488)]);
    let outcome = Setup::of(
        device,
        &["ls-audio-video", "fid-copy", "bundle-reoffer-9143"],
    )
    .run();

    let others = outcome.other_than(TestOutcome::Pass);
    assert!(
        matches!(&others[..], [only] if only.starts_with("plain-audio NotSup")),
        "{others:#?}"
    );
    let offer = outcome.requests("INVITE").pop().unwrap();
    let key = offer
        .sdp()
        .unwrap()
        .split("inline:")
        .nth(1)
        .unwrap()
        .lines()
        .next()
        .unwrap();
    assert!(
        Format::ALL
            .iter()
            .all(|format| !outcome.report(*format).contains(key))
    );
}

#[test]
fn a_device_that_takes_no_call_ends_the_run_with_advice() {
    for (habit, password, advice) in [
        (
            Habit::IsAbsent,
            None,
            "no response came from 192.0.2.1:5060 over UDP; check",
        ),
        (
            Habit::OnlyRings,
            None,
            "set the device to answer calls by itself",
        ),
        (
            Habit::AnswersLate,
            None,
            "set the device to answer calls by itself",
        ),
        (Habit::Challenges(401), None, "give --user"),
        (
            Habit::Challenges(407),
            Some("wrong"),
            "the password was not accepted",
        ),
        (Habit::Refuses("", 403), None, "let the device take calls"),
        (Habit::Refuses("", 404), None, "check the name before the @"),
        (Habit::Refuses("", 302), None, "follows no redirection"),
        (Habit::Refuses("", 486), None, "the device stays busy"),
        (Habit::Refuses("", 488), None, "Enable PCMU or PCMA"),
    ] {
        let outcome = Setup {
            password,
            ..with(&[habit])
        }
        .run();
        assert_eq!(
            (outcome.status, outcome.open_calls),
            (ExitStatus::Trouble, 0),
            "{habit:?}"
        );
        assert!(
            outcome.error.contains(advice),
            "{habit:?}: {}",
            outcome.error
        );
        assert_eq!(outcome.test(MOVE[0]).outcome, TestOutcome::NotRun);
        assert!(outcome.requests("INVITE").len() <= 6, "{habit:?}");
    }
}

#[test]
fn a_403_to_the_first_credentials_is_taken_for_a_wrong_password() {
    let outcome = Setup {
        password: Some("secret"),
        ..with(&[Habit::Challenges(401), Habit::Refuses("", 403)])
    }
    .run();
    assert_eq!(outcome.status, ExitStatus::Trouble);
    assert!(outcome.error.contains("the password was not accepted (403"));
}

#[test]
fn an_interruption_hangs_up_and_still_writes_the_reports() {
    for (habits, farewell) in [(&[][..], "BYE"), (&[Habit::OnlyRings], "CANCEL")] {
        let outcome = Setup {
            interrupt: Some(Duration::from_secs(2)),
            ..Setup::of(Behaviour::with(habits), &["fid"])
        }
        .run();

        assert_eq!(
            (outcome.status, outcome.open_calls),
            (ExitStatus::Trouble, 0)
        );
        assert!(outcome.sent.last().unwrap().bytes.starts_with(b"ACK") || farewell == "BYE");
        assert!(!outcome.requests(farewell).is_empty());
        assert!(outcome.duration < Duration::from_secs(3));
        assert!(outcome.test("fid-copy").outcome.is_open());
        assert_eq!(outcome.report(Format::TestsCsv).lines().count(), 1 + 11);
        assert!(outcome.report(Format::Html).ends_with("</html>\n"));
    }
}

#[test]
fn calls_run_side_by_side_unless_the_device_is_busy() {
    let in_parallel = |habits| Setup {
        parallel: 4,
        ..Setup::of(Behaviour::with(habits), &["fid"])
    };
    let fast = in_parallel(&[]).run();
    let slow = in_parallel(&[Habit::TakesOneCall]).run();

    fast.assert_all_pass();
    slow.assert_all_pass();
    assert_eq!(fast.tests.len(), slow.tests.len());
    assert!(
        fast.duration * 2 < slow.duration,
        "{:?} {:?}",
        fast.duration,
        slow.duration
    );
}

#[test]
fn no_media_goes_to_a_group_address_or_to_the_loopback_interface() {
    for address in ["224.2.17.12", "255.255.255.255", "127.0.0.1"] {
        let outcome = with(&[Habit::Advertises(address)]).run();
        assert!(
            outcome.sent.iter().all(|packet| packet.to.port() == 5060),
            "{address}"
        );
        assert!(outcome.summary().contains("3 × m-lines that got no media"));
    }
}

#[test]
fn media_is_paced_and_never_sent_in_a_burst_after_a_stall() {
    let count = |stall| {
        let outcome = Setup {
            stall,
            ..Setup::of(Behaviour::default(), &["fid-copy"])
        }
        .run();
        outcome
            .sent
            .iter()
            .filter(|packet| packet.to.port() == 40_012)
            .count()
    };
    // The step lasts 7 s, with 50 packets a second, and the stall takes 5 s out of it.
    assert!((345..=355).contains(&count(None)), "{}", count(None));
    assert!((100..=110).contains(&count(Some(Duration::from_secs(1)))));
}
