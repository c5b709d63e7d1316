//! Any mix of lines gets results that can be shown.

use std::sync::Arc;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use super::dialog::{ANSWER, OFFER, TestDialog, sdp};
use crate::negotiation::Exchange;
use crate::rules::{Finding, Verdict};
use crate::sdp::{Description, read_saved, redacted};

const SECRET: &str = "c2VjcmV0";

const GROUPS: &[&str] = &[
    "group:BUNDLE a v",
    "group:BUNDLE v a d",
    "group:BUNDLE d",
    "group:BUNDLE",
    "group:LS a v",
    "group:FID a v w",
    "group:ANAT a v",
    "group:DDP v w",
    "group:FEC a w",
    "group:DUP v w",
    "group:LS a é",
    "tcap:4294967295 RTP/SAVP é",
    "b=AS:1",
    "k=clear:c2VjcmV0",
];

const LINES: &[&str] = &[
    "bundle-only",
    "rtcp-mux",
    "rtcp-mux-only",
    "rtcp:5001",
    "rtcp:",
    "sendonly",
    "inactive",
    "mid:",
    "mid:a\ra=ice-pwd:c2VjcmV0",
    "c=IN IP6 ::1",
    "c=é",
    "c=IN IP4 0.0.0.0",
    "b=AS:18446744073709551615",
    "ptime:NaN",
    "ptime:20",
    "framerate:1e999",
    "fmtp:96 é=é;;=",
    "rtcp-fb:* nack",
    "rtcp-fb:96 é",
    "rtcp-fb:",
    "extmap:1 é",
    "extmap:2/é",
    "ssrc:1 cname:é",
    "ssrc:1",
    "ssrc-group:FID 1 é",
    "ice-ufrag:é",
    "ice-pwd:c2VjcmV0",
    "key-mgmt:c2VjcmV0",
    "key-mgmt:mikey c2VjcmV0",
    "crypto:1 X inline:c2VjcmV0",
    "candidate:1 2 é",
    "depend:96 lay a:é; ;96",
    "imageattr:96 sendé",
    "imageattr:* recv [é]",
    "source-filter:é",
    "pcfg:1 t=4294967295 a=-m:1",
    "pcfg:1 m=1-99 pt=1:é",
    "pcfg:1",
    "acap:1 crypto:1 X inline:c2VjcmV0",
    "rmcap:1 é",
    "rid:a send pt=é,96",
    "rid:é",
    "simulcast:send a;~é recv",
    "simulcast:send a",
    "rtpmap:96 é",
    "cpar:é",
    "cpar: a=key-mgmt:c2VjcmV0",
    "m=é 7 TCP é",
];

fn any_sdp() -> impl Strategy<Value = String> {
    let lines = |pool, most| prop::collection::vec(prop::sample::select(pool), 0..most);
    let section = move |kind: &'static str| {
        (
            prop::sample::select(&[0, 9, 5000, 5002][..]),
            lines(LINES, 4),
        )
            .prop_map(move |(port, lines)| {
                [&[&*format!("{kind} {port}")], &lines[..]]
                    .concat()
                    .join(" | ")
            })
    };
    (
        lines(GROUPS, 4),
        ["audio a", "video v", "video w", "data d"].map(section),
    )
        .prop_map(|(groups, sections)| {
            groups
                .into_iter()
                .chain(sections.iter().map(String::as_str))
                .collect::<Vec<_>>()
                .join(" | ")
        })
}

fn assert_presentable(texts: &[String]) {
    let mut dialog = TestDialog::of(&texts.iter().map(String::as_str).collect::<Vec<_>>());
    let sent = dialog.dialog.exchanges.iter().flat_map(Exchange::sent);
    let line_counts: Vec<_> = sent.map(|sent| sent.sdp.text().lines().count()).collect();
    let findings = dialog.findings();
    for finding in &findings {
        assert!(
            finding.detail.ends_with('.') && !finding.detail.contains(SECRET),
            "{}",
            finding.detail
        );
        assert!(
            finding.verdict == Verdict::Pass
                || finding.party.is_none()
                || !finding.highlights.is_empty()
        );
        for highlight in &finding.highlights {
            assert!(
                (1..=line_counts[highlight.frame as usize - 1])
                    .contains(&(highlight.line as usize))
            );
        }
    }
    dialog.policy.terse_passes = true;
    let verdict = |finding: Finding| (finding.rule.name, finding.verdict);
    assert!(
        dialog
            .findings()
            .into_iter()
            .map(verdict)
            .eq(findings.into_iter().map(verdict))
    );
}

/// Damages a text with the marks that the readers look for.
fn damaged() -> impl Strategy<Value = String> {
    const MARKS: &[&str] = &[
        "\n", "\r", "\\n", "\"", "{", ":", "=", " ", "é", "\u{a0}", "v=0", "--", "://", "@",
    ];
    let edits = prop::collection::vec(
        (any::<prop::sample::Index>(), prop::sample::select(MARKS)),
        0..6,
    );
    (any_sdp(), edits).prop_map(|(shorthand, edits)| {
        let mut text = sdp(&shorthand, "192.0.2.10", 1).text().to_owned();
        for (index, mark) in edits {
            let starts: Vec<_> = text.char_indices().map(|(start, _)| start).collect();
            text.insert_str(*index.get(&starts), mark);
        }
        text
    })
}

fn seeded() -> Config {
    Config {
        rng_seed: RngSeed::Fixed(5888),
        failure_persistence: None,
        ..Config::default()
    }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn faults_point_at_real_lines_and_show_no_secret(texts in prop::collection::vec(any_sdp(), 1..5)) {
        assert_presentable(&texts);
    }

    #[test]
    fn a_damaged_text_is_refused_or_judged_and_shown_line_for_line(text in damaged()) {
        for sdp in read_saved(&text).into_iter().chain(Description::parse(text.clone())) {
            assert_eq!(redacted(&sdp).lines().count(), sdp.text().lines().count());
            let mut dialog = TestDialog::of(&[OFFER, ANSWER, OFFER]);
            dialog.answer(0).sdp = Arc::new(sdp);
            dialog.offer(1).sdp = dialog.answer(0).sdp.clone();
            assert!(dialog.findings().iter().all(|finding| finding.detail.ends_with('.')));
        }
    }
}
