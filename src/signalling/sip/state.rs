//! Follows, message by message, whether a call is ringing, up or over.

use std::time::Duration;

use smallvec::SmallVec;

use super::key::{Key, Tag};
use super::message::Method;
use super::status;
use crate::base::{Flow, Host, Skipped, Time};
use crate::signalling::limits::RINGING;
use crate::signalling::phase::Phase;

/// The wait for the last packets in flight. It is short, because calls that linger crowd the cache.
const AFTER_BYE_RESPONSE: Duration = Duration::from_millis(150);
/// The wait for the response to the BYE, the ACK of a refusal, or the next fork.
const AFTER_END: Duration = Duration::from_secs(1);
const AWAITING_RETRY: Duration = Duration::from_secs(130);
/// Longer than the three minutes for which a proxy lets a call ring.
const SILENT_RINGING: Duration = Duration::from_secs(300);
const SILENT_WITH_MEDIA: Duration = Duration::from_secs(600);
/// Media may bypass the capture point. Then all that shows is a session timer, which is commonly
/// an hour at most.
const SILENT_WITHOUT_MEDIA: Duration = Duration::from_secs(3900);

/// As much of a call's state as it takes to tell when the call has ended.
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
    is_bye_answered: bool,
}

impl CallState {
    /// How far the call has got. One fork that is up outweighs any that ended.
    pub fn phase(&self) -> Phase {
        if self.dialogs.iter().any(|(_, is_up)| *is_up) {
            return Phase::Up;
        }
        if !self.ringing.is_empty() {
            return Phase::Ringing;
        }
        if !self.dialogs.is_empty() {
            return Phase::Over;
        }
        match self.refusal {
            None => Phase::Ringing,
            Some((_, code)) if status::invites_retry(code) => Phase::AwaitingRetry,
            Some(_) => Phase::Over,
        }
    }

    /// How long a silence ends the call in its present phase.
    pub fn timeout(&self, has_media: bool) -> Duration {
        match self.phase() {
            Phase::Ringing => SILENT_RINGING,
            Phase::Up if has_media => SILENT_WITH_MEDIA,
            Phase::Up => SILENT_WITHOUT_MEDIA,
            Phase::AwaitingRetry => AWAITING_RETRY,
            Phase::Over if self.is_bye_answered => AFTER_BYE_RESPONSE,
            Phase::Over => AFTER_END,
        }
    }

    /// Updates the state with the next message.
    pub(super) fn follow(&mut self, key: &Key, flow: Flow, time: Time, skipped: &mut Skipped) {
        self.last_message = time;
        self.is_bye_answered = key.method == Method::Bye && key.is_success();
        let tags = key.tag_pair();
        let is_request_or_success = key.is_request() || key.is_success();
        if key.is_initial_invite() {
            let attempt = (key.cseq, flow.source.host, flow.destination.host);
            if !RINGING.admits(self.ringing.len()) {
                skipped.over("INVITEs", RINGING);
            } else if !self.ringing.contains(&attempt) {
                self.ringing.push(attempt);
            }
        } else if key.method == Method::Invite && is_request_or_success {
            self.ringing.retain(|(cseq, ..)| *cseq > key.cseq);
            self.set_dialog(tags, true);
        } else if key.shows_dialog_gone() && self.position(tags).is_some() {
            self.set_dialog(tags, false);
        } else if key.refuses_invite() {
            let attempt = (key.cseq, flow.destination.host, flow.source.host);
            self.ringing
                .retain(|other| *other != attempt && other.0 >= key.cseq);
            self.refusal = self.refusal.max(key.status.map(|code| (key.cseq, code)));
        } else if key.method == Method::Bye && is_request_or_success {
            self.set_dialog(tags, false);
        }
    }

    fn position(&self, tags: [Tag; 2]) -> Option<usize> {
        self.dialogs.iter().position(|(known, _)| *known == tags)
    }

    /// A dialog that has ended stays so, whatever is retransmitted afterwards.
    fn set_dialog(&mut self, tags: [Tag; 2], is_up: bool) {
        match self.position(tags) {
            Some(index) => self.dialogs[index].1 &= is_up,
            None => self.dialogs.push((tags, is_up)),
        }
    }
}
