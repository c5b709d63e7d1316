//! The legs of a conversation, drawn as one call.

use std::io;

use askama::Template;
use compact_str::format_compact;

use super::Badge;
use super::held::SEPARATOR;
use crate::base::{Map, Set, Text};
use crate::report::record::{CallRecord, LinkRecord, ResultRecord, StreamRecord};
use crate::rules::Verdict;

/// One entry of the page: a call by itself, or several legs.
pub struct Conversation {
    /// The records of all the legs as one, with the dialogs labelled as the page names them.
    pub call: CallRecord,
    /// Empty for a call by itself.
    pub legs: Vec<Leg>,
    leg_of_frame: Map<u64, usize>,
}

/// What sets one leg apart from the others.
pub struct Leg {
    pub call_id: String,
    badge: Badge,
    /// The hosts that its first request passed.
    route: String,
    links: Vec<LinkRecord>,
}

impl Conversation {
    /// Reads a line that [`super::HeldLegs`] wrote, without its digit.
    pub fn read(line: &str) -> io::Result<Self> {
        let records = line.as_bytes().split(|byte| *byte == SEPARATOR);
        let mut calls = records
            .map(CallRecord::from_json)
            .collect::<Result<Vec<_>, _>>()?;
        let mut legs = Vec::new();
        let mut leg_of_frame = Map::new();
        if calls.len() > 1 {
            for (number, call) in (1..).zip(&mut calls) {
                legs.push(Leg::of(call));
                leg_of_frame.extend(call.messages.iter().map(|message| (message.frame, number)));
                label_by_leg(call, number);
            }
        } else {
            for dialog in calls.iter_mut().flat_map(dialog_labels) {
                *dialog = format_compact!("dialog {dialog}");
            }
        }
        let merged = calls.into_iter().reduce(merge);
        let mut call = merged.ok_or(io::ErrorKind::InvalidData)?;
        if !legs.is_empty() {
            call.messages
                .sort_by_key(|message| (message.time, message.frame));
            drop_repeated_streams(&mut call);
            drop_repeated_results(&mut call);
        }
        Ok(Self {
            call,
            legs,
            leg_of_frame,
        })
    }

    /// The number of the leg whose message is in this frame; `None` in a call by itself.
    pub fn leg_of_frame(&self, frame: u64) -> Option<usize> {
        self.leg_of_frame.get(&frame).copied()
    }
}

impl Leg {
    fn of(call: &mut CallRecord) -> Self {
        let mut hosts: Vec<&str> = Vec::new();
        let first = call.messages.first();
        let copies = call.messages.iter().filter(|message| {
            first.is_some_and(|first| {
                (&first.method, first.status, first.cseq)
                    == (&message.method, message.status, message.cseq)
            })
        });
        for host in copies.flat_map(|message| [&*message.source, &*message.destination]) {
            if !hosts.contains(&host) {
                hosts.push(host);
            }
        }
        Self {
            call_id: call.call_id.clone(),
            badge: Badge::of_call(call.verdict()),
            route: hosts.join(" → "),
            links: std::mem::take(&mut call.links),
        }
    }
}

fn dialog_labels(call: &mut CallRecord) -> impl Iterator<Item = &mut Text> {
    let groups = call.groups.iter_mut().map(|group| &mut group.dialog);
    groups
        .chain(call.results.iter_mut().map(|result| &mut result.dialog))
        .chain(call.streams.iter_mut().map(|stream| &mut stream.dialog))
        .chain(
            call.exchanges
                .iter_mut()
                .map(|exchange| &mut exchange.dialog),
        )
}

/// Calls the dialogs of the second leg `leg 2`, or if it has several, `leg 2.1` and so on.
fn label_by_leg(call: &mut CallRecord, number: usize) {
    let mut parts = Map::new();
    for exchange in &call.exchanges {
        let next = parts.len() + 1;
        parts.entry(exchange.dialog.clone()).or_insert(next);
    }
    for dialog in dialog_labels(call) {
        *dialog = match parts.get(dialog) {
            Some(part) if parts.len() > 1 => format_compact!("leg {number}.{part}"),
            _ => format_compact!("leg {number}"),
        };
    }
}

fn merge(mut whole: CallRecord, mut leg: CallRecord) -> CallRecord {
    for group in leg
        .results
        .iter_mut()
        .filter_map(|result| result.group.as_mut())
    {
        *group = group.saturating_add(whole.groups.len());
    }
    whole.first_frame = whole.first_frame.min(leg.first_frame);
    whole.last_frame = whole.last_frame.max(leg.last_frame);
    whole.start = whole.start.min(leg.start);
    whole.end = whole.end.max(leg.end);
    whole.groups.extend(leg.groups);
    whole.results.extend(leg.results);
    whole.streams.extend(leg.streams);
    whole.exchanges.extend(leg.exchanges);
    whole.messages.extend(leg.messages);
    whole
}

/// Keeps a stream that bypasses a B2BUA, and so is on both its legs, on the leg of its sender.
fn drop_repeated_streams(call: &mut CallRecord) {
    let is_on_own_leg = |stream: &StreamRecord| {
        let own = call
            .exchanges
            .iter()
            .filter(|exchange| exchange.dialog == stream.dialog);
        own.flat_map(|exchange| exchange.texts())
            .any(|sdp| sdp.party == stream.source)
    };
    call.streams
        .sort_by_cached_key(|stream| (stream.first_frame, !is_on_own_leg(stream)));
    let mut seen = Set::new();
    call.streams
        .retain(|stream| seen.insert((stream.first_frame, stream.ssrc, stream.source_port)));
}

/// Does the same for the results about such a stream.
fn drop_repeated_results(call: &mut CallRecord) {
    let key = |result: &ResultRecord| (result.rule.clone(), result.party.clone());
    let on_own_leg = call
        .results
        .iter()
        .filter(|result| result.party_signalling.is_none());
    let known: Set<_> = on_own_leg
        .map(|result| (key(result), result.verdict))
        .collect();
    call.results.retain(|result| {
        let is_known = |verdict| known.contains(&(key(result), verdict));
        let is_counted_there = result.verdict == Verdict::Inconclusive && is_known(Verdict::Fail);
        result.party_signalling.is_none() || !(is_known(result.verdict) || is_counted_there)
    });
}

/// The legs, with the evidence that joins them.
#[derive(Template)]
#[template(path = "legs.html", config = "src/report/html/askama.toml")]
pub struct LegsView<'a> {
    legs: &'a [Leg],
}

impl askama::filters::HtmlSafe for LegsView<'_> {}

impl<'a> LegsView<'a> {
    pub fn new(conversation: &'a Conversation) -> Self {
        Self {
            legs: &conversation.legs,
        }
    }

    /// The leg that a link leads to: its number or, if it is not on the page, its Call-ID.
    fn upstream(&self, link: &LinkRecord) -> String {
        match self.legs.iter().position(|leg| leg.call_id == link.call_id) {
            Some(index) => format!("Leg {}", index + 1),
            None => format!("Call {}", link.call_id),
        }
    }
}
