//! The attributes that describe duplicated streams (RFC 7104, RFC 7197).

use std::time::Duration;

use super::{Attribute, Description, Key, Section};
use crate::base::Ssrc;

const DELAY: &str = "duplication-delay";

impl Description {
    /// Whether it has an `a=ssrc-group:DUP` line.
    pub fn duplicates_sources(&self) -> bool {
        self.sections()
            .any(|section| section.duplicated_sources().next().is_some())
    }

    /// The delay of each duplicate of an `a=group:DUP` after the one before it.
    pub fn duplication_delays(&self) -> Vec<Duration> {
        delays(self.session_attribute(DELAY))
    }
}

impl<'a> Section<'a> {
    /// The delay of each duplicate of an `a=ssrc-group:DUP` after the one before it.
    pub fn duplication_delays(self) -> Vec<Duration> {
        delays(self.attribute(DELAY))
    }

    /// The SSRCs of each `a=ssrc-group:DUP` line.
    pub fn duplicated_sources(self) -> impl Iterator<Item = Vec<Ssrc>> + 'a {
        self.lines(Key::SsrcGroup).filter_map(|line| {
            let mut words = line.value.split_ascii_whitespace();
            let is_dup = words.next()?.eq_ignore_ascii_case("DUP");
            is_dup.then(|| words.filter_map(|word| word.parse().ok()).collect())
        })
    }
}

/// The periods of a line, up to the first that is no number of milliseconds below 65,536.
fn delays(line: Option<Attribute<'_>>) -> Vec<Duration> {
    let words = line.map_or("", |line| line.value).split_ascii_whitespace();
    words
        .map_while(|word| word.parse::<u16>().ok())
        .map(|millis| Duration::from_millis(millis.into()))
        .collect()
}
