//! The test plan, as data: what each test offers, and which rules that is meant to provoke.

mod bundle;
mod fid;
mod framework;
mod ls;

use crate::sdp::Direction;

pub use framework::{PLAIN_AUDIO, PLAIN_SRTP, PLAIN_VIDEO};

/// One test call.
#[derive(Debug)]
pub struct Test {
    pub name: &'static str,
    pub family: Family,
    pub reference: &'static str,
    /// What it does, in one line.
    pub summary: &'static str,
    /// The rules that must each write a row before the test can pass.
    pub provokes: &'static [&'static str],
    pub transport: TransportAttributes,
    /// The call ends after the last step, or as soon as the device declines.
    pub steps: &'static [Step],
}

/// The tests that belong together, and that `--tests` can name as one.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Family {
    /// Calls with no grouping, which show what the device can take.
    Plain,
    /// The rules that hold for every semantics.
    Framework,
    Ls,
    Fid,
    Bundle,
}

/// The attributes of the TRANSPORT category (RFC 8859) that each m-line gets its own value of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TransportAttributes {
    /// None, unless the device takes only SRTP.
    Usual,
    Crypto,
    Ice,
    RtcpPort,
}

/// One thing that the probe does in a call.
#[derive(Clone, Copy, Debug)]
pub enum Step {
    /// An INVITE, or later a re-INVITE.
    Offer(Offer),
    /// An INVITE with no SDP. The probe accepts the groups that the device offers.
    AskForOffer,
    /// Media flows for a while.
    Listen(Listen),
}

/// An offer, with its codecs and ports still to be filled in.
#[derive(Clone, Copy, Debug)]
pub struct Offer {
    /// The values of its `a=group` lines.
    pub groups: &'static [&'static str],
    pub lines: &'static [Line],
}

/// How long media flows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Listen {
    /// Long enough for the media to be established before the next offer.
    Briefly,
    /// Long enough for media that goes to the wrong place, or is missing, to fail.
    ForMedia,
    /// Until every stream has had several sender reports, or they are overdue.
    ForReports,
}

/// An m-line of an offer.
#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub mid: Option<&'static str>,
    pub media: Media,
    pub port: Port,
    pub direction: Direction,
}

/// What an m-line offers, in terms of what the plain calls showed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Media {
    EveryVoice,
    EveryVideo,
    /// The voice codec that the device prefers.
    Voice,
    /// Its second choice.
    OtherVoice,
    BothVoices,
    Dtmf,
    /// The device's video codec. A device that takes no video gets a second audio line.
    Video,
    /// An audio codec that does not exist, so that the line must be rejected.
    UnknownVoice,
    /// The same for video.
    UnknownVideo,
}

/// The port of an m-line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Port {
    /// One of the ports that are bound for the call, counted from 0.
    Bound(usize),
    Disabled,
    /// Port 0 with `a=bundle-only`.
    BundleOnly,
}

impl Test {
    /// The defaults that the tests of a family fill in.
    const fn of(family: Family) -> Self {
        Self {
            name: "",
            family,
            reference: "",
            summary: "",
            provokes: &[],
            transport: TransportAttributes::Usual,
            steps: &[],
        }
    }

    /// Its offers, in order.
    pub fn offers(&self) -> impl Iterator<Item = &Offer> {
        self.steps.iter().filter_map(|step| match step {
            Step::Offer(offer) => Some(offer),
            Step::AskForOffer | Step::Listen(_) => None,
        })
    }

    /// Whether it is placed before the device has accepted any call.
    pub fn makes_first_contact(&self) -> bool {
        *self == PLAIN_AUDIO || *self == PLAIN_SRTP
    }

    fn offers_video(&self) -> bool {
        let mut lines = self.offers().flat_map(|offer| offer.lines);
        lines.any(|line| line.media == Media::Video)
    }
}

/// No two tests have the same name.
impl PartialEq for Test {
    fn eq(&self, other: &Self) -> bool {
        self.name == other.name
    }
}

impl Family {
    pub const ALL: [Self; 5] = [
        Self::Plain,
        Self::Framework,
        Self::Ls,
        Self::Fid,
        Self::Bundle,
    ];

    /// What `--tests` calls it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Plain => "plain",
            Self::Framework => "framework",
            Self::Ls => "ls",
            Self::Fid => "fid",
            Self::Bundle => "bundle",
        }
    }

    /// The semantics that its tests are about, if there is one.
    pub fn semantics(self) -> Option<&'static str> {
        match self {
            Self::Plain | Self::Framework => None,
            Self::Ls => Some("LS"),
            Self::Fid => Some("FID"),
            Self::Bundle => Some("BUNDLE"),
        }
    }

    /// Its tests, in the order in which they run.
    pub fn tests(self) -> &'static [&'static Test] {
        match self {
            Self::Plain => framework::PLAIN_CALLS,
            Self::Framework => framework::TESTS,
            Self::Ls => ls::TESTS,
            Self::Fid => fid::TESTS,
            Self::Bundle => bundle::TESTS,
        }
    }
}

impl Line {
    const fn new(mid: &'static str, media: Media, port: usize) -> Self {
        Self {
            mid: Some(mid),
            ..Self::without_mid(media, port)
        }
    }

    const fn without_mid(media: Media, port: usize) -> Self {
        Self {
            mid: None,
            media,
            port: Port::Bound(port),
            direction: Direction::SendReceive,
        }
    }

    const fn on(self, port: Port) -> Self {
        Self { port, ..self }
    }

    const fn send_only(self) -> Self {
        Self {
            direction: Direction::SendOnly,
            ..self
        }
    }

    const fn receive_only(self) -> Self {
        Self {
            direction: Direction::ReceiveOnly,
            ..self
        }
    }

    /// Whether a device that supports everything would accept it.
    pub fn is_acceptable(&self) -> bool {
        self.port != Port::Disabled
            && !matches!(self.media, Media::UnknownVoice | Media::UnknownVideo)
    }
}

const fn offer(groups: &'static [&'static str], lines: &'static [Line]) -> Step {
    Step::Offer(Offer { groups, lines })
}

/// Every test, in the order in which they run.
pub fn all_tests() -> impl Iterator<Item = &'static Test> {
    Family::ALL.into_iter().flat_map(Family::tests).copied()
}

/// The tests with these names or of these families, after the plain calls that they need. No name
/// at all chooses the whole plan.
pub fn select(names: &[String]) -> Result<Vec<&'static Test>, String> {
    let is_named = |test: &Test, name: &str| {
        name.eq_ignore_ascii_case(test.name) || name.eq_ignore_ascii_case(test.family.name())
    };
    for name in names {
        if !all_tests().any(|test| is_named(test, name)) {
            return Err(unknown_test(name));
        }
    }
    let is_chosen = |test: &Test| names.is_empty() || names.iter().any(|name| is_named(test, name));
    let needs_video = all_tests().any(|test| is_chosen(test) && test.offers_video());
    let is_needed =
        |test: &Test| test.makes_first_contact() || (*test == PLAIN_VIDEO && needs_video);
    Ok(all_tests()
        .filter(|test| is_chosen(test) || is_needed(test))
        .collect())
}

fn unknown_test(name: &str) -> String {
    const SIMILAR: f64 = 0.8;
    let known = all_tests()
        .map(|test| test.name)
        .chain(Family::ALL.map(Family::name));
    let nearest = known
        .map(|known| (strsim::jaro_winkler(name, known), known))
        .max_by(|one, other| one.0.total_cmp(&other.0));
    let hint = match nearest {
        Some((similarity, known)) if similarity >= SIMILAR => format!("did you mean {known}?"),
        _ => "`mediaproof probe --list` shows them".to_owned(),
    };
    format!("there is no test or family named {name}; {hint}")
}

/// The text of `--list`.
pub fn list() -> String {
    let width = all_tests().map(|test| test.name.len()).max().unwrap_or(0);
    let mut text = String::new();
    for family in Family::ALL {
        text += &format!("{}\n", family.name());
        for test in family.tests() {
            text += &format!("  {:width$}  {}\n", test.name, test.summary);
        }
        text.push('\n');
    }
    text + "--tests takes the names of tests and of families, separated by commas.\n"
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::rules::rule_named;

    fn selected(names: &[&str]) -> Result<Vec<&'static str>, String> {
        let names: Vec<_> = names.iter().map(ToString::to_string).collect();
        Ok(select(&names)?.iter().map(|test| test.name).collect())
    }

    #[test]
    fn every_test_has_its_own_name_a_citation_and_rules_that_exist() {
        for test in all_tests() {
            assert_eq!(
                all_tests().filter(|other| *other == test).count(),
                1,
                "{}",
                test.name
            );
            assert!(test.reference.starts_with("RFC "), "{}", test.name);
            assert!(!test.provokes.is_empty(), "{}", test.name);
            for rule in test.provokes {
                assert!(rule_named(rule).is_some(), "{}: {rule}", test.name);
            }
        }
        assert!(list().lines().all(|line| line.chars().count() <= 100));
    }

    #[test]
    fn a_choice_brings_the_plain_calls_that_it_needs() {
        assert_eq!(
            selected(&["fid-copy"]).unwrap(),
            ["plain-audio", "plain-srtp", "fid-copy"]
        );
        let ls = selected(&["LS"]).unwrap();
        assert_eq!(ls[2..4], ["plain-video", "ls-audio-video"]);
        assert_eq!(ls.len(), 3 + ls::TESTS.len());
        assert!(
            selected(&["fid-cpy"])
                .unwrap_err()
                .ends_with("did you mean fid-copy?")
        );
    }
}
