//! Says why a run checked nothing, from what it counted and skipped.

use super::tally::Tally;
use super::text::{counted, with_commas};
use crate::rules::Verdict;

/// Words that mark the skipped traffic in which signalling may hide, each with advice. They are
/// matched as text, because saved results hold nothing else.
const HIDING_PLACES: &[(&str, &str)] = &[
    (
        "no readable offer or answer",
        "Save the SDP, and give it with --sdp, or with --offer and --answer.",
    ),
    ("WebSocket messages cut short", WHOLE_PACKETS),
    (
        "no secrets for",
        "Log the keys of the device that made them, from before it connects.",
    ),
    // These reasons carry their own advice.
    ("TLS connections", ""),
    ("by the snap length", WHOLE_PACKETS),
    ("cut off within their first line", WHOLE_PACKETS),
    ("whose head is cut off", WHOLE_PACKETS),
    ("not captured whole", WHOLE_PACKETS),
    ("cut too short", WHOLE_PACKETS),
    ("too few bytes", WHOLE_PACKETS),
    (
        "compressed WebSocket",
        "Start the capture before the device connects.",
    ),
    (
        "encrypted IPsec",
        "Use null encryption, or capture outside the tunnel.",
    ),
    (" tunnel", "Capture outside the tunnel."),
    ("MACsec", "Capture where the link is not encrypted."),
    ("unsupported link type", "Capture on another kind of link."),
    ("SIP messages with no readable", WHOLE_PACKETS),
    (
        "in a content encoding",
        "Turn off Brotli and Zstandard on the server.",
    ),
    (
        "of JSON before its first SDP",
        "Save the SDP, and give it with --offer and --answer.",
    ),
    ("RTSP SETUP requests", "Capture from before the DESCRIBE."),
    ("SAP packets", "Give the sender's SDP with --sdp."),
];
const WHOLE_PACKETS: &str = "Capture whole packets, with no snap length.";

/// Words that mark the messages whose SDP was not captured whole.
const CUT_MESSAGES: &str = "messages cut short";

/// Whether SDP was cut short, and no result could be decided.
pub fn was_all_cut(tally: &Tally) -> bool {
    let mut verdicts = tally.results.iter().filter(|(_, count)| **count > 0);
    skipped(tally, CUT_MESSAGES) > 0
        && verdicts.all(|(verdict, _)| *verdict == Verdict::Inconclusive)
}

/// The cause, and what would help.
pub fn explain(tally: &Tally) -> String {
    if tally.has_read_nothing() {
        "No capture was found.".into()
    } else if tally.sdp_sets > 0 && tally.ungrouped_calls > 0 {
        "No SDP has a=group or a=mid; --all-calls applies the rules that need no group.".into()
    } else if tally.sdp_sets > 0 {
        "No rule applies to these SDP texts.".into()
    } else if tally.packets == 0 {
        "No packet was captured.".into()
    } else if tally.calls.is_empty() {
        why_no_call(tally)
    } else {
        why_no_call_was_judged(tally)
    }
}

fn why_no_call_was_judged(tally: &Tally) -> String {
    let cut = skipped(tally, CUT_MESSAGES);
    if cut > 0 {
        let (cause, advice) = if skipped(tally, "missing fragment") > 0 {
            (
                "A missing IP fragment",
                "Filter by host and not by port, since later fragments carry no port.",
            )
        } else if skipped(tally, "holes in TCP") > 0 {
            ("A missing TCP segment", "Capture without loss.")
        } else {
            ("The snap length", WHOLE_PACKETS)
        };
        return format!(
            "{cause} cut the SDP of {}. {advice}",
            counted(cut, "message")
        );
    }
    if let Some((reason, count)) = most_skipped(tally, "SIP bodies") {
        return format!("SDP may be in the {} × {reason}.", with_commas(count));
    }
    if skipped(tally, "SDP that matches no traffic") >= tally.ungrouped_calls.max(1) {
        return "The SDP that was given matches no traffic. Check that it is from the session \
                that was captured."
            .into();
    }
    let cause = if tally.ungrouped_calls > 0 {
        "No call has a=group or a=mid; --all-calls applies the rules that need no group."
    } else {
        "No call has an SDP that a rule applies to."
    };
    match hiding_place(tally) {
        Some(place) => format!("{cause} Other calls may be in {place}"),
        None => cause.into(),
    }
}

fn why_no_call(tally: &Tally) -> String {
    let mut sentences = vec![if tally.sip_messages == 0 {
        "No signalling was found.".to_owned()
    } else {
        "There is SIP, but no call.".to_owned()
    }];
    let web = [
        ("HTTP messages that carry", "HTTP message"),
        ("WebSocket messages that carry", "WebSocket message"),
    ];
    for (words, noun) in web {
        let count = skipped(tally, words);
        if count > 0 {
            sentences.push(format!("There is no offer in {}.", counted(count, noun)));
        }
    }
    let strays = skipped(tally, "RTP packets that belong to no call");
    if let Some(place) = hiding_place(tally) {
        sentences.push(format!("Calls may be in {place}"));
    } else if strays > 0 && skipped(tally, "RTSP messages outside any session") > 0 {
        sentences
            .push("There is RTSP, but no description. Capture from before the DESCRIBE.".into());
    } else if strays > 0 {
        sentences.push(format!(
            "There is media ({}). Capture its signalling too, from before the call, or give its \
             SDP with --sdp, or with --offer and --answer.",
            counted(strays, "RTP packet")
        ));
    }
    sentences.join(" ")
}

/// The skipped traffic that most likely holds signalling, and what would help.
fn hiding_place(tally: &Tally) -> Option<String> {
    let mut places = HIDING_PLACES.iter();
    let ((reason, count), advice) =
        places.find_map(|(words, advice)| Some((most_skipped(tally, words)?, advice)))?;
    let text = format!("the {} × {reason}. {advice}", with_commas(count));
    Some(text.trim_end().to_owned())
}

/// How much was skipped for the reasons that hold these words.
fn skipped(tally: &Tally, words: &str) -> u64 {
    let reasons = tally.skipped.iter();
    reasons
        .filter(|(reason, _)| reason.contains(words))
        .fold(0, |total, (_, count)| total.saturating_add(count))
}

/// The most frequent of the reasons that hold these words, and its count.
fn most_skipped<'a>(tally: &'a Tally, words: &str) -> Option<(&'a str, u64)> {
    let reasons = tally.skipped.iter();
    reasons
        .filter(|(reason, _)| reason.contains(words))
        .max_by_key(|(_, count)| *count)
}
