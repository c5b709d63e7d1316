//! The `a=rid` and `a=simulcast` lines (RFC 8851 §10, RFC 8853 §5.1).

use super::{Attribute, first_word};

/// The way in which a stream with a rid flows, as the author of the SDP sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RidDirection {
    Send,
    Receive,
}

impl RidDirection {
    fn parse(word: &str) -> Option<Self> {
        [Self::Send, Self::Receive]
            .into_iter()
            .find(|direction| direction.name() == word)
    }

    /// The word that states it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Send => "send",
            Self::Receive => "recv",
        }
    }

    /// The same flow, as the other party sees it.
    pub fn reversed(self) -> Self {
        match self {
            Self::Send => Self::Receive,
            Self::Receive => Self::Send,
        }
    }
}

/// An `a=rid` line.
#[derive(Clone, Copy, Debug)]
pub struct Rid<'a> {
    pub line: u32,
    pub id: &'a str,
    pub direction: RidDirection,
    restrictions: &'a str,
}

impl<'a> Rid<'a> {
    /// Reads the line, if it begins with an identifier and a direction.
    pub fn parse(attribute: Attribute<'a>) -> Option<Self> {
        let (id, rest) = first_word(attribute.value);
        let (direction, restrictions) = first_word(rest);
        is_rid(id).then_some(Self {
            line: attribute.line,
            id,
            direction: RidDirection::parse(direction)?,
            restrictions,
        })
    }

    /// The formats in its `pt=` list.
    pub fn formats(self) -> impl Iterator<Item = &'a str> {
        let restrictions = self.restrictions.split(';').map(str::trim_ascii);
        restrictions
            .filter_map(|restriction| restriction.strip_prefix("pt="))
            .flat_map(|list| list.split(','))
            .map(str::trim_ascii)
    }
}

fn is_rid(text: &str) -> bool {
    let is_allowed = |byte: u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'_');
    !text.is_empty() && text.bytes().all(is_allowed)
}

/// Why the value of an `a=simulcast` line cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum SimulcastError {
    Malformed,
    DirectionTwice(RidDirection),
    /// It has `rid=` or `pt=` before its list, as drafts of RFC 8853 did.
    DraftSyntax,
}

/// Each rid that the value of an `a=simulcast` line names, with its direction.
pub fn simulcast_rids(value: &str) -> Result<Vec<(RidDirection, &str)>, SimulcastError> {
    let mut rids: Vec<(RidDirection, &str)> = Vec::new();
    let mut words = value.split_ascii_whitespace();
    while let Some(word) = words.next() {
        let list = words.next().ok_or(SimulcastError::Malformed)?;
        if list.starts_with("rid=") || list.starts_with("pt=") {
            return Err(SimulcastError::DraftSyntax);
        }
        let direction = RidDirection::parse(word).ok_or(SimulcastError::Malformed)?;
        if rids.iter().any(|(earlier, _)| *earlier == direction) {
            return Err(SimulcastError::DirectionTwice(direction));
        }
        for entry in list.split([';', ',']) {
            // A tilde marks a stream that starts paused.
            let id = entry.strip_prefix('~').unwrap_or(entry);
            if !is_rid(id) {
                return Err(SimulcastError::Malformed);
            }
            rids.push((direction, id));
        }
    }
    if rids.is_empty() {
        return Err(SimulcastError::Malformed);
    }
    Ok(rids)
}
