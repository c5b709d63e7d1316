//! The IDENTICAL-PER-PT category, apart from `a=rtpmap` and `a=fmtp`, which define the codec itself.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::meaning;
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::bundle::rtp::shared_payload_types;
use crate::rules::signalling::bundle::{Bundle, Item};
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{named, quoted};
use crate::rules::{Rule, Verdict};
use crate::sdp::{Attribute, Category, Key, PayloadTypes, Section, Semantics, first_word};

pub static IDENTICAL_PER_PT: Rule = Rule {
    name: "mux-identical-per-pt",
    reference: "RFC 8859 §4.7",
    summary: "Members that share a payload type describe it alike",
    requirement: "Members that list the same payload type give it the same `a=ptime`, `a=maxptime`, \
        `a=framerate` and `a=rtcp-fb`. Values are compared by meaning: `20` equals `20.0`, order does not count, \
        and `*` stands for every type of its section. It only warns if just one of them states a time or a rate, if \
        the feedback that differs is unregistered, or if the difference is in `a=imageattr`, `a=depend`, \
        `a=rmcap`, `a=mfcap` or a 3GPP attribute. Members with no type in common are free.",
    example: "mid v: m=video 5000 RTP/AVPF 96, a=framerate:30\nmid w: m=video 5002 RTP/AVPF 96, a=framerate:15",
    fix: "Use the same values, or give each configuration a payload type of its own.",
    ..SIGNALLING
};

/// Of one member for one payload type. A longer list is not compared.
const MAX_VALUES: usize = 64;

type Lines<'a> = SmallVec<[Attribute<'a>; 8]>;

/// `clashes` are the payload types that differ in the codec itself, and have been reported for that.
pub fn check(bundle: &Bundle<'_>, items: &[Item<'_>], clashes: PayloadTypes, out: &mut Recorder<'_>) {
    let has_capabilities = check_capabilities(bundle.role(), items, out);
    let shared = shared_payload_types(bundle.rtp_members()).without(clashes);
    if shared.is_empty() && !has_capabilities {
        return;
    }
    let members: SmallVec<[Member<'_>; 4]> = bundle.rtp_members().map(Member::of).collect();
    let mut others: SmallVec<[_; 4]> = items.iter().filter(|item| is_keyed_by_payload_type(item)).collect();
    others.sort_by_key(|item| item.section.index);
    for number in shared.iter() {
        let mut sharers = members.iter().filter(|member| member.section.lists(number));
        let Some(first) = sharers.next() else { continue };
        let feedback: Lines<'_> = first.section.feedback(number).take(MAX_VALUES + 1).collect();
        let described = describing(&others, first.section, number);
        for second in sharers.clone() {
            let mut pair =
                Pair { role: bundle.role(), number, first: first.section, second: second.section, out };
            pair.compare_feedback(
                &feedback,
                &second.section.feedback(number).take(MAX_VALUES + 1).collect::<Lines<'_>>(),
            );
            pair.compare_others(&described, &describing(&others, second.section, number));
        }
        for rate in 0..RATES.len() {
            // The first that states it is the model, so that two stated values always meet.
            let all = sharers.clone().chain([first]);
            let Some(model) = all
                .clone()
                .filter(|member| member.rates[rate].is_some())
                .min_by_key(|member| member.section.index)
            else {
                continue;
            };
            for other in all.filter(|other| other.section.index != model.section.index) {
                let mut pair =
                    Pair { role: bundle.role(), number, first: model.section, second: other.section, out };
                pair.compare_rate(model.rates[rate], other.rates[rate]);
            }
        }
    }
    out.pass(
        &IDENTICAL_PER_PT,
        format_args!("Members that share a payload type describe it alike in the {}.", bundle.role()),
    );
}

/// These name no payload type, and so hold for all those of their section.
const RATES: [Key; 3] = [Key::PacketTime, Key::MaxPacketTime, Key::FrameRate];

struct Member<'a> {
    section: Section<'a>,
    rates: [Option<(Attribute<'a>, f64)>; 3],
}

impl<'a> Member<'a> {
    fn of(section: Section<'a>) -> Self {
        let rate = |key| {
            section
                .first_effective(key)
                .and_then(|line| Some((line, line.value.parse().ok().filter(|rate: &f64| rate.is_finite())?)))
        };
        Self { section, rates: RATES.map(rate) }
    }
}

fn is_capability(item: &Item<'_>) -> bool {
    matches!(item.line.name, "rmcap" | "mfcap")
}

fn is_keyed_by_payload_type(item: &Item<'_>) -> bool {
    // The layers of a DDP group differ in their dependencies by design.
    let is_layer = || {
        item.section.sdp.groups_of(Semantics::Ddp).any(|group| group.positions.contains(item.section.index))
    };
    item.category == Category::IdenticalPerPayloadType
        && !RATES.contains(&item.key)
        && !is_capability(item)
        && !(item.key == Key::Depend && is_layer())
}

/// The lines of a section that begin with this payload type, with it taken off. `items` is ordered by section.
fn describing<'a>(items: &[&Item<'a>], section: Section<'_>, number: u8) -> Lines<'a> {
    let own = items[items.partition_point(|item| item.section.index < section.index)..].iter();
    let lines =
        own.take_while(|item| item.section.index == section.index).take(MAX_VALUES).filter_map(|item| {
            let (types, value) = first_word(item.line.value);
            let applies =
                types.split(',').take(MAX_VALUES).any(|listed| listed == "*" || listed.parse() == Ok(number));
            applies.then_some(Attribute { value, ..item.line })
        });
    lines.collect()
}

/// Two members that share a payload type.
struct Pair<'a, 'r, 'o> {
    role: &'static str,
    number: u8,
    first: Section<'a>,
    second: Section<'a>,
    out: &'r mut Recorder<'o>,
}

impl Pair<'_, '_, '_> {
    fn report(
        &mut self,
        verdict: Verdict,
        reference: &'static str,
        lines: [u32; 2],
        what: std::fmt::Arguments<'_>,
    ) {
        self.out.at(&IDENTICAL_PER_PT, lines[0]).and(lines[1]).citing(reference).unless_mirrored().record(
            verdict,
            &format_args!(
                "In the {}, {} and {} share payload type {}, but {what}.",
                self.role,
                named(self.first),
                named(self.second),
                self.number
            ),
        );
    }

    fn compare_rate(&mut self, ours: Option<(Attribute<'_>, f64)>, theirs: Option<(Attribute<'_>, f64)>) {
        const REFERENCE: &str = "RFC 8859 §4.7, §5.1";
        let (first, second) = (named(self.first), named(self.second));
        match (ours, theirs) {
            (Some((ours, our_rate)), Some((theirs, their_rate))) if our_rate != their_rate => self.report(
                Verdict::Fail,
                REFERENCE,
                [theirs.line, ours.line],
                format_args!(
                    "a={} is {our_rate} in {first} and {their_rate} in {second}. It must be the same",
                    ours.name
                ),
            ),
            (Some((ours, _)), None) => {
                self.report(
                    Verdict::Warn,
                    REFERENCE,
                    [ours.line, self.second.line()],
                    format_args!("only {first} states a={}", ours.name),
                );
            }
            _ => {}
        }
    }

    fn compare_feedback(&mut self, ours: &[Attribute<'_>], theirs: &[Attribute<'_>]) {
        let is_same_text = ours.iter().map(|line| line.value).eq(theirs.iter().map(|line| line.value));
        if is_same_text {
            return;
        }
        if ours.len().max(theirs.len()) > MAX_VALUES {
            return self.out.excuse(&IDENTICAL_PER_PT);
        }
        let [ours, theirs] = [ours, theirs].map(|lines| {
            lines.iter().map(|line| (feedback_meaning(line.value), line.line)).collect::<BTreeMap<_, _>>()
        });
        for (having, lacking, own, other) in
            [(self.first, self.second, &ours, &theirs), (self.second, self.first, &theirs, &ours)]
        {
            for (value, line) in own.iter().filter(|(value, _)| !other.contains_key(*value)) {
                let verdict = match Category::of_feedback(value) {
                    // No `trr-int` is the same as 0.
                    _ if value == "trr-int 0" => continue,
                    Some(Category::IdenticalPerPayloadType) => Verdict::Fail,
                    Some(Category::Identical) | None => Verdict::Warn,
                    Some(_) => continue,
                };
                let what = format_args!(
                    "only {} has the feedback \"{}\" for it. Both must have the same",
                    named(having),
                    quoted(value)
                );
                self.report(verdict, "RFC 8859 §4.7, §5.2", [*line, lacking.line()], what);
            }
        }
    }

    fn compare_others(&mut self, ours: &Lines<'_>, theirs: &Lines<'_>) {
        for line in ours {
            let mut counterparts =
                theirs.iter().filter(|other| other.name.eq_ignore_ascii_case(line.name)).peekable();
            let Some(other) = counterparts.peek().copied() else { continue };
            if !counterparts.any(|other| other.value == line.value || means_the_same(line, other)) {
                let what = format_args!("they give it different a={} values", line.name);
                self.report(Verdict::Warn, IDENTICAL_PER_PT.reference, [other.line, line.line], what);
                return;
            }
        }
    }
}

/// The kind of feedback and its first parameter. What follows those only sets limits.
fn feedback_meaning(value: &str) -> String {
    let words = value.split_ascii_whitespace().take(2);
    words.map(|word| meaning::of_word(word.get(..64).unwrap_or(word))).collect::<Vec<_>>().join(" ")
}

fn means_the_same(ours: &Attribute<'_>, theirs: &Attribute<'_>) -> bool {
    /// Longer values are taken to differ if their text does.
    const MAX_BYTES: usize = 512;
    if ours.value.len().max(theirs.value.len()) > MAX_BYTES {
        return false;
    }
    if Key::of(ours.name) != Key::ImageAttributes {
        return meaning::of_words(ours.value) == meaning::of_words(theirs.value);
    }
    ["send", "recv"].iter().all(|direction| {
        let sizes = meaning::of_image_sizes(ours.value, direction)
            .zip(meaning::of_image_sizes(theirs.value, direction));
        sizes.is_none_or(|(ours, theirs)| ours == theirs)
    })
}

/// A media capability number stands for one format in the whole SDP. Returns whether there are any.
fn check_capabilities(role: &str, items: &[Item<'_>], out: &mut Recorder<'_>) -> bool {
    let mut first_of = BTreeMap::new();
    for item in items.iter().filter(|item| is_capability(item)) {
        let (numbers, value) = first_word(item.line.value);
        let mut parameters: Vec<_> = value.split(';').map(meaning::of_words).collect();
        parameters.sort_unstable();
        let (first, expected) =
            first_of.entry((item.line.name, numbers)).or_insert_with(|| (item, parameters.clone()));
        if first.section.index != item.section.index && *expected != parameters {
            out.at(&IDENTICAL_PER_PT, item.line.line)
                .and(first.line.line)
                .citing("RFC 8859 §5.33")
                .unless_mirrored()
                .warn(format_args!(
                    "In the {role}, a={}:{} has another value in {} than in {}.",
                    item.line.name,
                    quoted(numbers),
                    named(item.section),
                    named(first.section)
                ));
        }
    }
    !first_of.is_empty()
}
