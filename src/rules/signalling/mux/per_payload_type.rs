//! The IDENTICAL-PER-PT category, apart from `a=rtpmap` and `a=fmtp`, which define the codec
//! itself.

use std::collections::BTreeMap;

use smallvec::SmallVec;

use super::meaning;
use crate::base::{Map, PayloadType};
use crate::rules::limits::FEEDBACK_VALUES;
use crate::rules::signalling::SIGNALLING;
use crate::rules::signalling::bundle::rtp::{clashing_payload_types, shared_payload_types};
use crate::rules::signalling::bundle::{Bundle, Item};
use crate::rules::signalling::recorder::Recorder;
use crate::rules::signalling::words::{named, quoted};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Category, Key, PayloadTypes, Positions, Section, Semantics, first_word};

pub static IDENTICAL_PER_PT: Rule = Rule {
    name: "mux-identical-per-pt",
    reference: "RFC 8859 §4.7",
    summary: "Members that share a payload type describe it alike",
    requirement: "Members that list the same payload type give it the same `a=ptime`, \
                  `a=maxptime`, `a=framerate` and `a=rtcp-fb`. Values are compared by meaning: \
                  `20` equals `20.0`, order does not count, and `*` stands for every type of its \
                  section. It only warns if just one of them states a time or a rate, if the \
                  feedback that differs is unregistered, or if the difference is in \
                  `a=imageattr`, `a=depend`, `a=rmcap`, `a=mfcap` or a 3GPP attribute. Members \
                  with no type in common are free.",
    example: "mid v: m=video 5000 RTP/AVPF 96, a=framerate:30\nmid w: m=video 5002 RTP/AVPF 96, \
              a=framerate:15",
    fix: "Use the same values, or give each configuration a payload type of its own.",
    checks: &[Check::BundleOfSeveral(check)],
    ..SIGNALLING
};

/// These name no payload type, and so hold for all those of their section.
const RATES: [Key; 3] = [Key::PacketTime, Key::MaxPacketTime, Key::FrameRate];

fn check(bundle: &Bundle<'_>, out: &mut Recorder<'_>) {
    let items = &bundle.items;
    let role = bundle.role();
    let has_capabilities = check_capabilities(role, items, out);
    // Payload types that differ in the codec itself have been reported for that.
    let clashes = clashing_payload_types(bundle, out);
    let shared = shared_payload_types(bundle.rtp_members()).without(clashes);
    if !shared.is_empty() {
        let mut comparison = Comparison {
            bundle,
            shared,
            out,
        };
        for key in RATES {
            comparison.of_rate(key);
        }
        comparison.of_feedback();
        comparison.of_others(items);
    } else if !has_capabilities {
        return;
    }
    out.pass(
        &IDENTICAL_PER_PT,
        format_args!("Members that share a payload type describe it alike in the {role}."),
    );
}

/// A member, and its line that shows a difference.
type Witness<'a> = (Section<'a>, u32);

/// An `a=rtcp-fb` value.
struct Feedback<'a> {
    meaning: String,
    /// As it was first spelt, which is how it is spelt nearly every time.
    text: &'a str,
    /// The shared payload types that some member gives it.
    types: PayloadTypes,
}

struct Comparison<'a, 'b, 'o> {
    bundle: &'b Bundle<'a>,
    /// The payload types to compare.
    shared: PayloadTypes,
    out: &'b mut Recorder<'o>,
}

impl<'a> Comparison<'a, '_, '_> {
    fn report(
        &mut self,
        verdict: Verdict,
        reference: &'static str,
        number: PayloadType,
        [first, second]: [Witness<'_>; 2],
        what: std::fmt::Arguments<'_>,
    ) {
        self.out
            .at(&IDENTICAL_PER_PT, second.1)
            .and(first.1)
            .citing(reference)
            .unless_mirrored()
            .record(
                verdict,
                format_args!(
                    "In the {}, {} and {} share payload type {number}, but {what}.",
                    self.bundle.role(),
                    named(first.0),
                    named(second.0)
                ),
            );
    }

    fn shared_by(&self, member: Section<'_>) -> PayloadTypes {
        member.payload_type_set().and(self.shared)
    }

    fn of_rate(&mut self, key: Key) {
        const LONGEST_RATE: usize = 31;
        const REFERENCE: &str = "RFC 8859 §4.7, §5.1";
        if !self.bundle.rtp_members().any(|member| member.has(key)) {
            return;
        }
        let rate_of = |member: Section<'_>| {
            let line = member
                .first_effective(key)
                .filter(|line| line.value.len() <= LONGEST_RATE)?;
            Some((
                line.line,
                line.value
                    .parse()
                    .ok()
                    .filter(|rate: &f64| rate.is_finite())?,
            ))
        };
        let rates: SmallVec<[_; 4]> = self
            .bundle
            .rtp_members()
            .map(|member| (member, rate_of(member)))
            .collect();
        let name = key.name();
        for number in self.shared.iter() {
            let mut sharers = rates.iter().filter(|(member, _)| member.lists(number));
            let mut stating = sharers
                .clone()
                .filter_map(|(member, rate)| Some((*member, (*rate)?)));
            let Some((first, (line, rate))) = stating.next() else {
                continue;
            };
            if let Some((second, (other_line, other))) =
                stating.find(|(_, (_, other))| *other != rate)
            {
                let what = format_args!(
                    "a={name} is {rate} in {} and {other} in {}. It must be the same",
                    named(first),
                    named(second)
                );
                return self.report(
                    Verdict::Fail,
                    REFERENCE,
                    number,
                    [(first, line), (second, other_line)],
                    what,
                );
            }
            if let Some((silent, _)) = sharers.find(|(_, rate)| rate.is_none()) {
                self.report(
                    Verdict::Warn,
                    REFERENCE,
                    number,
                    [(*silent, silent.line()), (first, line)],
                    format_args!("only {} states a={name}", named(first)),
                );
            }
        }
    }

    fn of_feedback(&mut self) {
        let mut values: Vec<Feedback<'a>> = Vec::new();
        // For each member, the payload types that it gives each of `values`.
        let mut given: Vec<(Section<'a>, SmallVec<[PayloadTypes; 8]>)> = Vec::new();
        if !self
            .bundle
            .rtp_members()
            .any(|member| member.has(Key::RtcpFeedback))
        {
            return;
        }
        for member in self.bundle.rtp_members() {
            let mut own: SmallVec<[PayloadTypes; 8]> = SmallVec::new();
            for (types, line) in member.feedback() {
                let Some(index) = index_of(line.value, &mut values) else {
                    let detail = format_args!(
                        "The group has over {FEEDBACK_VALUES}, so they were not compared."
                    );
                    return self
                        .out
                        .at(&IDENTICAL_PER_PT, line.line)
                        .inconclusive(detail);
                };
                own.resize(own.len().max(index + 1), PayloadTypes::default());
                own[index] = own[index].or(types);
                values[index].types = values[index].types.or(types.and(self.shared));
            }
            given.push((member, own));
        }
        for (index, value) in values.iter().enumerate() {
            let lacks = |(member, own): &(Section<'a>, SmallVec<[PayloadTypes; 8]>)| {
                let missing = member
                    .payload_type_set()
                    .and(value.types)
                    .without(own.get(index).copied().unwrap_or_default());
                Some((*member, missing.iter().next()?))
            };
            if let Some((lacking, number)) = given.iter().find_map(lacks) {
                self.report_feedback(&value.meaning, lacking, number);
            }
        }
    }

    fn report_feedback(&mut self, value: &str, lacking: Section<'_>, number: PayloadType) {
        let verdict = match Category::of_feedback(value) {
            // No `trr-int` is the same as 0.
            _ if value == "trr-int 0" => return,
            Some(Category::IdenticalPerPayloadType) => Verdict::Fail,
            Some(Category::Identical) | None => Verdict::Warn,
            Some(_) => return,
        };
        if verdict == Verdict::Warn && self.out.has_broken(&IDENTICAL_PER_PT) {
            return;
        }
        let mut lines = self.bundle.rtp_members().flat_map(|member| {
            member
                .feedback()
                .map(move |(types, line)| (member, types, line))
        });
        if let Some((having, _, line)) = lines.find(|(_, types, line)| {
            types.contains(number) && meaning::of_feedback(line.value) == value
        }) {
            let what = format_args!(
                "only {} has the feedback \"{}\" for it. Both must have the same",
                named(having),
                quoted(value)
            );
            self.report(
                verdict,
                "RFC 8859 §4.7, §5.2",
                number,
                [(lacking, lacking.line()), (having, line.line)],
                what,
            );
        }
    }

    /// The other attributes whose values begin with payload types. A member's first line for a type
    /// counts.
    fn of_others(&mut self, items: &[Item<'_>]) {
        let mut lines = items
            .iter()
            .filter(|item| {
                item.category == Category::IdenticalPerPayloadType
                    && !RATES.contains(&item.key)
                    && !is_capability(item)
            })
            .peekable();
        if lines.peek().is_none() {
            return;
        }
        // The layers of a DDP group differ in their dependencies by design.
        let mut layers = Positions::default();
        for position in self
            .bundle
            .current
            .sdp
            .groups_of(Semantics::Ddp)
            .flat_map(|group| &group.members)
        {
            layers.insert((*position).into());
        }
        let mut meanings = Map::default();
        let mut described = Map::default();
        let mut first_of = Map::default();
        for item in
            lines.filter(|item| item.key != Key::Depend || !layers.contains(item.section.index))
        {
            let (list, value) = first_word(item.line.value);
            let types = types_in(list).and(self.shared_by(item.section));
            for (direction, meaning) in meaning::by_direction(item.key, value) {
                let next = meanings.len();
                let meaning = *meanings.entry(meaning).or_insert(next);
                let done: &mut PayloadTypes = described
                    .entry((item.name(), direction, item.section.index))
                    .or_default();
                for number in types
                    .without(std::mem::replace(done, done.or(types)))
                    .iter()
                {
                    let (first, expected) = *first_of
                        .entry((item.name(), direction, number))
                        .or_insert((item, meaning));
                    if meaning != expected {
                        let witnesses = [first, item].map(|item| (item.section, item.line.line));
                        return self.report(
                            Verdict::Warn,
                            IDENTICAL_PER_PT.reference,
                            number,
                            witnesses,
                            format_args!("they give it different a={} values", item.name()),
                        );
                    }
                }
            }
        }
    }
}

/// Where this `a=rtcp-fb` value is among `values`. A new one is added, if there is room.
fn index_of<'a>(text: &'a str, values: &mut Vec<Feedback<'a>>) -> Option<usize> {
    if let Some(known) = values.iter().position(|value| value.text == text) {
        return Some(known);
    }
    let meaning = meaning::of_feedback(text);
    if let Some(known) = values.iter().position(|value| value.meaning == meaning) {
        return Some(known);
    }
    if !FEEDBACK_VALUES.admits(values.len()) {
        return None;
    }
    values.push(Feedback {
        meaning,
        text,
        types: PayloadTypes::default(),
    });
    Some(values.len() - 1)
}

/// Reads `96,97` or `*`.
fn types_in(list: &str) -> PayloadTypes {
    if list == "*" {
        PayloadTypes::between(0, 127)
    } else {
        list.split(',')
            .filter_map(|number| number.parse().ok())
            .collect()
    }
}

fn is_capability(item: &Item<'_>) -> bool {
    matches!(item.line.name, "rmcap" | "mfcap")
}

/// A media capability number stands for one format in the whole SDP. Returns whether there are any.
fn check_capabilities(role: &str, items: &[Item<'_>], out: &mut Recorder<'_>) -> bool {
    let mut first_of = BTreeMap::new();
    for item in items.iter().filter(|item| is_capability(item)) {
        let (numbers, value) = first_word(item.line.value);
        let mut parameters: Vec<_> = value.split(';').map(meaning::of_words).collect();
        parameters.sort_unstable();
        let (first, expected) = first_of
            .entry((item.line.name, numbers))
            .or_insert_with(|| (item, parameters.clone()));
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
