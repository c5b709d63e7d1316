//! The OPTIONS request with which the probe asks, after a test, whether the device is still there.

use std::rc::Rc;

use super::network::Packet;
use super::random::Random;
use super::sip::{Client, Completion, Incoming, Request, Settings};
use crate::base::{Stamp, Time};
use crate::rules::FollowUp;

/// The statuses with which a proxy says that it could not reach the device.
const GATEWAY_FAILURES: [u16; 6] = [404, 408, 480, 502, 503, 504];

/// One OPTIONS request.
pub struct Inquiry {
    client: Client,
    sent: Time,
    completion: Option<Completion>,
}

impl Inquiry {
    /// Sends the request that follows the test of this name.
    pub fn send(
        now: Time,
        settings: Rc<Settings>,
        test: &str,
        random: Random,
        out: &mut Vec<Packet>,
    ) -> Self {
        let request = Request::initial("OPTIONS", &settings);
        let mut client = Client::new(settings, &format!("after-{test}"), random);
        client.send(now, request, out);
        Self {
            client,
            sent: now,
            completion: None,
        }
    }

    pub fn call_id(&self) -> &str {
        &self.client.call_id
    }

    /// Takes a message with the request's Call-ID.
    pub fn handle(&mut self, now: Time, message: &Incoming, out: &mut Vec<Packet>) {
        if let Some((_, completion)) = self.client.handle(now, message, out) {
            self.completion = Some(completion);
        }
    }
}

/// What the inquiries so far have shown.
#[derive(Default)]
pub struct Responsiveness {
    /// Whether the device answered the first one; `None` before that has ended.
    answered_first: Option<bool>,
}

impl Responsiveness {
    /// A device that ignores OPTIONS is not asked again, since its silence would prove nothing.
    pub fn is_worth_asking(&self) -> bool {
        self.answered_first != Some(false)
    }

    /// Runs an inquiry's timers, and returns what came of it once it has ended.
    pub fn conclude(
        &mut self,
        now: Time,
        inquiry: &mut Inquiry,
        out: &mut Vec<Packet>,
    ) -> Option<FollowUp> {
        let timed_out = inquiry
            .client
            .tick(now, out)
            .pop()
            .map(|(_, completion)| completion);
        let has_proxy = inquiry.client.settings.proxy.is_some();
        let (response, is_from_device) = match inquiry.completion.take().or(timed_out)? {
            Completion::Response(response) => {
                let status = response.status.unwrap_or_default();
                let is_from_proxy = has_proxy && GATEWAY_FAILURES.contains(&status);
                (Some(response.status_line()), !is_from_proxy)
            }
            Completion::Forbidden(response) => (Some(response.status_line()), !has_proxy),
            Completion::Unauthorized(_) => (Some("a challenge".to_owned()), !has_proxy),
            Completion::TimedOut => (None, false),
        };
        let follow_up = FollowUp {
            call_id: inquiry.call_id().to_owned(),
            // The driver, which numbers the frames, fills it in.
            stamp: Stamp::default(),
            waited: now.since(inquiry.sent),
            response,
            is_from_device,
            answered_before: self.answered_first == Some(true),
        };
        self.answered_first.get_or_insert(is_from_device);
        Some(follow_up)
    }
}
