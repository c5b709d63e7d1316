//! The lines that a relay or a B2BUA changed in an SDP.

use crate::base::Set;

/// The lines that only one of the two has, marked `-` or `+`. The session part is compared with
/// the session part, and each m-section with that in the same place; order within them is ignored.
pub fn changed_lines(received: &str, sent: &str) -> Vec<String> {
    let [received, sent] = [received, sent].map(sections);
    let mut changes = Vec::new();
    for index in 0..received.len().max(sent.len()) {
        let [before, after] =
            [&received, &sent].map(|sections| sections.get(index).map_or(&[][..], Vec::as_slice));
        for (sign, own, other) in [('-', before, after), ('+', after, before)] {
            let other: Set<_> = other.iter().collect();
            let only_own = own.iter().filter(|line| !other.contains(line));
            changes.extend(only_own.map(|line| format!("{sign}{line}")));
        }
    }
    changes
}

fn sections(sdp: &str) -> Vec<Vec<&str>> {
    let mut sections = vec![Vec::new()];
    for line in sdp.lines().map(str::trim).filter(|line| !line.is_empty()) {
        match sections.last_mut() {
            Some(section) if !line.starts_with("m=") => section.push(line),
            _ => sections.push(vec![line]),
        }
    }
    sections
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_moves_is_a_change_only_if_it_leaves_its_section() {
        let received = "a=group:LS 1 2\nm=audio\na=mid:1\na=x\nm=video\na=mid:2\n";
        let sent = "m=audio\r\na=x\r\na=mid:2\r\n";
        assert_eq!(
            changed_lines(received, sent),
            [
                "-a=group:LS 1 2",
                "-a=mid:1",
                "+a=mid:2",
                "-m=video",
                "-a=mid:2"
            ]
        );
    }
}
