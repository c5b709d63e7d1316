//! Pairs offers with answers in one dialog, by the six patterns of RFC 6337 §2.2.

use smallvec::SmallVec;

use super::key::Tag;
use super::legs::LegMessage;
use super::log::Body;
use super::message::Method;
use super::status;
use crate::base::{Stamp, Time};
use crate::negotiation::{Exchange, Outcome, Refusal, Side};

/// How many messages after a transaction are searched for its PRACK or its retry.
const LOOK_AHEAD: usize = 64;

/// The messages of one dialog, ordered by their keys.
pub struct Pairing<'a> {
    pub messages: &'a [LegMessage<'a>],
    pub caller: Tag,
}

/// A request and its responses; for an INVITE, the ACK too.
#[derive(Clone, Copy)]
struct Transaction<'a> {
    messages: &'a [LegMessage<'a>],
    client: Side,
}

impl<'a> Transaction<'a> {
    fn request(self, method: &Method) -> Option<&'a LegMessage<'a>> {
        self.messages
            .iter()
            .find(|message| message.key().status.is_none() && message.key().method == *method)
    }

    fn responses(
        self,
        method: &Method,
        statuses: std::ops::RangeInclusive<u16>,
    ) -> impl Iterator<Item = &'a LegMessage<'a>> {
        self.messages.iter().filter(move |message| {
            message.key().method == *method
                && message
                    .key()
                    .status
                    .is_some_and(|status| statuses.contains(&status))
        })
    }

    fn success(self, method: &Method) -> Option<&'a LegMessage<'a>> {
        self.responses(method, status::SUCCESS).next()
    }

    /// The last failure response, unless some fork accepted the request.
    fn refusal(self, method: &Method) -> Option<&'a LegMessage<'a>> {
        if self.success(method).is_some() {
            return None;
        }
        self.responses(method, status::FAILURE)
            .max_by_key(|refusal| refusal.stamp())
    }

    fn first_stamp(self) -> Stamp {
        self.messages
            .iter()
            .map(LegMessage::stamp)
            .min()
            .unwrap_or_default()
    }
}

/// The message, if it carries an offer or an answer.
fn with_sdp<'a>(message: Option<&'a LegMessage<'a>>) -> Option<&'a LegMessage<'a>> {
    message.filter(|message| message.body().negotiates())
}

impl<'a> Pairing<'a> {
    /// The dialog's exchanges, in the order of their offers.
    pub fn exchanges(&self) -> Vec<Exchange> {
        let mut exchanges = Vec::with_capacity(1);
        let mut undone: SmallVec<[(Stamp, Stamp, Outcome); 1]> = SmallVec::new();
        for transaction in self.transactions() {
            let method = match &transaction.messages[0].key().method {
                Method::Invite | Method::Ack => &Method::Invite,
                method @ (Method::Update | Method::Prack) => method,
                _ => continue,
            };
            let refusal = transaction.refusal(method);
            let code = refusal.and_then(|refusal| refusal.key().status);
            // After a challenge, the retry is the offer that counts.
            if code.is_some_and(status::is_challenge) && self.is_retried(transaction) {
                continue;
            }
            let exchange = match method {
                Method::Invite => self.of_invite(transaction),
                Method::Prack => self.of_prack(transaction),
                _ => of_request(transaction, method),
            };
            let Some(mut exchange) = exchange else {
                continue;
            };
            if let (Some(refusal), Some(code)) = (refusal, code) {
                exchange.outcome = Outcome::Refused(Refusal {
                    code,
                    rejects_sdp: status::rejects_sdp(code),
                });
                exchange.end = Some(refusal.stamp());
                if *method == Method::Invite && exchange.answer.is_some() {
                    undone.push((exchange.start, refusal.stamp(), exchange.outcome));
                }
            }
            exchanges.push(exchange);
        }
        // A failed INVITE takes back the exchanges completed inside it (RFC 6337 §3.4).
        for (start, end, outcome) in undone {
            for inner in exchanges
                .iter_mut()
                .filter(|inner| start < inner.start && inner.start < end)
            {
                inner.outcome = outcome;
            }
        }
        exchanges.sort_by_key(|exchange| (exchange.start.time, exchange.start.frame));
        exchanges
    }

    fn transactions(&self) -> impl Iterator<Item = Transaction<'a>> {
        let family = |message: &LegMessage<'a>| {
            let key = message.key();
            (
                key.from,
                key.cseq,
                if key.method == Method::Ack {
                    &Method::Invite
                } else {
                    &key.method
                },
            )
        };
        self.messages
            .chunk_by(move |a, b| family(a) == family(b))
            .map(|messages| Transaction {
                messages,
                client: if messages[0].key().from == self.caller {
                    Side::Caller
                } else {
                    Side::Callee
                },
            })
    }

    /// The messages of the few requests that the same client sent next.
    fn after(
        &self,
        transaction: Transaction<'a>,
    ) -> impl Iterator<Item = &'a LegMessage<'a>> + use<'a> {
        let key = transaction.messages[0].key();
        let next = self
            .messages
            .partition_point(|other| (other.key().from, other.key().cseq) <= (key.from, key.cseq));
        self.messages[next..]
            .iter()
            .take(LOOK_AHEAD)
            .take_while(move |other| other.key().from == key.from)
    }

    fn is_retried(&self, transaction: Transaction<'a>) -> bool {
        self.after(transaction)
            .any(|later| later.key().method == transaction.messages[0].key().method)
    }

    /// The exchange of an INVITE transaction, if it has one.
    ///
    /// The reply is the first reliable 1xx with SDP, or else the 2xx. If the INVITE has SDP, the
    /// reply answers it. If not, the reply is the offer, and the message that acknowledges the
    /// reply has the answer. If the INVITE was not captured, only that acknowledgement tells which
    /// of the two it was. A half whose role the capture does not show is left out, not guessed.
    ///
    /// ```text
    ///  offer in the INVITE         offer in the 2xx          offer in a reliable 1xx
    /// |-- INVITE offer -->|      |-- INVITE -------->|       |-- INVITE -------->|
    /// |<- 183 preview ----|      |<- 200 offer ------|       |<- 183 offer ------|
    /// |<- 200 answer -----|      |-- ACK answer ---->|       |-- PRACK answer -->|
    /// ```
    fn of_invite(&self, transaction: Transaction<'a>) -> Option<Exchange> {
        let client = transaction.client;
        let invite = transaction.request(&Method::Invite);
        // The ACK of a refusal is no part of the negotiation.
        let is_refused = transaction.refusal(&Method::Invite).is_some();
        let ack = if is_refused {
            None
        } else {
            transaction.request(&Method::Ack)
        };
        let success = transaction.success(&Method::Invite);
        let provisional = || {
            transaction
                .responses(&Method::Invite, status::PROVISIONAL)
                .filter(|early| early.body().negotiates())
        };
        let reliable = provisional()
            .filter(|early| early.key().rseq.is_some())
            .min_by_key(|early| early.key().rseq);
        let reply = reliable.or(with_sdp(success));

        if let Some(offer) = with_sdp(invite) {
            let unreliable = provisional()
                .filter(|early| early.key().rseq.is_none())
                .max_by_key(|early| early.stamp());
            // Some devices answer in a 183 and never repeat it in the 200.
            let is_answered_early = reply.is_none()
                && unreliable.is_some()
                && success.is_some()
                && !self.lacks_reliable_response(transaction);
            let answer = if is_answered_early { unreliable } else { reply };
            let mut exchange = pair(
                client,
                Some(offer),
                answer,
                success.or(ack).is_some(),
                transaction,
            );
            if let Some(repeated) = exchange.answer_arrived {
                let prack = reliable.and_then(|reliable| self.prack_of(transaction, reliable));
                let acknowledged = prack.or(ack).map_or(Time::MAX, |ack| ack.stamp().time);
                exchange.answer_arrived = Some(repeated.min(acknowledged));
            }
            let other = if reliable.is_some() {
                with_sdp(success)
            } else {
                unreliable
            };
            exchange.preview = other
                .and_then(|other| other.sent(client.other()))
                .filter(|other| {
                    exchange
                        .answer
                        .as_ref()
                        .is_none_or(|answer| answer.sdp.text() != other.sdp.text())
                });
            return Some(exchange);
        }
        let acknowledgement = reliable.map_or(ack, |reliable| self.prack_of(transaction, reliable));
        match (invite, reply, with_sdp(acknowledgement)) {
            (None, None, None) if success.is_none() && ack.is_none() => None,
            (Some(_), None, None) => None,
            // Without the INVITE, a PRACK with SDP may be an answer or a second offer.
            (None, _, Some(_)) if reliable.is_some() => {
                Some(pair(client, None, None, true, transaction))
            }
            // SDP in a 200 after a PRACK may only repeat the offer of a lost reliable 1xx.
            (Some(_), _, None)
                if reliable.is_none() && self.lacks_reliable_response(transaction) =>
            {
                Some(pair(client.other(), None, None, true, transaction))
            }
            (Some(_), ..) | (_, _, Some(_)) => Some(pair(
                client.other(),
                reply,
                with_sdp(acknowledgement),
                acknowledgement.is_some(),
                transaction,
            )),
            // The reply is an answer only if it was acknowledged with no SDP.
            (None, _, None) => Some(pair(
                client,
                None,
                acknowledgement.and(reply),
                true,
                transaction,
            )),
        }
    }

    /// The PRACK requests between this INVITE and the next.
    fn pracks(
        &self,
        invite: Transaction<'a>,
    ) -> impl Iterator<Item = &'a LegMessage<'a>> + use<'a> {
        let same_invite = self
            .after(invite)
            .take_while(|later| later.key().method != Method::Invite);
        same_invite
            .filter(|later| later.key().method == Method::Prack && later.key().status.is_none())
    }

    /// Whether a PRACK shows a reliable 1xx that was not captured.
    fn lacks_reliable_response(&self, invite: Transaction<'a>) -> bool {
        self.pracks(invite).any(|prack| {
            invite
                .responses(&Method::Invite, status::PROVISIONAL)
                .all(|early| early.key().rseq != prack.key().rseq)
        })
    }

    /// The PRACK that acknowledges a reliable 1xx.
    fn prack_of(
        &self,
        invite: Transaction<'a>,
        reliable: &LegMessage<'a>,
    ) -> Option<&'a LegMessage<'a>> {
        self.pracks(invite)
            .find(|prack| prack.key().rseq == reliable.key().rseq)
    }

    /// The exchange that a PRACK begins, if any.
    ///
    /// SDP in a PRACK is an offer only if the INVITE carried one, or the PRACK's 2xx answers it.
    fn of_prack(&self, transaction: Transaction<'a>) -> Option<Exchange> {
        let key = transaction.messages[0].key();
        let earlier = self
            .messages
            .partition_point(|other| (other.key().from, other.key().cseq) < (key.from, key.cseq));
        let mut requests = self.messages[..earlier]
            .iter()
            .rev()
            .filter(|other| other.key().from == key.from && other.key().status.is_none());
        let invite = requests.find(|other| other.key().method == Method::Invite);
        let is_offer = with_sdp(invite)
            .or(with_sdp(transaction.success(&Method::Prack)))
            .is_some();
        if !is_offer {
            return None;
        }
        of_request(transaction, &Method::Prack)
    }
}

/// An offer in an UPDATE or a PRACK.
fn of_request(transaction: Transaction<'_>, method: &Method) -> Option<Exchange> {
    let (request, success) = (transaction.request(method), transaction.success(method));
    let is_exchange = request.map_or(with_sdp(success).is_some(), |request| {
        request.body().negotiates()
    });
    is_exchange.then(|| {
        pair(
            transaction.client,
            request,
            with_sdp(success),
            success.is_some(),
            transaction,
        )
    })
}

/// Makes an exchange of the halves that were found.
///
/// `was_accepted` says that some message shows that an answer was sent, captured or not.
fn pair(
    offerer: Side,
    offer: Option<&LegMessage<'_>>,
    answer: Option<&LegMessage<'_>>,
    was_accepted: bool,
    transaction: Transaction<'_>,
) -> Exchange {
    let is_read =
        |half: Option<&LegMessage<'_>>| half.map(|half| matches!(half.body(), Body::Sdp(_)));
    let outcome = match (is_read(offer), is_read(answer)) {
        (Some(true), Some(true)) => Outcome::Completed,
        (Some(true), None) if !was_accepted => Outcome::Unanswered,
        _ => Outcome::Incomplete,
    };
    Exchange {
        offerer,
        offer: offer.and_then(|offer| offer.sent(offerer)),
        answer: answer.and_then(|answer| answer.sent(offerer.other())),
        preview: None,
        outcome,
        follows_gap: false,
        start: offer.map_or_else(|| transaction.first_stamp(), LegMessage::stamp),
        end: answer.map(LegMessage::stamp),
        answer_arrived: answer.and_then(LegMessage::repeated),
        views: None,
    }
}
