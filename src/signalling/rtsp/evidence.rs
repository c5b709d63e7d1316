//! Writes an RTSP message again, for an evidence file.
//!
//! The original may hold URLs, passwords and tokens. This one has made-up URLs, only the headers
//! that are read, and SDP whose lines keep their numbers.

use super::message::{BACKCHANNEL, Message};
use crate::base::{SectionIndex, text};
use crate::sdp::without_urls;

const SESSION_URL: &str = "rtsp://hidden/session";
const CONTROL: &str = "a=control:";

impl Message<'_> {
    /// The message without its secrets. `track` is the m-line that a request is about.
    pub fn rewritten(&self, track: Option<SectionIndex>) -> Vec<u8> {
        let method = text::from_wire(self.method_name);
        let (first_line, agent_header) = match (self.status, track) {
            (Some(status), _) => (format!("RTSP/1.0 {status} -"), "Server"),
            (None, None) => (format!("{method} {SESSION_URL} RTSP/1.0"), "User-Agent"),
            (None, Some(track)) => {
                let control = control_of(track.0);
                (
                    format!("{method} {SESSION_URL}/{control} RTSP/1.0"),
                    "User-Agent",
                )
            }
        };
        let sdp = if self.is_truncated { None } else { self.sdp };
        let body = sdp.map_or(String::new(), |sdp| {
            with_plain_controls(&text::from_wire(sdp))
        });
        let headers: [(&str, &[u8]); 5] = [
            ("Session", self.session),
            ("Transport", self.transport),
            (agent_header, self.agent),
            (
                "Require",
                if self.asks_for_backchannel {
                    BACKCHANNEL
                } else {
                    b""
                },
            ),
            (
                "Content-Type",
                if sdp.is_some() {
                    b"application/sdp"
                } else {
                    b""
                },
            ),
        ];
        let mut head = format!("{first_line}\r\nCSeq: {}\r\n", self.cseq);
        for (name, value) in headers.iter().filter(|(_, value)| !value.is_empty()) {
            let value = text::from_wire(value).replace(['\r', '\n'], " ");
            head += &format!("{name}: {value}\r\n");
        }
        format!("{head}Content-Length: {}\r\n\r\n{body}", body.len()).into_bytes()
    }
}

fn control_of(section: usize) -> String {
    format!("track{}", section + 1)
}

/// The SDP with no URL, in which each `a=control` names its m-line by position.
fn with_plain_controls(sdp: &str) -> String {
    let mut plain = String::new();
    let mut section = None;
    for line in without_urls(sdp).lines() {
        let lower = line.trim_start().to_ascii_lowercase();
        if lower.starts_with("m=") {
            section = Some(section.map_or(0, |earlier| earlier + 1));
        }
        if lower.starts_with(CONTROL) {
            plain += CONTROL;
            plain += &section.map_or("*".to_owned(), control_of);
        } else {
            plain += line;
        }
        plain += "\r\n";
    }
    plain
}
