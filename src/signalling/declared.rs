//! What SAP and RTSP have in common: one side declares a description, and may later change it.

use std::sync::Arc;

use smallvec::smallvec;

use super::limits::{DECLARATIONS, MESSAGES, SDP_BYTES};
use super::log::FinishedLog;
use super::sip::short_text;
use crate::base::{Host, Skipped, Stamp, Text, Time, text};
use crate::negotiation::{
    Carrier, Dialog, Exchange, LadderStep, MessageId, Party, PartyName, Sent, Side, Views,
};
use crate::sdp::Description;

/// A description is held with its two views.
const COPIES: usize = 3;

/// The descriptions of one session, and its ladder.
#[derive(Default)]
pub struct Declarations {
    exchanges: Vec<Exchange>,
    ladder: Vec<LadderStep>,
    sdp_bytes: usize,
    /// When the first change came that there was no room for.
    full_from: Option<Time>,
    pub last_message: Time,
    /// When the session was withdrawn or torn down.
    pub ended: Option<Time>,
}

impl Declarations {
    /// The description in force.
    pub fn latest(&self) -> Option<&Sent> {
        self.exchanges.last()?.offer.as_ref()
    }

    /// Every description so far.
    pub fn all(&self) -> impl Iterator<Item = &Description> {
        let sent = self.exchanges.iter().flat_map(Exchange::sent);
        sent.map(|sent| &*sent.sdp)
    }

    pub fn ladder(&self) -> &[LadderStep] {
        &self.ladder
    }

    pub fn add_step(&mut self, step: LadderStep, skipped: &mut Skipped) {
        if MESSAGES.admits(self.ladder.len()) {
            self.ladder.push(step);
        } else {
            skipped.over("steps of a ladder", MESSAGES);
        }
    }

    /// Puts a description in force from `stamp` on.
    pub fn declare(&mut self, sent: Sent, views: Views, stamp: Stamp, skipped: &mut Skipped) {
        self.sdp_bytes += sent.sdp.text().len() * COPIES;
        let caps = [
            (DECLARATIONS, self.exchanges.len()),
            (SDP_BYTES, self.sdp_bytes),
        ];
        if let Some((limit, _)) = caps.iter().find(|(limit, used)| !limit.admits(*used)) {
            self.full_from.get_or_insert(stamp.time);
            return skipped.over("changes of a description", *limit);
        }
        self.exchanges.push(Exchange {
            views: Some(views),
            start: stamp,
            end: Some(stamp),
            ..Exchange::declared(sent)
        });
    }

    /// Takes back the latest description, which a fuller one is about to replace.
    pub fn retract(&mut self) {
        if self.full_from.is_none()
            && let Some(sent) = self.exchanges.pop().and_then(|exchange| exchange.offer)
        {
            self.sdp_bytes -= sent.sdp.text().len() * COPIES;
        }
    }

    pub fn finish(&self, parties: [Party; 2], last_seen: Time) -> FinishedLog {
        let dialog = Dialog {
            ended: self.ended,
            gap_from: self.full_from,
            ..Dialog::new(parties, self.exchanges.clone(), last_seen)
        };
        FinishedLog {
            dialogs: if self.exchanges.is_empty() {
                smallvec![]
            } else {
                smallvec![dialog]
            },
            ladder: self.ladder.clone(),
        }
    }
}

/// Parses a body, and counts one that cannot be read.
pub fn parse(body: &[u8], skipped: &mut Skipped) -> Option<Arc<Description>> {
    let text = text::from_wire(body);
    Description::parse(text.trim_end_matches('\0').to_owned())
        .map(Arc::new)
        .inspect_err(|cause| skipped.count(&format!("SDP bodies {cause}")))
        .ok()
}

/// A description that came in a message, with no relay in between.
pub fn sent(sdp: Arc<Description>, stamp: Stamp, side: Side, party: Party) -> Sent {
    Sent {
        sdp,
        stamp,
        side,
        party,
        message: MessageId(stamp.frame as u32),
        rewritten_from: None,
        rewrites: 0,
        hides_author: false,
        carrier: Carrier::Request,
        require: Text::default(),
    }
}

/// A device whose software is not known yet.
pub fn party_at(host: Host) -> Party {
    Party {
        name: PartyName::Address(host),
        agent: Text::default(),
    }
}

/// The fields of an `o=` line.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin<'a> {
    /// The user name, the session id and the address, which stay the same in every version.
    pub session: [&'a str; 3],
    pub version: &'a str,
}

impl<'a> Origin<'a> {
    /// Reads the value of the line from its end, since some user names have spaces.
    pub fn parse(value: &'a str) -> Self {
        let mut fields = value.split_ascii_whitespace().rev();
        let [address, _, _, version, id, user] =
            std::array::from_fn(|_| fields.next().unwrap_or(""));
        Self {
            session: [user, id, address],
            version,
        }
    }

    pub fn of(sdp: &'a Description) -> Self {
        Self::parse(sdp.origin().unwrap_or_default())
    }

    /// Whether it is a later version of the other's session.
    pub fn succeeds(self, other: Self) -> bool {
        // Versions are decimal numbers of any length.
        let order = |origin: Self| (origin.version.len(), origin.version);
        self.session == other.session && order(self) > order(other)
    }

    /// `id@address`, as the `call_id` of a session that has no other.
    pub fn call_id(self) -> Text {
        let [_, id, address] = self.session;
        short_text(format!("{id}@{address}").as_bytes())
    }
}
