//! SDP that is given beside a capture, for media whose signalling was not captured.

use std::sync::Arc;
use std::time::Duration;

use super::declared::{self, Origin};
use super::files::stamp;
use crate::base::{Text, Time};
use crate::negotiation::{
    Carrier, Dialog, Exchange, Outcome, Party, PartyName, Refusal, Sent, Side, Views,
    views_of_sender,
};
use crate::sdp::{Description, Key};

/// The silence after which the media of a session counts as ended.
pub const SILENCE: Duration = Duration::from_secs(60);

/// One SDP out of a file.
#[derive(Clone, Debug)]
pub struct SuppliedText {
    /// What reports call it.
    pub file: String,
    pub sdp: Arc<Description>,
    pub side: Side,
    /// When a browser's dump says that it was applied, by the browser's clock.
    pub time: Option<Time>,
}

/// The SDP of one session. The frame of each text is its position among them, from 1.
#[derive(Debug, Default)]
pub struct Supplied {
    exchanges: Vec<Exchange>,
    texts: Vec<SuppliedText>,
    /// Trickled candidates and provisional answers.
    pub(super) fragments: Vec<(Side, Arc<Description>)>,
    /// When a browser's dump says that the first DTLS handshake ended.
    pub connected: Option<Time>,
}

impl SuppliedText {
    /// A text that the first party wrote, at an unknown time.
    pub fn new(file: String, sdp: Description) -> Self {
        Self {
            file,
            sdp: Arc::new(sdp),
            side: Side::Caller,
            time: None,
        }
    }
}

impl Supplied {
    /// The session of a sender's description.
    pub fn declared(text: SuppliedText) -> Self {
        let mut session = Self::default();
        let views = views_of_sender(&text.sdp);
        let exchange = Exchange::declared(session.add_text(text, "sender"));
        session.exchanges.push(Exchange {
            views: Some(views),
            ..exchange
        });
        session
    }

    /// Adds an offer and its answer to the session whose next versions they are, or as a new one.
    pub fn add_pair(sessions: &mut Vec<Self>, offer: SuppliedText, answer: SuppliedText) {
        let continued = sessions
            .iter()
            .enumerate()
            .rev()
            .find_map(|(index, session)| {
                Some((index, session.next_offerer(&offer.sdp, &answer.sdp)?))
            });
        let (index, side) = continued.unwrap_or((sessions.len(), Side::Caller));
        if index == sessions.len() {
            sessions.push(Self::default());
        }
        let answer = SuppliedText {
            side: side.other(),
            ..answer
        };
        sessions[index].add_exchange(SuppliedText { side, ..offer }, Some(answer), false);
    }

    /// The side that made this offer, if it and its answer continue the session.
    fn next_offerer(&self, offer: &Description, answer: &Description) -> Option<Side> {
        let last = self.exchanges.last()?;
        Side::BOTH.into_iter().find(|offerer| {
            let halves = last.sent_by(*offerer).zip(last.sent_by(offerer.other()));
            halves.is_some_and(|(own, peers)| {
                let versions = [(offer, own), (answer, peers)]
                    .map(|(new, old)| (Origin::of(new), Origin::of(&old.sdp)));
                versions.iter().all(|(new, old)| new.session == old.session)
                    && versions.iter().any(|(new, old)| new.succeeds(*old))
            })
        })
    }

    /// `was_rejected` says that the offerer could not apply the answer.
    pub(super) fn add_exchange(
        &mut self,
        offer: SuppliedText,
        answer: Option<SuppliedText>,
        was_rejected: bool,
    ) {
        let first_offerer = self.texts.first().map_or(offer.side, |first| first.side);
        let role = |text: &SuppliedText| {
            if text.side == first_offerer {
                "offerer"
            } else {
                "answerer"
            }
        };
        let roles = (role(&offer), answer.as_ref().map(role));
        let offer = self.add_text(offer, roles.0);
        let answer = answer
            .zip(roles.1)
            .map(|(text, role)| self.add_text(text, role));
        let outcome = match answer {
            None => Outcome::Unanswered,
            Some(_) if was_rejected => Outcome::Refused(Refusal {
                code: 0,
                rejects_sdp: true,
            }),
            Some(_) => Outcome::Completed,
        };
        self.exchanges.push(Exchange {
            end: answer.as_ref().map(|answer| answer.stamp),
            answer,
            outcome,
            ..Exchange::declared(offer)
        });
    }

    fn add_text(&mut self, text: SuppliedText, role: &'static str) -> Sent {
        let position = stamp(self.texts.len() as u32 + 1);
        let sent = declared::sent(Arc::clone(&text.sdp), position, text.side, party(role));
        self.texts.push(text);
        Sent {
            carrier: Carrier::File,
            ..sent
        }
    }

    pub(super) fn has_offer(&self, sdp: &Arc<Description>) -> bool {
        self.texts.iter().any(|text| Arc::ptr_eq(&text.sdp, sdp))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.texts.is_empty()
    }

    /// Its texts, in the order of their positions.
    pub fn texts(&self) -> &[SuppliedText] {
        &self.texts
    }

    /// All SDP that names its addresses.
    pub fn descriptions(&self) -> impl Iterator<Item = &Description> {
        let fragments = self.fragments.iter().map(|(_, sdp)| &**sdp);
        self.texts.iter().map(|text| &*text.sdp).chain(fragments)
    }

    /// The views of its description, if it is a declared one.
    pub fn views(&self) -> Option<&Views> {
        self.exchanges.last()?.views.as_ref()
    }

    /// Whether both tell of one ICE session, as do the two downloads, or the dumps of both ends.
    pub fn is_same_session(&self, other: &Self) -> bool {
        let identity = |session: &Self| {
            let sdp = &session.texts.first()?.sdp;
            let ufrag = sdp.all_lines(Key::IceUfrag).next()?;
            Some((Origin::of(sdp).call_id(), Text::from(ufrag.value)))
        };
        identity(self).is_some_and(|own| Some(own) == identity(other))
    }

    pub fn call_id(&self) -> Text {
        let origin = self.texts.first().map(|text| Origin::of(&text.sdp));
        origin.unwrap_or_default().call_id()
    }

    /// Its dialog, whose parties and times are still those of files alone.
    pub fn dialog(&self) -> Dialog {
        let stand_in = if self.views().is_some() {
            "receiver"
        } else {
            "answerer"
        };
        let parties = Side::BOTH.map(|side| {
            let own = self
                .exchanges
                .iter()
                .find_map(|exchange| exchange.sent_by(side));
            own.map_or_else(|| party(stand_in), |sent| sent.party.clone())
        });
        let last_seen = stamp(self.texts.len() as u32).time;
        Dialog {
            fragments: self.fragments.clone(),
            ..Dialog::new(parties, self.exchanges.clone(), last_seen)
        }
    }
}

fn party(role: &'static str) -> Party {
    Party {
        name: PartyName::Role(role),
        agent: Text::default(),
    }
}
