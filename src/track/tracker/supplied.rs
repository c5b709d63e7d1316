//! Keeps a call waiting for the media of each SDP that was given beside the capture.

use std::sync::Arc;

use super::Tracker;
use crate::base::{Flow, Host, Stamp, Time};
use crate::sdp::{Description, Key, Section};
use crate::signalling::{SignallingLog, Supplied};
use crate::track::claims::CallSlot;
use crate::track::observer::Observer;

/// A supplied SDP, and whether a call has come of it yet.
pub(super) struct Expected {
    session: Arc<Supplied>,
    has_matched: bool,
}

impl<O: Observer> Tracker<O> {
    /// Looks out for the media of a session whose SDP was supplied.
    pub fn expect(&mut self, session: Arc<Supplied>) {
        self.await_media(Arc::clone(&session));
        self.expected.push(Expected {
            session,
            has_matched: false,
        });
    }

    /// How many calls are open only to wait for their media.
    pub(super) fn waiting_calls(&self) -> usize {
        if self.expected.is_empty() {
            return 0;
        }
        let slots = self.calls.slots().into_iter();
        slots.filter(|slot| self.calls[*slot].is_waiting()).count()
    }

    fn await_media(&mut self, session: Arc<Supplied>) {
        let log = SignallingLog::Supplied(Arc::clone(&session));
        let slot = self.open_unnamed(log, Stamp::default(), Host::UNSPECIFIED);
        match session.views() {
            Some(views) => self.read_views(slot, views, Time::default()),
            None => {
                for sdp in session.descriptions() {
                    let skipped = &mut self.totals.skipped;
                    self.calls.read_sdp(slot, sdp, Host::UNSPECIFIED, skipped);
                }
            }
        }
        self.follow_call(slot, false);
    }

    /// Ends a call whose time is up. The media of a supplied SDP may come again, as a new call.
    pub(super) fn time_out(&mut self, slot: CallSlot) {
        let session = self.calls[slot].log.supplied().cloned();
        self.close(slot);
        if let Some(session) = session {
            self.await_media(session);
        }
    }

    /// Prepares the end of a call, and says whether it is to be reported. A supplied SDP that
    /// matched nothing at all is, so that its report says so.
    pub(super) fn settle_expectation(&mut self, slot: CallSlot) -> bool {
        let call = &mut self.calls[slot];
        let Some(session) = call.log.supplied() else {
            return true;
        };
        let mut all = self.expected.iter_mut();
        let Some(expected) = all.find(|other| Arc::ptr_eq(&other.session, session)) else {
            return true;
        };
        let had_matched = std::mem::replace(&mut expected.has_matched, true);
        if !call.is_waiting() || had_matched {
            return !call.is_waiting();
        }
        let excluded = call
            .declared
            .as_ref()
            .and_then(|declared| declared.excluded);
        self.totals.skipped.count(&unmatched(session, excluded));
        call.last.time = self.clock.now;
        true
    }
}

/// The reason under which an SDP that matches nothing is counted. It says what was looked for.
fn unmatched(session: &Supplied, excluded: Option<Flow>) -> String {
    let file = session.texts().first().map_or("", |text| &text.file);
    let sections = session.descriptions().flat_map(Description::sections);
    let mut addresses = sections.filter_map(Section::endpoint);
    let uses_ice = |sdp: &Description| sdp.all_lines(Key::IceUfrag).next().is_some();
    let cause = if let Some(Flow {
        source,
        destination,
        ..
    }) = excluded
    {
        format!(
            "whose a=source-filter leaves out what {} sends to {destination}",
            source.host
        )
    } else if session.descriptions().any(uses_ice) {
        "whose ICE username is in no STUN check".to_owned()
    } else if let Some(address) = addresses.next() {
        format!("whose first address is {address}")
    } else {
        "which has no m-line with both an address and a port".to_owned()
    };
    format!("SDP that matches no traffic: {file}, {cause}")
}
