//! The phrases of wire results. Nothing is formatted until it is shown.

use std::fmt::{self, Display, Formatter};
use std::time::Duration;

use crate::base::Ssrc;
use crate::sdp::Section;

/// `14.0 s`.
pub struct Seconds(pub Duration);

impl Display for Seconds {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let tenths = self.0.saturating_add(Duration::from_millis(50)).as_millis() / 100;
        write!(f, "{}.{} s", tenths / 10, tenths % 10)
    }
}

/// `SSRC 0x0000002a`.
pub struct NamedSsrc(pub Ssrc);

impl Display for NamedSsrc {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(f, "SSRC {}", self.0)
    }
}

/// `video (mid 2)`.
#[derive(Clone, Copy)]
pub struct Line<'a>(pub Option<Section<'a>>);

impl Display for Line<'_> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self.0.map(|line| (line, line.mid())) {
            Some((line, Some(mid))) => write!(f, "{} (mid {mid})", line.media()),
            Some((line, None)) => write!(f, "{} (m-line {})", line.media(), line.index.ordinal()),
            None => f.write_str("media of no known m-line"),
        }
    }
}

/// `a, b and c`; a long list is cut short.
pub struct List<I>(pub I);

impl<I: Iterator<Item: Display> + Clone> Display for List<I> {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        const MAX_ITEMS: usize = 8;
        let count = self.0.clone().count();
        for (position, item) in self.0.clone().take(MAX_ITEMS).enumerate() {
            let separator = match position {
                0 => "",
                _ if position + 1 == count => " and ",
                _ => ", ",
            };
            write!(f, "{separator}{item}")?;
        }
        if count > MAX_ITEMS {
            write!(f, " and {} more", count - MAX_ITEMS)
        } else {
            Ok(())
        }
    }
}
