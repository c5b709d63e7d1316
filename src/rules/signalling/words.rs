//! Pieces of sentences. They are written only if a row needs its text, and never show much of the
//! input.

use std::fmt::Display;

use crate::rules::limits::{LISTED_ITEMS, QUOTED_LETTERS};
use crate::rules::text::{Count, lazy};
use crate::sdp::{Group, Section};

/// A value from the SDP. It ends where another line seems to begin, since that one may hold a key.
pub fn quoted(text: &str) -> impl Display {
    lazy(move |f| {
        let begins_line =
            |start: usize| text[start..].starts_with("a=") || text[start..].starts_with(" k=");
        let mut letters = text.char_indices().enumerate();
        match letters.find(|(count, (start, letter))| {
            *count == QUOTED_LETTERS.max || letter.is_control() || begins_line(*start)
        }) {
            Some((_, (end, _))) => write!(f, "{}...", &text[..end]),
            None => f.write_str(text),
        }
    })
}

/// `mid a`, or `m-line 3` for a section that has none.
pub fn named(section: Section<'_>) -> impl Display {
    lazy(move |f| match section.mid() {
        Some(mid) => write!(f, "mid {}", quoted(mid)),
        None => write!(f, "m-line {}", section.index.ordinal()),
    })
}

/// `m-line 2 (video)`.
pub fn placed(section: Section<'_>) -> impl Display {
    lazy(move |f| {
        write!(
            f,
            "m-line {} ({})",
            section.index.ordinal(),
            quoted(section.media())
        )
    })
}

/// `a=group:LS 1 2`.
pub fn spelt(group: &Group) -> impl Display {
    lazy(move |f| {
        write!(f, "a=group:{}", quoted(group.semantics.name()))?;
        for mid in group.mids.iter().take(LISTED_ITEMS.max) {
            write!(f, " {}", quoted(mid))?;
        }
        if group.mids.len() > LISTED_ITEMS.max {
            f.write_str(" ...")
        } else {
            Ok(())
        }
    })
}

/// The items, separated by commas.
pub fn listed(items: impl Iterator<Item = impl Display> + Clone) -> impl Display {
    lazy(move |f| {
        for (index, item) in items.clone().enumerate() {
            match index {
                0 => write!(f, "{item}")?,
                _ if !LISTED_ITEMS.admits(index) => return f.write_str(" and more"),
                _ => write!(f, ", {item}")?,
            }
        }
        Ok(())
    })
}

/// `1 m-line` or `2 m-lines`.
pub fn media_lines(count: usize) -> impl Display {
    Count(count as u64, "m-line")
}
