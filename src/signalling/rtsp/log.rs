//! Follows one RTSP session, from its description to its teardown.

use std::collections::VecDeque;
use std::sync::Arc;
use std::time::Duration;

use super::message::{Message, Method};
use super::transport::Transport;
use super::url;
use crate::base::{Flow, SectionIndex, Skipped, Stamp, Text, Time};
use crate::negotiation::{LadderStep, Party, Sent, Side, Views};
use crate::sdp::{Direction, Placement, Section};
use crate::signalling::declared::{self, Declarations, Origin};
use crate::signalling::limits::{MESSAGES_WITH_MINOR_RESPONSES, PENDING_REQUESTS};
use crate::signalling::log::FinishedLog;
use crate::signalling::phase::Phase;
use crate::signalling::sip::short_text;

const CLIENT: Side = Side::Caller;
const SERVER: Side = Side::Callee;
const SUCCESS: std::ops::Range<u16> = 200..300;

/// Long enough for a person to type a password.
const SILENT_BEFORE_SETUP: Duration = Duration::from_secs(60);
/// Twice the time after which a server drops a session by default.
const SILENT_WHEN_UP: Duration = Duration::from_secs(120);
/// The wait for the last packets, and for a client that tries again with another transport.
const AFTER_TEARDOWN: Duration = Duration::from_secs(2);

/// How surely a message is of a session. The first field weighs most.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Fit {
    /// It has the session's identifier, or answers one of its requests.
    is_certain: bool,
    is_under_base: bool,
    is_on_connection: bool,
    is_new_track: bool,
}

/// A request that waits for its response.
struct Pending {
    flow: Flow,
    cseq: u32,
    method: Method,
    name: Text,
    /// For a SETUP, its m-line and what the client asked for.
    setup: Option<(SectionIndex, Transport)>,
}

/// An m-line that has been set up.
struct Track {
    section: SectionIndex,
    transport: Transport,
    /// From the client to the server.
    connection: Flow,
}

/// The messages of one session.
pub struct Log {
    pub declarations: Declarations,
    /// Indexed by [`Side`].
    parties: [Party; 2],
    /// The latest one, from the client to the server.
    connection: Flow,
    /// The path that was described, and that of `Content-Base`.
    bases: [Box<[u8]>; 2],
    /// Some servers give each m-line an identifier of its own.
    sessions: Vec<Text>,
    pending: VecDeque<Pending>,
    description: Option<Sent>,
    tracks: Vec<Track>,
    /// The side that sends the media.
    sender: Side,
    has_backchannel: bool,
    /// PLAY or RECORD has come since the latest change.
    has_started: bool,
    was_refused: bool,
}

impl Log {
    /// An empty log for the session that a DESCRIBE or an ANNOUNCE opens.
    pub fn new(first: &Message<'_>, flow: Flow) -> Self {
        let base: Box<[u8]> = url::path_of(first.url).into();
        Self {
            declarations: Declarations::default(),
            parties: [flow.source.host, flow.destination.host].map(declared::party_at),
            connection: flow,
            bases: [base.clone(), base],
            sessions: Vec::new(),
            pending: VecDeque::new(),
            description: None,
            tracks: Vec::new(),
            sender: if first.method == Method::Announce {
                CLIENT
            } else {
                SERVER
            },
            has_backchannel: false,
            has_started: false,
            was_refused: false,
        }
    }

    /// Whether a message is of this session. One connection may carry several sessions, and one
    /// session may use several connections.
    pub fn fit(&self, message: &Message<'_>, flow: Flow) -> Option<Fit> {
        let certain = Fit {
            is_certain: true,
            ..Fit::default()
        };
        if message.status.is_some() {
            return self.answered_by(message, flow).and(Some(certain));
        }
        if !self.uses(flow) && flow.destination != self.connection.destination {
            return None;
        }
        let is_same_path = url::path_of(message.url) == &*self.bases[0];
        let is_known = self.sessions.contains(&short_text(message.session));
        let fit = Fit {
            is_certain: is_known,
            is_under_base: self
                .bases
                .iter()
                .any(|base| url::is_under(message.url, base)),
            is_on_connection: self.uses(flow),
            is_new_track: false,
        };
        let is_unused = self.tracks.is_empty() && self.phase() != Phase::Over;
        match message.method {
            Method::Describe | Method::Announce => {
                let is_retry = is_unused && (fit.is_on_connection || self.was_refused);
                let is_update = self.side_of(flow) == SERVER;
                (is_update || is_same_path && (is_known || is_retry)).then_some(fit)
            }
            _ if is_known => Some(fit),
            Method::Setup => {
                let section = url::set_up_by(&self.description.as_ref()?.sdp, message.url)?;
                let is_new_track = self.tracks.iter().all(|track| track.section != section);
                (fit.is_on_connection || fit.is_under_base && is_new_track).then_some(Fit {
                    is_new_track,
                    ..fit
                })
            }
            _ => (fit.is_on_connection && message.session.is_empty()).then_some(fit),
        }
    }

    /// Records a message. Returns the views of the description, if the message changes them.
    pub fn add(
        &mut self,
        message: &Message<'_>,
        stamp: Stamp,
        flow: Flow,
        skipped: &mut Skipped,
    ) -> Option<Views> {
        self.declarations.last_message = stamp.time;
        let side = self.side_of(flow);
        if side == CLIENT {
            self.connection = flow;
        }
        if self.parties[side].agent.is_empty() {
            self.parties[side].agent = short_text(message.agent);
        }
        let request = match message.status {
            Some(_) => self.pending.remove(self.answered_by(message, flow)?)?,
            None => self.read_request(message, flow, skipped),
        };
        let is_keep_alive = request.method == Method::Other;
        if !is_keep_alive || MESSAGES_WITH_MINOR_RESPONSES.admits(self.declarations.ladder().len())
        {
            let step = LadderStep {
                stamp,
                flow,
                method: request.name.clone(),
                status: message.status,
                cseq: message.cseq,
                has_sdp: message.sdp.is_some(),
            };
            self.declarations.add_step(step, skipped);
        }
        let is_changed = match message.status {
            None => self.take_request(message, request, stamp, skipped),
            Some(status) if status < SUCCESS.start => {
                self.pending.push_back(request);
                false
            }
            Some(status) => {
                self.was_refused = !SUCCESS.contains(&status);
                !self.was_refused && self.take_success(message, &request, stamp, skipped)
            }
        };
        if is_changed {
            self.declare(stamp, skipped)
        } else {
            None
        }
    }

    fn read_request(&self, message: &Message<'_>, flow: Flow, skipped: &mut Skipped) -> Pending {
        let mut setup = None;
        if message.is_setup() && self.description.is_some() {
            match self.track_of(message) {
                Some(section) => setup = Some((section, Transport::parse(message.transport))),
                None => skipped.count("RTSP SETUP requests that name no m-line"),
            }
        }
        Pending {
            flow,
            cseq: message.cseq,
            method: message.method,
            name: short_text(message.method_name),
            setup,
        }
    }

    /// Returns whether the request changes the description or its tracks.
    fn take_request(
        &mut self,
        message: &Message<'_>,
        request: Pending,
        stamp: Stamp,
        skipped: &mut Skipped,
    ) -> bool {
        let side = self.side_of(request.flow);
        if !PENDING_REQUESTS.admits(self.pending.len()) {
            self.pending.pop_front();
        }
        self.pending.push_back(request);
        self.has_backchannel |= message.asks_for_backchannel;
        self.has_started |= message.method == Method::Start;
        match message.method {
            Method::Announce => self.describe(message, stamp, side, skipped),
            Method::Teardown => self.tear_down(message, stamp.time),
            _ => false,
        }
    }

    /// Returns whether the response changes the description or its tracks.
    fn take_success(
        &mut self,
        message: &Message<'_>,
        request: &Pending,
        stamp: Stamp,
        skipped: &mut Skipped,
    ) -> bool {
        let session = short_text(message.session);
        let has_room = self.sessions.len() <= self.tracks.len() + self.declarations.all().count();
        if has_room && !session.is_empty() && !self.sessions.contains(&session) {
            self.sessions.push(session);
        }
        if request.method == Method::Describe {
            if !message.content_base.is_empty() {
                self.bases[1] = url::path_of(message.content_base).into();
            }
            return self.describe(message, stamp, SERVER, skipped);
        }
        let Some((section, asked)) = request.setup else {
            return false;
        };
        self.declarations.ended = None;
        self.tracks.retain(|track| track.section != section);
        self.tracks.push(Track {
            section,
            transport: Transport::parse(message.transport).completed_by(asked),
            connection: request.flow,
        });
        true
    }

    /// Takes the SDP of a message, and returns whether it is new.
    fn describe(
        &mut self,
        message: &Message<'_>,
        stamp: Stamp,
        author: Side,
        skipped: &mut Skipped,
    ) -> bool {
        if message.is_truncated {
            skipped.count("RTSP messages cut short, so that their SDP is unknown");
            return false;
        }
        let Some(body) = message.sdp else {
            skipped.count("RTSP descriptions that are not SDP");
            return false;
        };
        let Some(sdp) = declared::parse(body, skipped) else {
            return false;
        };
        let is_new = (self.description.as_ref()).is_none_or(|old| old.sdp.text() != sdp.text());
        if is_new {
            let party = self.parties[author].clone();
            self.description = Some(declared::sent(sdp, stamp, author, party));
        }
        is_new
    }

    /// The m-line that a request is about; `None` if it is about the whole session.
    pub fn track_of(&self, request: &Message<'_>) -> Option<SectionIndex> {
        let sdp = &self.description.as_ref()?.sdp;
        if request.method == Method::Setup {
            return url::set_up_by(sdp, request.url);
        }
        let path = url::path_of(request.url);
        if self.bases.iter().any(|base| **base == *path) {
            return None;
        }
        url::controlled_by(sdp, request.url)
    }

    /// Ends one track or all of them, and returns whether the session goes on.
    fn tear_down(&mut self, message: &Message<'_>, time: Time) -> bool {
        match self.track_of(message) {
            Some(section) => self.tracks.retain(|track| track.section != section),
            None => self.tracks.clear(),
        }
        self.has_started = true;
        if self.tracks.is_empty() {
            self.declarations.ended.get_or_insert(time);
        }
        !self.tracks.is_empty()
    }

    /// Puts the description in force with its present tracks. The steps before PLAY count as one.
    fn declare(&mut self, stamp: Stamp, skipped: &mut Skipped) -> Option<Views> {
        let sent = self.description.clone()?;
        let views = Side::BOTH
            .map(|side| Arc::new(sent.sdp.placed(|section| self.placement(section, side))));
        if !std::mem::take(&mut self.has_started) {
            self.declarations.retract();
        }
        self.declarations
            .declare(sent, views.clone(), stamp, skipped);
        Some(views)
    }

    fn placement(&self, section: Section<'_>, side: Side) -> Placement {
        let is_backchannel = self.has_backchannel && section.direction() == Direction::SendOnly;
        let sender = if is_backchannel { CLIENT } else { self.sender };
        match self
            .tracks
            .iter()
            .find(|track| track.section == section.index)
        {
            Some(track) => track
                .transport
                .placement(section, track.connection, side, sender),
            None => Placement {
                rtp: None,
                rtcp: None,
                channels: None,
                direction: Direction::Inactive,
            },
        }
    }

    /// The position of the request that a response answers.
    fn answered_by(&self, response: &Message<'_>, flow: Flow) -> Option<usize> {
        let is_it =
            |request: &Pending| request.flow == flow.reversed() && request.cseq == response.cseq;
        self.pending.iter().position(is_it)
    }

    fn side_of(&self, flow: Flow) -> Side {
        if flow.source == self.connection.destination {
            SERVER
        } else {
            CLIENT
        }
    }

    /// Whether this is its latest connection, in either direction.
    pub fn uses(&self, flow: Flow) -> bool {
        flow == self.connection || flow == self.connection.reversed()
    }

    pub fn phase(&self) -> Phase {
        if self.declarations.ended.is_some() {
            Phase::Over
        } else if self.tracks.is_empty() {
            Phase::Ringing
        } else {
            Phase::Up
        }
    }

    /// How long it may go without a message and without media.
    pub fn timeout(&self) -> Duration {
        match self.phase() {
            Phase::Over => AFTER_TEARDOWN,
            Phase::Up => SILENT_WHEN_UP,
            Phase::Ringing | Phase::AwaitingRetry => SILENT_BEFORE_SETUP,
        }
    }

    /// Its first session identifier. One that was never set up goes by its SDP or its connection.
    pub fn call_id(&self) -> Text {
        match (self.sessions.first(), &self.description) {
            (Some(session), _) => session.clone(),
            (None, Some(sent)) => Origin::of(&sent.sdp).call_id(),
            (None, None) => self.connection.source.to_string().into(),
        }
    }

    pub fn finish(&self, last_seen: Time) -> FinishedLog {
        self.declarations.finish(self.parties.clone(), last_seen)
    }
}
