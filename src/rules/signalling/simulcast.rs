//! Simulcast streams, and the `a=rid` lines that define them.

use std::fmt::Display;

use super::SIGNALLING;
use super::context::SdpInContext;
use super::recorder::Recorder;
use super::words::{named, quoted};
use crate::base::{Map, Set};
use crate::rules::{Check, Rule};
use crate::sdp::{Key, Rid, Section, SimulcastError, simulcast_rids};

pub static SYNTAX: Rule = Rule {
    name: "simulcast-syntax",
    reference: "RFC 8853 §5.2",
    summary: "The a=simulcast and a=rid lines are well formed, and agree",
    requirement: "A section has one `a=simulcast` line at most, which names each direction and \
                  each rid once. Each of those rids has an `a=rid` line of the same direction. \
                  An `a=rid` line has an identifier that is unique in its section, and limits \
                  itself to payload types of the m-line. Other sections may use the same \
                  identifiers, even in a BUNDLE group. An answer keeps only offered rids, and \
                  reverses their direction. The `rid=` syntax of the drafts only warns.",
    example: "a=rid:hi send\na=rid:lo recv\na=simulcast:send hi;lo",
    fix: "Write one `a=rid` line for each stream, with the direction under which `a=simulcast` \
          lists it. In an answer, swap `send` and `recv` in both.",
    checks: &[Check::Sdp(check)],
    ..SIGNALLING
};

/// The `a=rid` lines of a section, by identifier.
type Rids<'a> = Map<&'a str, Rid<'a>>;

/// What is wrong with a section.
struct Fault {
    line: u32,
    /// A line of the same SDP that it conflicts with.
    other_line: Option<u32>,
    reference: &'static str,
    /// It completes the sentence "In mid 1, the offer ...".
    words: String,
}

impl Fault {
    fn new(line: u32, reference: &'static str, words: impl Display) -> Self {
        Self {
            line,
            other_line: None,
            reference,
            words: words.to_string(),
        }
    }

    fn against(self, other_line: u32) -> Self {
        Self {
            other_line: Some(other_line),
            ..self
        }
    }
}

fn check(current: &SdpInContext<'_>, out: &mut Recorder<'_>) {
    let role = current.role();
    if let Some(line) = current.sdp.session_lines(Key::Simulcast).next() {
        out.at(&SYNTAX, line.line).unless_mirrored().fail(format_args!(
            "The {role} has a=simulcast before the first m-line, but it belongs in a media section."
        ));
    }
    let mut applies = false;
    for section in current.sdp.sections() {
        if !(current.uses(section) && (section.has(Key::Rid) || section.has(Key::Simulcast))) {
            continue;
        }
        applies = true;
        let checked = read_rids(section).and_then(|rids| check_streams(role, section, &rids, out));
        if let Err(fault) = checked {
            out.at(&SYNTAX, fault.line)
                .and(fault.other_line.unwrap_or(fault.line))
                .citing(fault.reference)
                .unless_mirrored()
                .fail(format_args!(
                    "In {}, the {role} {}.",
                    named(section),
                    fault.words
                ));
        } else if let Some(offered) = current.offered(section) {
            check_against_offer(offered, section, out);
        }
    }
    if applies {
        out.pass(
            &SYNTAX,
            format_args!("The a=rid and a=simulcast lines of the {role} are sound, and agree."),
        );
    }
}

fn read_rids(section: Section<'_>) -> Result<Rids<'_>, Fault> {
    let mut rids = Rids::default();
    for line in section.lines(Key::Rid) {
        let Some(rid) = Rid::parse(line) else {
            let words = format_args!(
                "has a=rid:{}, which does not begin with an identifier and send or recv",
                quoted(line.value)
            );
            return Err(Fault::new(line.line, "RFC 8851 §10", words));
        };
        let id = quoted(rid.id);
        if let Some(earlier) = rids.insert(rid.id, rid) {
            let words = format_args!("defines rid {id} twice");
            return Err(Fault::new(rid.line, "RFC 8851 §4", words).against(earlier.line));
        }
        let is_listed = |format: &&str| format.parse().is_ok_and(|number| section.lists(number));
        if let Some(format) = rid.formats().find(|format| !is_listed(format)) {
            let words = format_args!(
                "limits rid {id} to payload type {}, which the m-line does not list",
                quoted(format)
            );
            return Err(Fault::new(rid.line, "RFC 8851 §6.1, §6.3", words).against(section.line()));
        }
    }
    Ok(rids)
}

/// Checks the `a=simulcast` line of a section, if it has one.
fn check_streams(
    role: &str,
    section: Section<'_>,
    rids: &Rids<'_>,
    out: &mut Recorder<'_>,
) -> Result<(), Fault> {
    let mut lines = section.lines(Key::Simulcast);
    let Some(line) = lines.next() else {
        return Ok(());
    };
    let fault = |words: &dyn Display| Fault::new(line.line, SYNTAX.reference, words);
    if let Some(second) = lines.next() {
        return Err(fault(&"has more than one a=simulcast line").against(second.line));
    }
    let streams = match simulcast_rids(line.value) {
        Ok(streams) => streams,
        Err(SimulcastError::DraftSyntax) => {
            out.at(&SYNTAX, line.line).citing("RFC 8853 §5.1").unless_mirrored().warn(format_args!(
                "In {}, the {role} writes a=simulcast in the syntax of a draft, which a current \
                 peer need not understand.",
                named(section)
            ));
            return Ok(());
        }
        Err(SimulcastError::DirectionTwice(direction)) => {
            return Err(fault(&format_args!(
                "has {} twice in a=simulcast",
                direction.name()
            )));
        }
        Err(SimulcastError::Malformed) => {
            let words = format_args!(
                "has a=simulcast:{}, which is not send or recv followed by a list of rids",
                quoted(line.value)
            );
            return Err(Fault::new(line.line, "RFC 8853 §5.1", words));
        }
    };
    let mut seen = Set::default();
    for (direction, id) in streams {
        let name = quoted(id);
        if !seen.insert(id) {
            return Err(fault(&format_args!(
                "lists rid {name} twice in a=simulcast"
            )));
        }
        let Some(rid) = rids.get(id) else {
            return Err(fault(&format_args!(
                "lists rid {name} in a=simulcast, but has no a=rid line for it"
            )));
        };
        if rid.direction != direction {
            let words = format_args!(
                "lists rid {name} under {} in a=simulcast, but its a=rid line says {}",
                direction.name(),
                rid.direction.name()
            );
            return Err(fault(&words).against(rid.line));
        }
    }
    Ok(())
}

/// Checks that each rid of an answer reverses an offered one.
fn check_against_offer(offered: Section<'_>, answered: Section<'_>, out: &mut Recorder<'_>) {
    // Faulty lines in the offer have been reported, and leave nothing to compare with.
    let Ok(proposed) = read_rids(offered) else {
        return out.excuse(&SYNTAX);
    };
    let name = named(answered);
    for rid in answered.lines(Key::Rid).filter_map(Rid::parse) {
        let id = quoted(rid.id);
        let fault = out
            .at(&SYNTAX, rid.line)
            .citing("RFC 8851 §6.3; RFC 8853 §5.3.2")
            .unless_mirrored();
        match proposed.get(rid.id) {
            None => fault.and_offered(offered.line()).fail(format_args!(
                "In {name}, the answer has rid {id}, which the offer does not. An answer may drop \
                 streams, but not add or rename them."
            )),
            Some(theirs) if theirs.direction == rid.direction => {
                fault.and_offered(theirs.line).despite_omissions().fail(format_args!(
                    "In {name}, the answer repeats {} for rid {id}. It must reverse the offered \
                     direction, to {}.",
                    rid.direction.name(),
                    rid.direction.reversed().name()
                ));
            }
            Some(_) => {}
        }
    }
}
