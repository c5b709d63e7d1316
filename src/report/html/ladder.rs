//! The signalling messages of a call as a ladder diagram.

use askama::Template;

use super::conversation::Conversation;
use crate::base::Protocol;
use crate::report::limits::{LADDER_COLUMNS, LADDER_STEPS};
use crate::report::record::{CallRecord, ExchangeOutcome, MessageRecord};
use crate::report::text::{counted, endpoint};
use crate::rules::Verdict;

const MAX_AGENT_CHARACTERS: usize = 34;
const MARGIN: u32 = 130;
const COLUMN_WIDTH: u32 = 250;
const TOP: u32 = 66;
const RUNG_HEIGHT: u32 = 24;

#[derive(Template)]
#[template(path = "ladder.html", config = "src/report/html/askama.toml")]
pub struct Ladder {
    width: u32,
    height: u32,
    columns: Vec<Column>,
    rungs: Vec<Arrow>,
    omitted: u64,
}

impl askama::filters::HtmlSafe for Ladder {}

struct Column {
    x: u32,
    name: String,
    agent: String,
}

/// One message, drawn from its sender's column to its receiver's.
struct Arrow {
    y: u32,
    from: u32,
    to: u32,
    frame: u64,
    seconds: f64,
    label: String,
    is_response: bool,
    has_failure: bool,
}

impl Ladder {
    /// Lays out the call's messages; `None` if it has none.
    pub fn new(conversation: &Conversation) -> Option<Self> {
        let call = &conversation.call;
        if call.messages.is_empty() {
            return None;
        }
        let start = call.start?;
        // Ports tell the ends apart only where they share an address, as on loopback.
        let shows_ports = call
            .messages
            .iter()
            .any(|message| message.source == message.destination);
        let mut columns: Vec<Column> = Vec::new();
        let mut rungs = Vec::new();
        let mut column = |address: &str, port| {
            let name = if shows_ports {
                endpoint(address, port)
            } else {
                address.to_owned()
            };
            let known = columns
                .iter()
                .find(|column| column.name == name)
                .map(|column| column.x);
            known.or_else(|| {
                let x = MARGIN + COLUMN_WIDTH * columns.len() as u32;
                LADDER_COLUMNS.admits(columns.len()).then(|| {
                    columns.push(Column {
                        x,
                        name,
                        agent: agent_at(call, address),
                    });
                    x
                })
            })
        };
        for message in call.messages.iter().take(LADDER_STEPS.max) {
            let from = column(&message.source, message.source_port);
            let Some((from, to)) = from.zip(column(&message.destination, message.destination_port))
            else {
                continue;
            };
            rungs.push(Arrow {
                y: TOP + RUNG_HEIGHT * rungs.len() as u32,
                from,
                to,
                frame: message.frame,
                seconds: message.time.seconds_since(start),
                label: match conversation.leg_of_frame(message.frame) {
                    Some(leg) => format!("leg {leg}: {}", label(call, message)),
                    None => label(call, message),
                },
                is_response: message.status.is_some(),
                has_failure: call
                    .results
                    .iter()
                    .any(|row| row.verdict == Verdict::Fail && row.frame == message.frame),
            });
        }
        Some(Self {
            width: 2 * MARGIN + COLUMN_WIDTH * (columns.len() as u32 - 1),
            height: TOP + RUNG_HEIGHT * rungs.len() as u32 - RUNG_HEIGHT / 2,
            omitted: (call.messages.len() - rungs.len()) as u64,
            columns,
            rungs,
        })
    }
}

fn agent_at(call: &CallRecord, address: &str) -> String {
    let sdp = call
        .exchanges
        .iter()
        .flat_map(|exchange| exchange.texts())
        .find(|sdp| sdp.party == address);
    let agent = sdp.map_or("", |sdp| &sdp.party_agent);
    match agent.char_indices().nth(MAX_AGENT_CHARACTERS) {
        Some((end, _)) => format!("{}…", &agent[..end]),
        None => agent.to_owned(),
    }
}

fn label(call: &CallRecord, message: &MessageRecord) -> String {
    let name = match message.status {
        Some(status) => format!("{status} to {}", message.method),
        None => message.method.to_string(),
    };
    let role = (1..).zip(&call.exchanges).find_map(|(number, exchange)| {
        let first_half = match exchange.outcome {
            ExchangeOutcome::Declared => "description",
            _ => "offer",
        };
        let mut halves = [(first_half, &exchange.offer), ("answer", &exchange.answer)].into_iter();
        let (role, _) =
            halves.find(|(_, sdp)| sdp.as_ref().is_some_and(|sdp| sdp.frame == message.frame))?;
        Some(format!("{role} {number}"))
    });
    if !message.has_sdp {
        name
    } else if call.protocol == Protocol::Json {
        // The name of a JSON message is its role already.
        role.unwrap_or(name)
    } else {
        format!("{name} + {}", role.as_deref().unwrap_or("SDP"))
    }
}
