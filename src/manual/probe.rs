//! Makes `docs/probe-tests.md` from the probe's plan.

use crate::probe::plan::{Family, Line, Listen, Media, Offer, Port, Step, Test};
use crate::sdp::Direction;

const INTRODUCTION: &str = "\
# The probe's tests

These are the calls that [`mediaproof probe`](probe.md) places, in order. `--tests` takes the name
of a test, or of a family. This page is generated from the plan:
`UPDATE_DOCS=1 cargo test --lib page_is_current` rewrites it.

Every rule judges every call. A test passes only if none fails, and those that it provokes were
decided. In the steps, each m-line is given as its mid, its codec and its port. *Voice* and *other
voice* are the device's first two codecs. *Video* is its video codec or, if it takes none, a second
audio line. Ports A to D are the probe's own, and are new in each call.
";

fn page() -> String {
    let mut page = INTRODUCTION.to_owned();
    for family in Family::ALL {
        page += &format!("\n## Family `{}`\n", family.name());
        for test in family.tests() {
            page += &entry(test);
        }
    }
    page
}

fn entry(test: &Test) -> String {
    let mut text = format!(
        "\n### {}\n\n{} ({}).\n\n",
        test.name, test.summary, test.reference
    );
    for (position, step) in test.steps.iter().enumerate() {
        let words = match step {
            Step::Offer(offer) if position == 0 => format!("INVITE with {}", offer_words(offer)),
            Step::Offer(offer) => format!("Re-INVITE with {}", offer_words(offer)),
            Step::AskForOffer => "INVITE with no SDP, and accept what is offered".to_owned(),
            Step::Listen(Listen::ForReports) => format!(
                "Media for {} s, or until each stream has had three sender reports",
                Listen::ForReports.duration().as_secs()
            ),
            Step::Listen(listen) => format!("Media for {} s", listen.duration().as_secs()),
        };
        text += &format!("{}. {words}.\n", position + 1);
    }
    let links = test
        .provokes
        .iter()
        .map(|rule| format!("[`{rule}`](rules.md#{rule})"));
    text + &format!("\nProvokes {}.\n", links.collect::<Vec<_>>().join(", "))
}

fn offer_words(offer: &Offer) -> String {
    let groups: Vec<_> = offer
        .groups
        .iter()
        .map(|group| format!("`a=group:{group}`"))
        .collect();
    let groups = if groups.is_empty() {
        "no group".to_owned()
    } else {
        groups.join(" and ")
    };
    let lines: Vec<_> = offer.lines.iter().map(line_words).collect();
    format!("{groups}: {}", lines.join("; "))
}

fn line_words(line: &Line) -> String {
    let media = match line.media {
        Media::EveryVoice => "every voice codec",
        Media::EveryVideo => "every video codec",
        Media::Voice => "voice",
        Media::OtherVoice => "other voice",
        Media::BothVoices => "both voices",
        Media::Dtmf => "DTMF events",
        Media::Video => "video",
        Media::UnknownVoice => "an unknown voice codec",
        Media::UnknownVideo => "an unknown video codec",
    };
    let port = match line.port {
        Port::Bound(number) => char::from(b'A' + number as u8).to_string(),
        Port::Disabled => "port 0".to_owned(),
        Port::BundleOnly => "port 0, `bundle-only`".to_owned(),
    };
    let mid = line.mid.map(|mid| format!("`{mid}` ")).unwrap_or_default();
    match line.direction {
        Direction::SendReceive => format!("{mid}{media} on {port}"),
        direction => format!("{mid}{media} on {port}, `{}`", direction.name()),
    }
}

#[test]
fn the_probe_page_is_current() {
    super::assert_page_is_current("probe-tests.md", &page());
}
