//! One SDP in the forms in which people paste it.

use super::*;
use crate::sdp::tests::OFFER;

/// The number of the group line, once the text has given the same lines as the clean offer.
fn group_line_in(saved: &str) -> u32 {
    let sdp = read_saved(&crate::base::text::decode(saved.as_bytes()).unwrap()).unwrap();
    assert!(
        sdp.text()
            .lines()
            .filter(|line| !line.is_empty())
            .eq(OFFER.lines()),
        "{saved}"
    );
    sdp.groups()[0].line
}

#[test]
fn saved_text_keeps_its_line_numbers() {
    assert_eq!(
        group_line_in(&format!("\u{feff}{}", OFFER.replace("\r\n", "\r"))),
        6
    );
    assert_eq!(
        group_line_in(
            &OFFER
                .replace("\r\n", " \n\n\t>  ")
                .replace("LS ", "LS\u{a0}")
        ),
        11
    );
    assert_eq!(
        group_line_in(&format!(
            "12:00:01 received\nINVITE sip:bob@example.com SIP/2.0\nl: 170\n\n{OFFER}\n12:00:02 \
             done"
        )),
        10
    );
    assert_eq!(group_line_in(&format!("type: offer, sdp: {OFFER}")), 6);
    let early = format!(
        "--b\nContent-Disposition: early-session\n\nv=0\nm=audio 7 RTP/AVP \
         8\n--b\n\n{OFFER}--b\n\nk=1\n--b--"
    );
    assert_eq!(group_line_in(&early), 13);
}

#[test]
fn saved_text_may_be_an_escaped_string() {
    let escaped = OFFER.replace("\r\n", "\\r\\n");
    for saved in [
        format!(r#"{{"type": "offer", "sdp": "{escaped}"}}"#),
        format!(r#"[{{"jsep": {{"sdp": "{escaped}"}}}}]"#),
        format!("RTCSessionDescription {{type: 'offer', sdp: '{escaped}'}}"),
        format!("sdp: '{}'", escaped.replace("\\n", "\\n' +\n  '")),
        format!("12:00:01 sent {escaped}\n12:00:02 done"),
    ] {
        assert_eq!(group_line_in(&saved), 6);
    }
}

#[test]
fn text_that_is_not_one_sdp_gets_its_cause() {
    let error = |text: &str| read_saved(text).unwrap_err();
    assert_eq!(error(" \n"), SavedError::Empty);
    assert_eq!(error("Dear vendor,\nx=1"), SavedError::NoSdp);
    assert_eq!(error(r#"{"type": "offer"}"#), SavedError::JsonWithoutSdp);
    assert!(matches!(
        error(r#"{"sdp": "v=0\r\no=-"#),
        SavedError::BadJson(_)
    ));
    assert_eq!(error(&OFFER.repeat(2)), SavedError::Several(11));
    assert_eq!(error(&OFFER.to_uppercase()), SavedError::CapitalType(1));
    assert_eq!(
        error(&OFFER.replace("LS 2 1", "LS 2\n1")),
        SavedError::StrayLine(7)
    );
    assert_eq!(
        error(&OFFER.replace("5002", "port")),
        SavedError::BadMediaLine(9)
    );
}

/// The offer with each line as `format` makes it from its number and its text.
fn each_line(format: impl Fn(usize, &str) -> String) -> String {
    let lines = OFFER.lines().enumerate();
    lines
        .map(|(index, line)| format(index + 1, line) + "\n")
        .collect()
}

#[test]
fn a_prefix_and_a_suffix_on_each_line_are_taken_off() {
    for pattern in [
        "2026-01-05 10:00:00.1NN 411-419/org.example I/Phone: LINE",
        "Jan  5 10:00:NN host proxy[7]: LINE#015",
        "[2026-01-05 10:00:NN] DEBUG[12][C-0000001a] sip.c:  Body NN [ 3]: LINE",
        "t=2026-01-05T10:00:NNZ lvl=info msg=\"LINE\"",
        "[0x7f3aNN] pbx-1  | LINE^M",
        "NN\tLINE",
        "NN:LINE",
        "+LINE",
        "* `LINE`",
        "\"LINE\\r\\n\" +",
        "'LINE',",
        r#"{"log":"LINE\r\n","stream":"stdout","time":"10:00:NN"}"#,
        "\x1b[0;36m10:00:NN\x1b[0m \x1b[32mLINE\x1b[0m",
        "| LINE                                        |",
        "LINE.",
        "LINE^M$",
        "LINE\\r",
        "LINE↵",
        "↵LINE",
        "LINE<br>",
    ] {
        let saved = each_line(|number, line| {
            pattern
                .replace("NN", &number.to_string())
                .replace("LINE", line)
        });
        assert_eq!(group_line_in(&saved), 6, "{pattern}");
    }
}

#[test]
fn an_sdp_on_one_line_is_split_at_whatever_follows_its_version() {
    for separator in [
        "#015#012",
        "#012",
        "↵",
        "^M",
        "^M^J",
        "\\\\r\\\\n",
        "\\n",
        "..",
        " ",
        "|",
        "<br/>",
        "&#13;&#10;",
        "\\r\\n ",
    ] {
        let folded = OFFER.replace("\r\n", separator);
        let unended = folded.strip_suffix(separator).unwrap();
        for saved in [
            folded.clone(),
            format!("Jan  5 host relay[7]: {{ \"sdp\": \"{folded}\", \"id\": 7 }}\nJan  5 done"),
            format!("sent {{sdp: '{unended}', type: 'offer'}}"),
        ] {
            assert_eq!(group_line_in(&saved), 6, "{saved}");
        }
    }
}

#[test]
fn what_opens_before_the_sdp_closes_after_it() {
    let bare = OFFER.trim_end();
    for saved in [
        format!("setRemote([{bare}])"),
        format!("<sdp>{bare}</sdp>"),
        format!("const sdp = `{bare}`;"),
        serde_json::json!({ "lines": bare.lines().collect::<Vec<_>>() }).to_string(),
        format!("I/sip: {}", bare.replace("m=video", "I/sip: m=video")),
    ] {
        assert_eq!(group_line_in(&saved), 6);
    }
}

#[test]
fn json_may_be_inside_json() {
    let message = serde_json::json!({ "type": "answer", "sdp": OFFER }).to_string();
    let record = serde_json::json!({ "level": "info", "message": message }).to_string();
    assert_eq!(group_line_in(&record), 6);
    assert_eq!(stated_role(&record), Some(Role::Answer));
    assert_eq!(
        group_line_in(&format!("sent {}", message.replace('/', "\\/"))),
        6
    );
}

#[test]
fn a_packet_tree_of_wireshark_is_read() {
    let tree = each_line(|_, line| match line.split_once('=').unwrap() {
        ("v", _) => "  Session Description Protocol Version (v): 0".into(),
        (kind, value) => format!("  Some Field ({kind}): {value}\n      Its Part: x=1"),
    });
    assert_eq!(group_line_in(&tree), 10);
}

#[test]
fn a_note_that_points_at_a_line_is_no_part_of_it() {
    assert_eq!(
        group_line_in(&OFFER.replace("LS 2 1", "LS 2 1   <-- here")),
        6
    );
}

#[test]
fn omitted_lines_are_noted() {
    let omission = |text: &str| read_saved(&text.replace('\r', "")).unwrap().omission();
    for dots in [
        "...",
        "…",
        "[...]",
        "(... 20 more lines)",
        "--- snip ---",
        "// ...",
    ] {
        let abridged = OFFER.replace("m=video", &format!("{dots}\nm=video"));
        assert_eq!(omission(&abridged), Some(9), "{dots}");
        assert_eq!(omission(&format!("{OFFER}{dots}")), Some(11), "{dots}");
    }
    let logged = each_line(|_, line| format!("10:00 sip: {}", line.replace("s=-", "...")));
    assert_eq!(omission(&logged), Some(3));
    assert_eq!(
        omission(&OFFER.replace("o=-", "o=browser...NAME-1.0")),
        None
    );
    let shortened = read_saved(&OFFER.replace("LS 2 1", "LS 2 ...")).unwrap();
    assert_eq!(shortened.omission(), Some(6));
    assert_eq!(shortened.groups()[0].mids[..], ["2"]);
    assert_eq!(
        omission(&format!("{OFFER}a=fingerprint:sha-256 0A:...\nRinging ...")),
        None
    );
}

#[test]
fn a_part_with_no_version_line_loses_its_line_ends_and_keeps_its_omission() {
    let part = &OFFER[OFFER.find("a=group").unwrap()..];
    for end in [".\n", "^M\n", "#015\n"] {
        let sdp = read_saved(&part.replace("\r\n", end)).unwrap();
        assert!(sdp.text().trim_end().lines().eq(part.lines()), "{end}");
        assert_eq!(sdp.omission(), None);
    }
    let abridged = read_saved(&format!("The offer:\n...\n{part}")).unwrap();
    assert_eq!(abridged.omission(), Some(2));
}

#[test]
fn no_line_of_the_sdp_is_dropped_in_silence() {
    let error = |text: &str| read_saved(text).unwrap_err();
    let logged = each_line(|number, line| format!("10:00:0{number} sip: {line}"));
    assert_eq!(
        error(&logged.replace("sip: m=video", "rtp: m=video")),
        SavedError::BuriedLine(9)
    );
    assert_eq!(
        error(&logged.replace("LS 2 1", "LS 2\n10:00:06 sip: 1")),
        SavedError::StrayLine(7)
    );
    assert_eq!(
        error(&format!("{OFFER}**a=sendonly**")),
        SavedError::BuriedLine(11)
    );
    for glue in [" ", "\\r\\n"] {
        let glued = OFFER.replace("\r\na=mid:1", &format!("{glue}a=mid:1"));
        assert_eq!(error(&glued), SavedError::BuriedLine(7));
    }
    assert_eq!(
        error(&OFFER.replace("\r", "=0D")),
        SavedError::BadVersion(1)
    );
    let wrapped = OFFER.replace("\r\n", "..").replace("LS 2", "LS \n2");
    assert_eq!(error(&wrapped), SavedError::StrayLine(7));
    assert_eq!(group_line_in(&OFFER.replace("t=0 0", "t=0 0\n-----")), 7);
}

#[test]
fn a_type_gives_a_role_only_if_it_is_the_only_one() {
    assert_eq!(stated_role("type: offer, sdp: v=0"), Some(Role::Offer));
    assert_eq!(stated_role(r#"{"type":"pranswer"}"#), Some(Role::Answer));
    assert_eq!(stated_role("type: offer\ntype: answer"), None);
    assert_eq!(stated_role("the type offer"), None);
}
