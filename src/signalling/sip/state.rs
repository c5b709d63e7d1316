//! Follows, message by message, whether a call is ringing, up or over.

use smallvec::SmallVec;

use super::log::{Key, Tag};
use super::message::Method;
use crate::base::{Flow, Host, Time};

const MAX_FORKS: usize = 128;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    Ringing,
    Up,
    /// Refused in a way that invites another INVITE with the same Call-ID.
    AwaitingRetry,
    Over,
}

#[derive(Debug, Default)]
pub struct CallState {
    /// Initial INVITEs that have no final response yet, by CSeq and hop.
    ringing: SmallVec<[(u32, Host, Host); 1]>,
    /// Confirmed dialogs, and whether each is still up.
    dialogs: SmallVec<[([Tag; 2], bool); 2]>,
    /// The CSeq and status of the last refusal.
    refusal: Option<(u32, u16)>,
    pub last_message: Time,
    /// The last message was the response to a BYE, so nothing more is to come on that hop.
    pub is_goodbye_answered: bool,
}

impl CallState {
    pub fn phase(&self) -> Phase {
        if self.dialogs.iter().any(|(_, is_up)| *is_up) {
            return Phase::Up;
        }
        match self.refusal {
            _ if !self.ringing.is_empty() => Phase::Ringing,
            _ if !self.dialogs.is_empty() => Phase::Over,
            None => Phase::Ringing,
            Some((_, 300..=399 | 401 | 407 | 420..=422 | 484 | 491 | 494)) => Phase::AwaitingRetry,
            Some(_) => Phase::Over,
        }
    }

    pub(super) fn follow(&mut self, key: &Key, flow: Flow, time: Time) {
        self.last_message = time;
        self.is_goodbye_answered =
            key.method == Method::Bye && matches!(key.status, Some(200..=299));
        let tags = [key.from.min(key.to), key.from.max(key.to)];
        match (&key.method, key.status) {
            (Method::Invite, None) if key.to == Tag::NONE => {
                let attempt = (key.cseq, flow.source.host, flow.destination.host);
                if !self.ringing.contains(&attempt) && self.ringing.len() < MAX_FORKS {
                    self.ringing.push(attempt);
                }
            }
            (Method::Invite, None | Some(200..=299)) => {
                self.ringing.retain(|(cseq, ..)| *cseq > key.cseq);
                self.set_dialog(tags, true);
            }
            (Method::Invite | Method::Update, Some(408 | 481)) if self.position(tags).is_some() => {
                self.set_dialog(tags, false)
            }
            (Method::Invite, Some(status @ 300..)) => {
                let attempt = (key.cseq, flow.destination.host, flow.source.host);
                self.ringing
                    .retain(|other| *other != attempt && other.0 >= key.cseq);
                self.refusal = self.refusal.max(Some((key.cseq, status)));
            }
            (Method::Bye, None | Some(200..=299)) => self.set_dialog(tags, false),
            _ => {}
        }
    }

    fn position(&self, tags: [Tag; 2]) -> Option<usize> {
        self.dialogs.iter().position(|(known, _)| *known == tags)
    }

    /// A dialog that has ended stays so, whatever is retransmitted afterwards.
    fn set_dialog(&mut self, tags: [Tag; 2], is_up: bool) {
        match self.position(tags) {
            Some(index) => self.dialogs[index].1 &= is_up,
            None if self.dialogs.len() < MAX_FORKS => self.dialogs.push((tags, is_up)),
            None => {}
        }
    }
}
