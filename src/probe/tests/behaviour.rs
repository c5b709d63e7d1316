//! The traits that the simulated device can be given.

use super::faults::Fault;
use crate::probe::formats::{self, Format};

pub const ICE_USERNAME: &str = "dut0";

/// How the device differs from a conforming one that takes everything.
#[derive(Clone)]
pub struct Behaviour {
    pub fault: Option<Fault>,
    /// Legitimate traits, and troubles that break no rule.
    pub habits: Vec<Habit>,
    pub formats: Vec<&'static Format>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Habit {
    /// It drops every `a=group` and `a=mid` line.
    KnowsNoGrouping,
    /// It responds to an INVITE with this status if the message has this text.
    Refuses(&'static str, u16),
    RefusesReinvites(u16),
    /// It responds 491 to the first re-INVITE of a call.
    Glares,
    /// It challenges every INVITE and BYE with this status, and the password is `secret`.
    Challenges(u16),
    OnlyRings,
    /// It picks up at the moment at which the CANCEL comes.
    AnswersLate,
    IsAbsent,
    IgnoresOptions,
    TakesOneCall,
    /// The first copy of each SIP message to it, and of each final response from it, is lost.
    LosesMessages,
    /// A proxy in front of it records its route.
    RecordsRoute,
    /// A second phone answers each call too.
    IsForked,
    SendsNoMedia,
    FallsSilentAfterReinvite,
    /// It sends a request of this method during each call.
    Sends(&'static str),
    /// Its SDP gives this address for media.
    Advertises(&'static str),
}

impl Default for Behaviour {
    fn default() -> Self {
        Self {
            fault: None,
            habits: Vec::new(),
            formats: formats::KNOWN.to_vec(),
        }
    }
}

impl Behaviour {
    pub fn with(habits: &[Habit]) -> Self {
        Self {
            habits: habits.to_vec(),
            ..Self::default()
        }
    }

    pub fn faulty(fault: Fault) -> Self {
        Self {
            fault: Some(fault),
            ..Self::default()
        }
    }

    pub fn has(&self, habit: Habit) -> bool {
        self.habits.contains(&habit)
    }

    /// The status with which it refuses an INVITE, if it does.
    pub fn refusal(&self, text: &str, is_reinvite: bool) -> Option<u16> {
        self.habits.iter().find_map(|habit| match *habit {
            Habit::Refuses(part, status) if text.contains(part) => Some(status),
            Habit::RefusesReinvites(status) if is_reinvite => Some(status),
            _ => None,
        })
    }

    /// The SDP as the device sends it.
    pub fn publish(&self, mut sdp: String, offer: &str) -> String {
        for habit in &self.habits {
            if let Habit::Advertises(address) = habit {
                sdp = sdp.replace("c=IN IP4 192.0.2.1", &format!("c=IN IP4 {address}"));
            }
        }
        if offer.contains("a=ice-ufrag") {
            let ice = format!(
                "a=ice-ufrag:{ICE_USERNAME}\r\na=ice-pwd:{}\r\n",
                "x".repeat(22)
            );
            sdp = sdp.replacen("a=rtcp-mux\r\n", &format!("a=rtcp-mux\r\n{ice}"), 1);
        }
        match self.fault {
            Some(fault) => fault.spoil_answer(sdp, offer),
            None => sdp,
        }
    }
}
