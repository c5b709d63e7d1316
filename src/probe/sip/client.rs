//! The client transactions of one Call-ID (RFC 3261 §17.1), with their digest challenges.

use std::rc::Rc;
use std::time::Duration;

use super::digest::Challenge;
use super::{ALLOWED_METHODS, Incoming, Settings};
use crate::base::{Time, Transport};
use crate::emit::sip::{Address, Message, Via};
use crate::probe::limits::CHALLENGES;
use crate::probe::network::Packet;
use crate::probe::random::Random;

/// The first interval between retransmissions.
pub const T1: Duration = Duration::from_millis(500);
/// The longest one, for all but an INVITE.
pub const T2: Duration = Duration::from_secs(4);
/// Timer F: how long a request other than an INVITE waits for its final response.
pub const TIMEOUT: Duration = Duration::from_secs(32);
/// How long an INVITE waits for any response. This is half of Timer B, since a person is waiting
/// and no verdict depends on it.
pub const INVITE_TIMEOUT: Duration = Duration::from_secs(16);
const MAX_FORWARDS: u8 = 70;

/// A request, apart from the headers that all those of one Call-ID share.
#[derive(Clone, Debug)]
pub struct Request {
    pub method: &'static str,
    pub uri: String,
    pub to_tag: Option<String>,
    pub routes: Vec<String>,
    pub sdp: Option<String>,
    pub cseq: u32,
    branch: String,
    credentials: Vec<Credentials>,
}

/// The answer to one challenge.
#[derive(Clone, Debug)]
struct Credentials {
    header: &'static str,
    realm: String,
    value: String,
}

/// How a request ended.
#[derive(Debug)]
pub enum Completion {
    /// A final response came. Each copy of a 2xx to an INVITE is passed on, as it needs an ACK.
    Response(Box<Incoming>),
    /// This 403 came after a challenge was answered. Some servers turn down a wrong password so.
    Forbidden(Box<Incoming>),
    /// A challenge could not be met. The text says why, and what to do.
    Unauthorized(String),
    TimedOut,
}

struct Transaction {
    request: Request,
    state: State,
    challenges: usize,
    /// When to send it again, and how long the last wait was.
    retransmission: Option<(Time, Duration)>,
    deadline: Option<Time>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Calling,
    /// A provisional response has come.
    Proceeding,
    /// It is kept so that copies of its final response can be acknowledged.
    Completed,
}

/// Sends the requests of one Call-ID, and matches responses to them.
pub struct Client {
    pub settings: Rc<Settings>,
    pub call_id: String,
    pub local_tag: String,
    last_cseq: u32,
    random: Random,
    transactions: Vec<Transaction>,
}

impl Request {
    /// A request to the target that belongs to no dialog yet.
    pub fn initial(method: &'static str, settings: &Settings) -> Self {
        Self {
            method,
            uri: settings.target.to_string(),
            to_tag: None,
            routes: settings.proxy.iter().map(super::Uri::as_route).collect(),
            sdp: None,
            cseq: 0,
            branch: String::new(),
            credentials: Vec::new(),
        }
    }

    /// The same request with another body.
    pub fn with_sdp(self, sdp: Option<String>) -> Self {
        Self { sdp, ..self }
    }

    fn is_invite(&self) -> bool {
        self.method == "INVITE"
    }
}

impl Client {
    /// A client whose Call-ID begins with `name`, so that its messages are easy to find.
    pub fn new(settings: Rc<Settings>, name: &str, mut random: Random) -> Self {
        Self {
            settings,
            call_id: format!("{name}-{}", random.token()),
            local_tag: random.token(),
            last_cseq: 0,
            random,
            transactions: Vec::new(),
        }
    }

    /// Sends a request, with the next CSeq.
    pub fn send(&mut self, now: Time, request: Request, out: &mut Vec<Packet>) {
        self.send_after_challenges(now, request, 0, out);
    }

    fn send_after_challenges(
        &mut self,
        now: Time,
        mut request: Request,
        challenges: usize,
        out: &mut Vec<Packet>,
    ) {
        self.last_cseq += 1;
        request.cseq = self.last_cseq;
        request.branch = self.random.token();
        self.begin(now, request, challenges, out);
    }

    fn begin(&mut self, now: Time, request: Request, challenges: usize, out: &mut Vec<Packet>) {
        out.push(self.packet(&request));
        let is_unreliable = self.settings.transport == Transport::Udp;
        let timeout = if request.is_invite() {
            INVITE_TIMEOUT
        } else {
            TIMEOUT
        };
        self.transactions.push(Transaction {
            request,
            state: State::Calling,
            challenges,
            retransmission: is_unreliable.then_some((now + T1, T1)),
            deadline: Some(now + timeout),
        });
    }

    /// The ACK of a 2xx to `invite`. `in_dialog` says where it goes, and may hold an answer.
    pub fn acknowledgment(&mut self, invite: &Request, in_dialog: Request) -> Packet {
        let ack = Request {
            cseq: invite.cseq,
            branch: self.random.token(),
            credentials: invite.credentials.clone(),
            ..in_dialog
        };
        self.packet(&ack)
    }

    /// Cancels the INVITE in progress. Returns `false` if there is none, or if it has had no
    /// provisional response, before which RFC 3261 §9.1 forbids a CANCEL.
    pub fn cancel(&mut self, now: Time, out: &mut Vec<Packet>) -> bool {
        let Some(invite) = self.transactions.iter_mut().find(|transaction| {
            transaction.request.is_invite() && transaction.state == State::Proceeding
        }) else {
            return false;
        };
        invite.deadline = Some(now + INVITE_TIMEOUT);
        let cancel = Request {
            method: "CANCEL",
            sdp: None,
            credentials: Vec::new(),
            ..invite.request.clone()
        };
        self.begin(now, cancel, 0, out);
        true
    }

    /// Whether a request of this method still waits for its final response.
    pub fn awaits(&self, method: &str) -> bool {
        self.transactions.iter().any(|transaction| {
            transaction.request.method == method && transaction.state != State::Completed
        })
    }

    /// Takes a response. Returns the request that it completes, if it does.
    pub fn handle(
        &mut self,
        now: Time,
        response: &Incoming,
        out: &mut Vec<Packet>,
    ) -> Option<(Request, Completion)> {
        let branch = response.branch()?;
        let transaction = self.transactions.iter_mut().find(|transaction| {
            let request = &transaction.request;
            request.method == response.method && branch.ends_with(&request.branch)
        })?;
        let status = response.status?;
        if status < 200 {
            transaction.proceed();
            return None;
        }
        let is_copy = transaction.state == State::Completed;
        transaction.complete();
        let request = transaction.request.clone();
        let challenges = transaction.challenges;
        let is_success = status < 300;
        if request.is_invite() && !is_success {
            out.push(self.packet(&Request {
                method: "ACK",
                to_tag: response.to_tag().map(str::to_owned),
                sdp: None,
                credentials: Vec::new(),
                ..request.clone()
            }));
        }
        if is_copy && !(request.is_invite() && is_success) {
            return None;
        }
        if matches!(status, 401 | 407) && request.method != "CANCEL" {
            return match self.authorize(&request, response, challenges) {
                Ok(retry) => {
                    self.send_after_challenges(now, retry, challenges + 1, out);
                    None
                }
                Err(reason) => Some((request, Completion::Unauthorized(reason))),
            };
        }
        let completion = if status == 403 && challenges > 0 {
            Completion::Forbidden(Box::new(response.clone()))
        } else {
            Completion::Response(Box::new(response.clone()))
        };
        Some((request, completion))
    }

    /// The request again, with the answer to the challenge in `response`.
    fn authorize(
        &mut self,
        request: &Request,
        response: &Incoming,
        challenges: usize,
    ) -> Result<Request, String> {
        let (asking, header) = match response.status {
            Some(407) => ("Proxy-Authenticate", "Proxy-Authorization"),
            _ => ("WWW-Authenticate", "Authorization"),
        };
        let status = response.status_line();
        let account = self.settings.account.as_ref().ok_or_else(|| {
            format!(
                "a password is asked for ({status}); give --user, and put the password in \
                 MEDIAPROOF_PASSWORD"
            )
        })?;
        let challenge = response
            .headers(asking)
            .find_map(Challenge::parse)
            .ok_or_else(|| {
                format!("the challenge ({status}) is not digest with MD5, SHA-256 or SHA-512-256")
            })?;
        let is_same = |sent: &Credentials| sent.header == header && sent.realm == challenge.realm;
        let was_answered = request.credentials.iter().any(is_same);
        if (was_answered && !challenge.is_stale) || !CHALLENGES.admits(challenges) {
            return Err(wrong_password(response));
        }
        let body = request.sdp.as_deref().unwrap_or_default();
        let signed = [request.method, &request.uri, body];
        let mut retry = request.clone();
        retry.credentials.retain(|sent| !is_same(sent));
        retry.credentials.push(Credentials {
            header,
            value: challenge.answer(account, signed, &self.random.token()),
            realm: challenge.realm,
        });
        Ok(retry)
    }

    /// Retransmits what is due, and returns the requests that have timed out.
    pub fn tick(&mut self, now: Time, out: &mut Vec<Packet>) -> Vec<(Request, Completion)> {
        let mut timed_out = Vec::new();
        for position in 0..self.transactions.len() {
            let transaction = &mut self.transactions[position];
            if transaction.deadline.is_some_and(|deadline| now >= deadline) {
                transaction.complete();
                timed_out.push((transaction.request.clone(), Completion::TimedOut));
            } else if let Some((due, waited)) = transaction.retransmission
                && now >= due
            {
                let is_invite = transaction.request.is_invite();
                let wait = if is_invite {
                    waited * 2
                } else {
                    T2.min(waited * 2)
                };
                transaction.retransmission = Some((now + wait, wait));
                out.push(self.packet(&self.transactions[position].request));
            }
        }
        timed_out
    }

    fn packet(&self, request: &Request) -> Packet {
        let settings = &self.settings;
        let via = Via {
            transport: &settings.transport.name().to_ascii_uppercase(),
            sent_by: &settings.sent_by(),
            branch: &request.branch,
        };
        let from = Address {
            uri: &settings.local_uri(),
            tag: Some(&self.local_tag),
        };
        let to = Address {
            uri: &settings.target.to_string(),
            tag: request.to_tag.as_deref(),
        };
        let mut message = Message::request(request.method, &request.uri)
            .header("Via", format_args!("{via};rport"))
            .header("Max-Forwards", MAX_FORWARDS);
        for route in &request.routes {
            message = message.header("Route", route);
        }
        message = message
            .header("From", from)
            .header("To", to)
            .header("Call-ID", &self.call_id)
            .cseq(request.cseq, request.method);
        if request.is_invite() {
            message = message
                .header("Contact", settings.contact())
                .header("Allow", ALLOWED_METHODS);
        }
        for credentials in &request.credentials {
            message = message.header(credentials.header, &credentials.value);
        }
        if let Some(sdp) = &request.sdp {
            message = message.sdp(sdp);
        }
        settings.packet(settings.next_hop, message)
    }
}

impl Transaction {
    fn proceed(&mut self) {
        if self.state != State::Calling {
            return;
        }
        self.state = State::Proceeding;
        // How long a call may ring is for its caller to decide.
        if self.request.is_invite() {
            self.retransmission = None;
            self.deadline = None;
        }
    }

    fn complete(&mut self) {
        self.state = State::Completed;
        self.retransmission = None;
        self.deadline = None;
    }
}

/// The error message for a response that turns down the account.
pub fn wrong_password(response: &Incoming) -> String {
    format!(
        "the password was not accepted ({}); check --user and MEDIAPROOF_PASSWORD",
        response.status_line()
    )
}
