//! Finds the open session that a signal belongs to.

use smallvec::SmallVec;

use super::session::Session;
use super::signal::{Content, Digest, Signal};
use crate::base::{Map, Protocol};
use crate::signalling::limits::SESSIONS_WITH_KEY;

/// Where a signal belongs.
#[derive(Default)]
pub struct Placement {
    /// The sessions that take it: at most one, unless it is a goodbye to several.
    pub sessions: SmallVec<[u32; 2]>,
    /// For an answer that only its order placed, all the sessions that it could belong to.
    pub rivals: SmallVec<[u32; 2]>,
}

/// The open sessions, by all that their signals have shown. The caller numbers and stores them.
#[derive(Default)]
pub struct WebIndex {
    /// Each list is in the order of last use.
    by_key: Map<Digest, SmallVec<[u32; 2]>>,
}

impl WebIndex {
    /// Finds the sessions that take a signal.
    pub fn find<'a>(
        &self,
        signal: &Signal,
        session: impl Fn(u32) -> Option<&'a Session>,
    ) -> Placement {
        let keys = signal.keys();
        let lists = keys.iter().filter_map(|key| self.by_key.get(key));
        let mut numbers: Vec<u32> = lists.flatten().copied().collect();
        numbers.sort_unstable();
        numbers.dedup();
        let mut claims: Vec<_> = numbers
            .into_iter()
            .filter_map(|number| {
                let session = session(number)?;
                Some((session.affinity(signal)?, session.last_offer(), number))
            })
            .collect();
        let is_json_goodbye =
            signal.protocol == Protocol::Json && matches!(signal.content, Content::Goodbye);
        if is_json_goodbye && !signal.labels.lasting.is_empty() {
            return Placement {
                sessions: claims.iter().map(|(.., number)| *number).collect(),
                ..Placement::default()
            };
        }
        let best = claims.iter().map(|(affinity, ..)| *affinity).max();
        claims.retain(|(affinity, ..)| Some(*affinity) == best);
        claims.sort_unstable();
        let chosen = if is_json_goodbye && claims.len() > 1 {
            // Ending the wrong session would leave its media unjudged. Silence ends the right one.
            None
        } else if signal.is_answer() {
            // Answers come in the order of their offers.
            claims.first()
        } else {
            claims.last()
        };
        let mut placement = Placement::default();
        placement
            .sessions
            .extend(chosen.map(|(.., number)| *number));
        if signal.is_answer() && claims.len() > 1 {
            placement
                .rivals
                .extend(claims.iter().map(|(.., number)| *number));
        }
        placement
    }

    /// Lists a session under the keys of a signal that it has taken.
    pub fn add(&mut self, number: u32, session: &Session, signal: &Signal) {
        for key in signal.keys().into_iter().filter(|key| session.knows(*key)) {
            let numbers = self.by_key.entry(key).or_default();
            numbers.retain(|known| *known != number);
            if !SESSIONS_WITH_KEY.admits(numbers.len()) {
                numbers.remove(0);
            }
            numbers.push(number);
        }
    }

    /// Forgets a session that has ended.
    pub fn remove(&mut self, number: u32, session: &Session) {
        for key in session.keys() {
            if let Some(numbers) = self.by_key.get_mut(&key) {
                numbers.retain(|known| *known != number);
                if numbers.is_empty() {
                    self.by_key.remove(&key);
                }
            }
        }
    }
}
