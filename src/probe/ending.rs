//! The ways in which a test call ends, and the words for each.

use std::time::Duration;

use super::sip::{Completion, Incoming, Settings, wrong_password};

/// How long a call may ring. It leaves a person the time to pick up.
pub const RING_TIMEOUT: Duration = Duration::from_secs(30);

/// How a test call ended. None of these is a verdict.
#[derive(Clone, Debug, PartialEq)]
pub enum Ending {
    /// Every step was taken.
    Completed,
    /// The device refused the offer, or answered without what the test is about. A sentence.
    Declined(String),
    /// The call went wrong in a way that leaves the test open. A sentence.
    Undecided(String),
    /// The device was busy, as this status line says.
    Busy(String),
    /// The call did not reach a device that takes calls.
    Unreached {
        problem: String,
        advice: &'static str,
    },
    /// A challenge could not be met, so no other test can run either. An error message.
    Unauthorized(String),
    /// The probe ended the call early, because the run is stopping.
    Stopped,
}

/// Which INVITE of a run has failed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Attempt {
    /// The device has accepted no call yet, so the fault may lie in the address or the account.
    FirstCall,
    LaterCall,
    Reinvite,
}

impl Ending {
    /// The ending for an INVITE that failed.
    pub fn of_failure(failure: Completion, attempt: Attempt, settings: &Settings) -> Self {
        match failure {
            Completion::Unauthorized(reason) => Self::Unauthorized(reason),
            Completion::TimedOut if attempt == Attempt::Reinvite => {
                Self::Undecided("The re-INVITE got no response.".to_owned())
            }
            Completion::TimedOut => Self::Unreached {
                problem: format!(
                    "no response came from {} over {}",
                    settings.next_hop,
                    settings.transport.name().to_ascii_uppercase()
                ),
                advice: "check the address, the port, the transport and any firewall",
            },
            Completion::Forbidden(response) if attempt == Attempt::FirstCall => {
                Self::Unauthorized(wrong_password(&response))
            }
            Completion::Response(response) | Completion::Forbidden(response) => match attempt {
                Attempt::Reinvite => Self::of_refused_reinvite(&response),
                _ => Self::of_refused_call(&response, attempt),
            },
        }
    }

    fn of_refused_call(response: &Incoming, attempt: Attempt) -> Self {
        let status = response.status_line();
        let advice = match response.status.unwrap_or_default() {
            486 | 600 => return Self::Busy(status),
            300..=399 => "the probe follows no redirection, so give the device's own address",
            403 if attempt == Attempt::FirstCall => {
                "let the device take calls from this host, or give --user and --proxy"
            }
            404 | 410 | 484 | 604 => "check the name before the @",
            408 | 480 | 502..=504 => "check that the device is on, registered and takes calls",
            _ => return Self::Declined(format!("The device refused the call with {status}.")),
        };
        Self::Unreached {
            problem: format!("the call got {status}"),
            advice,
        }
    }

    fn of_refused_reinvite(response: &Incoming) -> Self {
        let status = response.status_line();
        match response.status {
            Some(408 | 481 | 491) => Self::Undecided(format!("The re-INVITE got {status}.")),
            _ => Self::Declined(format!("The device refused the re-INVITE with {status}.")),
        }
    }

    /// The ending for an INVITE that had only provisional responses for [`RING_TIMEOUT`].
    pub fn of_ringing(is_reinvite: bool) -> Self {
        let seconds = RING_TIMEOUT.as_secs();
        if is_reinvite {
            return Self::Undecided(format!(
                "The re-INVITE had no final response in {seconds} s."
            ));
        }
        Self::Unreached {
            problem: format!("the call rang for {seconds} s and was not answered"),
            advice: "set the device to answer calls by itself",
        }
    }

    /// The ending for a device that agreed to send media and sent none.
    pub fn of_silence(is_after_reinvite: bool) -> Self {
        let sentence = if is_after_reinvite {
            "The device's media stopped after the re-INVITE."
        } else {
            "The device's media did not arrive, or stopped. Give it something to send, and let \
             UDP through to the probe."
        };
        Self::Undecided(sentence.to_owned())
    }

    pub fn of_hang_up() -> Self {
        Self::Undecided("The device hung up before the test was over.".to_owned())
    }

    pub fn of_missing_sdp() -> Self {
        Self::Undecided("The device accepted the INVITE with no SDP that can be read.".to_owned())
    }

    pub fn of_mismatched_answer() -> Self {
        let sentence = "The answer has another number of m-lines than the offer, so the probe sent \
                        no media.";
        Self::Undecided(sentence.to_owned())
    }

    /// What happened, in a sentence.
    pub fn sentence(&self) -> String {
        match self {
            Self::Completed => "The call is complete.".to_owned(),
            Self::Declined(sentence) | Self::Undecided(sentence) => sentence.clone(),
            Self::Busy(status) => format!("The device was busy ({status})."),
            Self::Unreached { problem, .. } | Self::Unauthorized(problem) => {
                format!("The call failed: {problem}.")
            }
            Self::Stopped => "The run stopped before the test was over.".to_owned(),
        }
    }

    /// The error message for a run whose first call ended so.
    pub fn as_error(&self) -> String {
        match self {
            Self::Unreached { problem, advice } => format!("{problem}; {advice}"),
            Self::Unauthorized(message) => message.clone(),
            Self::Busy(status) => format!("the device stays busy ({status}); end its other calls"),
            _ => format!(
                "no plain call could be made. {} Enable PCMU or PCMA on the device, over RTP or \
                 SDES-SRTP",
                self.sentence()
            ),
        }
    }
}
