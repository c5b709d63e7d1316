//! SDP as Wireshark's packet details show it: `Media Attribute (a): mid:0`.

use std::borrow::Cow;

use super::LINE_TYPES;

const FIRST_LINE: &str = "Session Description Protocol Version (v): 0";

/// The SDP lines of a packet tree, each on its own line number. Any other text comes back as it is.
pub fn rebuild(text: &str) -> Cow<'_, str> {
    if !text.contains(FIRST_LINE) {
        return Cow::Borrowed(text);
    }
    let mut sdp = String::new();
    for line in text.lines() {
        if let Some((kind, value)) = field(line) {
            sdp.extend([kind, "=", value]);
            if line.contains("[truncated]") || line.contains("[…]") {
                sdp.push_str("...");
            }
        }
        sdp.push('\n');
    }
    Cow::Owned(sdp)
}

/// The type letter and the value of a line of the tree. The lines of its subtrees have no letter.
fn field(line: &str) -> Option<(&str, &str)> {
    let (label, value) = line.split_once(": ")?;
    let label = label
        .trim_end_matches(" [truncated]")
        .trim_end_matches(" […]");
    let (_, kind) = label.strip_suffix(')')?.rsplit_once(" (")?;
    matches!(kind.as_bytes(), [letter] if LINE_TYPES.contains(letter)).then_some((kind, value))
}
