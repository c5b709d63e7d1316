//! What a web message means for a session, whichever way it was written.
//!
//! URLs and the values of JSON fields may be secrets, so only their digests are kept.

use std::hash::{BuildHasher, Hash};
use std::sync::Arc;

use smallvec::SmallVec;

use crate::base::{Flow, Protocol, Skipped, Stamp, Text};
use crate::net::{HttpMethod, Packet, WebMessage};
use crate::sdp::Description;
use crate::signalling::limits::HEADER_CHARACTERS;

/// Stands for a value that is only ever compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Digest(u64);

impl Digest {
    /// The digest of a value, which is the same in every run. `kind` keeps unlike things apart.
    pub fn of(kind: &str, value: impl Hash) -> Self {
        Self(foldhash::quality::FixedState::default().hash_one((kind, value)))
    }
}

/// One step in a session, on one hop.
#[derive(Debug)]
pub struct Signal {
    pub protocol: Protocol,
    pub(super) stamp: Stamp,
    pub(super) flow: Flow,
    pub(super) is_from_server: bool,
    pub(super) agent: Text,
    pub(super) http: Option<HttpStep>,
    pub(super) labels: Labels,
    pub(super) content: Content,
}

/// The place of a signal in an HTTP transaction.
#[derive(Clone, Copy, Debug)]
pub(super) struct HttpStep {
    /// `None` if the request was not captured.
    pub method: Option<HttpMethod>,
    pub status: Option<u16>,
    pub transaction: Option<Digest>,
    /// The WHIP session URL that a request is sent to, or that a response names.
    pub resource: Option<Digest>,
}

/// The identifiers that an application put around a signal: rooms, peers, handles and the like.
///
/// Their names are left out, since the `to` of an offer is the `from` of its answer.
#[derive(Clone, Debug, Default)]
pub(super) struct Labels {
    /// Those that may hold for a whole session.
    pub lasting: SmallVec<[Digest; 4]>,
    /// Those that may change with each request.
    pub passing: SmallVec<[Digest; 2]>,
}

impl Labels {
    pub fn all(&self) -> impl Iterator<Item = Digest> {
        self.lasting.iter().chain(&self.passing).copied()
    }
}

#[derive(Debug)]
pub(super) enum Content {
    Sdp(Role, Sdp),
    /// Trickled candidates, or the new credentials of an ICE restart.
    Candidates(Arc<Description>),
    /// The sender takes its offer back.
    Rollback,
    Goodbye,
    /// An HTTP response that says only how its request went.
    Status,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Role {
    Offer,
    ProvisionalAnswer,
    Answer,
}

impl Role {
    /// The role that `a=setup` implies: only an offer leaves the DTLS role open (RFC 8842 §5).
    pub fn by_setup(sdp: &Description) -> Option<Self> {
        match sdp.all_attributes("setup").next()?.value {
            "actpass" => Some(Self::Offer),
            _ => Some(Self::Answer),
        }
    }
}

/// An offer or an answer, and the marks by which its author is known again.
#[derive(Clone, Debug)]
pub(super) struct Sdp {
    pub description: Arc<Description>,
    pub text: Digest,
    /// The `o=` line without its version, and the certificate. Some stacks write one `o=` line in
    /// all their sessions, and some servers use one certificate.
    pub origin: Digest,
    pub version: Option<u64>,
    /// The ICE ufrag and password, which stay when a stack writes a new `o=` line each time.
    pub credentials: Option<Digest>,
}

impl Sdp {
    /// Parses an offer or an answer. One that cannot be parsed is counted.
    pub fn parse(text: &str, skipped: &mut Skipped) -> Option<Self> {
        let description = parse(text.to_owned(), skipped)?;
        let first = |name| {
            description
                .all_attributes(name)
                .next()
                .map(|line| line.value)
        };
        let [user, id, version, _, _, address] = origin_fields(&description);
        Some(Self {
            text: Digest::of("text", text.trim_end()),
            origin: Digest::of("origin", (user, id, address, first("fingerprint"))),
            version: version.parse().ok(),
            credentials: first("ice-ufrag")
                .map(|ufrag| Digest::of("credentials", (ufrag, first("ice-pwd")))),
            description,
        })
    }

    /// Whether the two may come from one end of one session.
    pub fn has_author_of(&self, other: &Self) -> bool {
        self.origin == other.origin
            || self.credentials.is_some() && self.credentials == other.credentials
    }

    /// Whether its `o=` line counts versions, and shows that an earlier one was written.
    pub fn is_later_version(&self) -> bool {
        /// Above this, a version is a time or a random number.
        const MAX_COUNTER: u64 = 1000;
        let [user, id, ..] = origin_fields(&self.description);
        // Firefox counts from 0, Chromium from 2, and others from 0 or 1.
        let first = if user.starts_with("mozilla") { 0 } else { 2 };
        self.version.is_some_and(|version| {
            (first + 1..MAX_COUNTER).contains(&version) && id.parse() != Ok(version)
        })
    }

    /// The identifier of the session that it begins. Some stacks use one `o=` line in every
    /// session, so the ufrag is a part of it.
    pub fn call_id(&self) -> Text {
        let [_, id, _, _, _, address] = origin_fields(&self.description);
        short(&match ufrags(&self.description).next() {
            Some(ufrag) => format!("{id}-{ufrag}@{address}"),
            None => format!("{id}@{address}"),
        })
    }
}

/// Parses an SDP or a fragment of one. One that cannot be parsed is counted.
pub(super) fn parse(text: String, skipped: &mut Skipped) -> Option<Arc<Description>> {
    Description::parse(text)
        .inspect_err(|error| skipped.count(&format!("SDP bodies {error}")))
        .ok()
        .map(Arc::new)
}

pub(super) fn ufrags(sdp: &Description) -> impl Iterator<Item = &str> {
    sdp.all_attributes("ice-ufrag").map(|line| line.value)
}

/// The m-line under which candidates are put when they come without one.
pub(super) const PLACEHOLDER_LINE: &str = "m=audio 9 RTP/AVP 0\r\n";

fn origin_fields(sdp: &Description) -> [&str; 6] {
    let mut words = sdp.origin().unwrap_or_default().split_ascii_whitespace();
    std::array::from_fn(|_| words.next().unwrap_or_default())
}

fn short(text: &str) -> Text {
    text.chars().take(HEADER_CHARACTERS.max).collect()
}

impl Signal {
    /// A signal with no labels and no resource.
    pub(super) fn new(
        protocol: Protocol,
        content: Content,
        message: &WebMessage<'_>,
        packet: &Packet<'_>,
    ) -> Self {
        Self {
            protocol,
            stamp: packet.stamp,
            flow: packet.flow,
            is_from_server: message.is_from_server,
            agent: short(message.agent),
            http: message.http.map(|http| HttpStep {
                method: http.request.map(|request| request.method),
                status: http.status,
                transaction: http
                    .request
                    .map(|request| Digest::of("transaction", request.transaction)),
                resource: None,
            }),
            labels: Labels::default(),
            content,
        }
    }

    /// Whether it begins a session when none takes it. The offer of an answer may have been lost.
    pub fn opens_session(&self) -> bool {
        matches!(self.content, Content::Sdp(..))
    }

    /// Whether it is signalling even if no session takes it, unlike a DELETE, say.
    pub fn has_candidates(&self) -> bool {
        matches!(self.content, Content::Candidates(_))
    }

    /// Whether it is an answer, provisional or final.
    pub(super) fn is_answer(&self) -> bool {
        matches!(self.content, Content::Sdp(role, _) if role != Role::Offer)
    }

    /// What it is, in the word that browsers and most applications use.
    pub(super) fn kind(&self) -> &'static str {
        match self.content {
            Content::Sdp(Role::Offer, _) => "offer",
            Content::Sdp(Role::ProvisionalAnswer, _) => "pranswer",
            Content::Sdp(Role::Answer, _) => "answer",
            Content::Candidates(_) => "candidate",
            Content::Rollback => "rollback",
            Content::Goodbye => "bye",
            Content::Status => "status",
        }
    }

    /// The method of its WHIP request. A response whose request was lost is to a POST.
    pub(super) fn method_name(&self) -> &'static str {
        match self.method() {
            Some(HttpMethod::Patch) => "PATCH",
            Some(HttpMethod::Delete) => "DELETE",
            _ => "POST",
        }
    }

    pub(super) fn status(&self) -> Option<u16> {
        self.http?.status
    }

    pub(super) fn method(&self) -> Option<HttpMethod> {
        self.http?.method
    }

    pub(super) fn transaction(&self) -> Option<Digest> {
        self.http?.transaction
    }

    pub(super) fn resource(&self) -> Option<Digest> {
        self.http?.resource
    }

    /// Its offer, answer or fragment.
    pub(super) fn description(&self) -> Option<&Arc<Description>> {
        match &self.content {
            Content::Sdp(_, sdp) => Some(&sdp.description),
            Content::Candidates(fragment) => Some(fragment),
            Content::Rollback | Content::Goodbye | Content::Status => None,
        }
    }

    /// All that it may share with its session, by which the index finds that.
    pub(super) fn keys(&self) -> Vec<Digest> {
        let connection = self.flow.min(self.flow.reversed());
        let mut keys = vec![
            Digest::of("connection", connection),
            Digest::of(
                "hosts",
                (connection.source.host, connection.destination.host),
            ),
        ];
        keys.extend(self.transaction());
        keys.extend(self.resource());
        if let Content::Sdp(_, sdp) = &self.content {
            keys.extend([sdp.text, sdp.origin]);
            keys.extend(sdp.credentials);
        }
        let ufrag = self.description().and_then(|sdp| ufrags(sdp).next());
        keys.extend(ufrag.map(|ufrag| Digest::of("ufrag", ufrag)));
        keys.extend(self.labels.all());
        keys
    }
}
