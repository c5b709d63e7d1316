//! Writes out the SDP that a capability stands for (RFC 3407, RFC 5939 and RFC 6871).

use std::fmt::Write;

use super::limits::{CAPABILITY_NUMBERS, EXPANSION_BYTES};
use super::{Attribute, Category, Description, Key, Section, first_word};
use crate::base::Map;

/// The potential configurations of a section: the number of each, and its line.
pub fn configuration_numbers(section: Section<'_>) -> impl Iterator<Item = (u32, Attribute<'_>)> {
    section
        .lines(Key::PotentialConfiguration)
        .filter_map(|line| Some((first_word(line.value).0.parse().ok()?, line)))
}

/// The sections as they would be if each took its configuration of this number, and in it the first
/// of any alternatives and nothing optional. `None` if it names a capability that is not there.
pub fn with_configuration(sections: &[Section<'_>], number: u32) -> Option<Description> {
    let sdp = sections.first()?.sdp;
    let shared = Capabilities::of(sdp.session_attributes());
    let mut text = session_text(sdp);
    for section in sections {
        let configuration = configuration_numbers(*section).find(|(found, _)| *found == number);
        let parameters = configuration.map_or("", |(_, line)| first_word(line.value).1);
        let own = Capabilities::of(section.attributes());
        let find = |name, number| own.get(name, number).or_else(|| shared.get(name, number));
        Change::of(parameters, find)?.write(*section, &mut text)?;
    }
    Description::parse(text).ok()
}

/// The sections with the lines that their `a=cpar` attributes wrap. Those that describe a payload
/// format are left out: they are about a declared format, and not about one on the m-line.
pub fn with_declared_parameters(sections: &[Section<'_>]) -> Option<Description> {
    let mut text = session_text(sections.first()?.sdp);
    for section in sections {
        let mut change = Change::default();
        for line in section.attributes_named("cpar").map(|line| line.value) {
            let name = line
                .get(2..)
                .unwrap_or_default()
                .split(':')
                .next()
                .unwrap_or_default();
            let is_per_format =
                Category::of_line(Key::of(name), name) == Some(Category::IdenticalPerPayloadType);
            if (line.starts_with("a=") || line.starts_with("b=")) && !is_per_format {
                change.added.extend([line, "\n"]);
            }
        }
        change.write(*section, &mut text)?;
    }
    Description::parse(text).ok()
}

/// The values of each capability, by attribute name and number.
struct Capabilities<'a>(Map<(&'a str, u32), Vec<&'a str>>);

impl<'a> Capabilities<'a> {
    fn of(attributes: impl Iterator<Item = Attribute<'a>>) -> Self {
        let mut table: Map<_, Vec<_>> = Map::default();
        for attribute in attributes {
            let (list, value) = first_word(attribute.value);
            let mut define = |number, value| {
                table
                    .entry((attribute.name, number))
                    .or_default()
                    .push(value)
            };
            match attribute.name {
                // One line numbers several protocols, from its own number upwards.
                "tcap" => {
                    let onwards = numbers(list).take(1).flat_map(|first| first..=u32::MAX);
                    for (number, protocol) in onwards.zip(value.split_ascii_whitespace()) {
                        define(number, protocol);
                    }
                }
                "acap" | "bcap" | "rmcap" | "omcap" | "mfcap" | "mscap" => {
                    for number in numbers(list) {
                        define(number, value);
                    }
                }
                _ => {}
            }
        }
        Self(table)
    }

    fn get(&self, name: &'a str, number: u32) -> Option<&[&'a str]> {
        self.0.get(&(name, number)).map(Vec::as_slice)
    }
}

/// Reads `1,3-5`.
fn numbers(list: &str) -> impl Iterator<Item = u32> {
    let ranges = list.split(',').filter_map(|part| {
        let part = part.trim_end_matches('*');
        let (first, last) = part.split_once('-').unwrap_or((part, part));
        Some(first.parse().ok()?..=last.parse().ok()?)
    });
    ranges.flatten().take(CAPABILITY_NUMBERS.max + 1)
}

/// Whether some list of capability numbers is too long to be written out whole.
pub fn has_overlong_capability_list(sdp: &Description) -> bool {
    let defining = ["acap", "bcap", "rmcap", "omcap", "mfcap", "mscap"]
        .into_iter()
        .flat_map(|name| sdp.all_attributes(name));
    let using = sdp
        .all_lines(Key::PotentialConfiguration)
        .flat_map(|line| line.value.split([' ', '=', ':', '|', '[']));
    defining
        .map(|line| first_word(line.value).0)
        .chain(using)
        .any(|list| numbers(list).count() > CAPABILITY_NUMBERS.max)
}

/// What a configuration does to its section.
#[derive(Default)]
struct Change<'a> {
    protocol: Option<&'a str>,
    formats: Option<String>,
    drops_attributes: bool,
    /// Whole lines. They are written first, so that they win over the section's own.
    added: String,
}

impl<'a> Change<'a> {
    fn of(
        parameters: &'a str,
        find: impl Fn(&'a str, u32) -> Option<&'a [&'a str]>,
    ) -> Option<Self> {
        let parameter = |wanted: &str| {
            let mut pairs = parameters
                .split_ascii_whitespace()
                .filter_map(|part| part.split_once('='));
            let (_, alternatives) =
                pairs.find(|(name, _)| name.trim_start_matches('+') == wanted)?;
            alternatives.split(['|', '[']).next()
        };
        let mut change = Self::default();
        if let Some(number) = parameter("t").and_then(|list| numbers(list).next()) {
            change.protocol = Some(find("tcap", number)?.first()?);
        }
        let attributes = parameter("a").unwrap_or_default();
        change.drops_attributes = attributes.starts_with("-m");
        for number in numbers(attributes.rsplit(':').next()?) {
            change.add(format_args!(
                "a={}",
                find("acap", number)?.first()?.trim_start_matches("a=")
            ))?;
        }
        for number in numbers(parameter("b").unwrap_or_default()) {
            change.add(format_args!("b={}", find("bcap", number)?.first()?))?;
        }
        for number in numbers(parameter("m").unwrap_or_default()) {
            let Some(encoding) = find("rmcap", number) else {
                continue;
            };
            let mut mappings = parameter("pt")?
                .split(',')
                .filter_map(|mapping| mapping.split_once(':'));
            let (_, payload_type) =
                mappings.find(|(capability, _)| capability.parse() == Ok(number))?;
            change
                .formats
                .get_or_insert_default()
                .extend([" ", payload_type]);
            change.add(format_args!(
                "a=rtpmap:{payload_type} {}",
                encoding.first()?.rsplit(' ').next()?
            ))?;
            change.add(format_args!(
                "a=fmtp:{payload_type} {}",
                find("mfcap", number).unwrap_or_default().join(";")
            ))?;
            for (name, value) in find("mscap", number)
                .unwrap_or_default()
                .iter()
                .map(|line| first_word(line))
            {
                change.add(format_args!("a={name}:{payload_type} {value}"))?;
            }
        }
        Some(change)
    }

    fn add(&mut self, line: std::fmt::Arguments<'_>) -> Option<()> {
        writeln!(self.added, "{line}").ok()?;
        EXPANSION_BYTES.admits(self.added.len()).then_some(())
    }

    fn write(&self, section: Section<'_>, text: &mut String) -> Option<()> {
        let formats = self
            .formats
            .as_deref()
            .unwrap_or(section.sdp.piece(section.data.formats));
        let protocol = self.protocol.unwrap_or(section.protocol());
        writeln!(
            text,
            "m={} {} {protocol} {formats}",
            section.media(),
            section.port()
        )
        .ok()?;
        text.push_str(&self.added);
        for (key, line) in section.all_lines() {
            if !self.drops_attributes || matches!(key, Key::Mid | Key::BundleOnly | Key::Bandwidth)
            {
                copy_line(key, line, text);
            }
        }
        (text.len() < EXPANSION_BYTES.max).then_some(())
    }
}

fn session_text(sdp: &Description) -> String {
    let mut text = String::new();
    for (key, line) in sdp.all_session_lines() {
        copy_line(key, line, &mut text);
    }
    text
}

/// Copies `a=` and `b=` lines, which are all that the multiplexing rules compare.
fn copy_line(key: Key, line: Attribute<'_>, text: &mut String) {
    if !line.name.is_empty() {
        text.extend([
            if key == Key::Bandwidth { "b=" } else { "a=" },
            line.name,
            ":",
            line.value,
            "\n",
        ]);
    }
}
