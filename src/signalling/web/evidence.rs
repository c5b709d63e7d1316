//! Writes a signal as a message again, for an evidence file.
//!
//! The original may hold URLs, cookies and tokens, and other sessions' SDP. This message holds none
//! of them, and reads back as the same signal.

use serde_json::json;

use super::signal::{Content, Signal, ufrags};
use crate::base::Protocol;
use crate::net::HttpMethod;
use crate::sdp::without_urls;

const SESSION_URL: &str = "/session";

impl Signal {
    /// The signal as a message of a session in this protocol, and the protocol that it is in.
    pub fn to_message(&self, session: Protocol) -> (Protocol, Vec<u8>) {
        if session == Protocol::Whip && self.http.is_some() {
            (Protocol::Whip, self.to_http().into_bytes())
        } else {
            (Protocol::Json, self.to_json().into_bytes())
        }
    }

    fn to_http(&self) -> String {
        let mut head = match self.status() {
            Some(status) => format!("HTTP/1.1 {status} \r\n"),
            None if self.method() == Some(HttpMethod::Post) => "POST / HTTP/1.1\r\n".to_owned(),
            None => format!("{} {SESSION_URL} HTTP/1.1\r\n", self.method_name()),
        };
        if !self.agent.is_empty() {
            let name = if self.is_from_server {
                "Server"
            } else {
                "User-Agent"
            };
            head += &format!("{name}: {}\r\n", self.agent.replace(['\r', '\n'], " "));
        }
        if self.is_from_server && self.resource().is_some() {
            head += &format!("Location: {SESSION_URL}\r\n");
        }
        head += match self.content {
            Content::Sdp(..) => "Content-Type: application/sdp\r\n",
            Content::Candidates(_) => "Content-Type: application/trickle-ice-sdpfrag\r\n",
            _ => "",
        };
        let body = without_urls(self.description().map_or("", |sdp| sdp.text()));
        format!("{head}Content-Length: {}\r\n\r\n{body}", body.len())
    }

    fn to_json(&self) -> String {
        match &self.content {
            Content::Sdp(_, sdp) => {
                json!({"type": self.kind(), "sdp": without_urls(sdp.description.text())})
            }
            Content::Candidates(fragment) => {
                let line = fragment.all_attributes("candidate").next();
                json!({
                    "type": self.kind(),
                    "candidate": line.map(|line| format!("candidate:{}", line.value)),
                    "usernameFragment": ufrags(fragment).next(),
                })
            }
            _ => json!({"type": self.kind()}),
        }
        .to_string()
    }
}
