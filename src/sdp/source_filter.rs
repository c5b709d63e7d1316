//! `a=source-filter`, which says who may send to an address (RFC 4570).

use super::parse::{before_slash, parse_host};
use super::{Attribute, Section};
use crate::base::Host;

const NAME: &str = "source-filter";

/// The hosts that may send to the address of an m-line.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct SourceFilter {
    /// Empty if no line says `incl`. `None` stands for a host that cannot be told, such as a name.
    included: Vec<Option<Host>>,
    excluded: Vec<Option<Host>>,
}

impl SourceFilter {
    /// Whether the host may send. No name is resolved, so one that is included may be any host.
    pub fn admits(&self, source: Host) -> bool {
        let may_be_it = |listed: &Option<Host>| listed.is_none_or(|host| host == source);
        (self.included.is_empty() || self.included.iter().any(may_be_it))
            && !self.excluded.contains(&Some(source))
    }

    /// Reads `incl IN IP4 233.252.0.1 192.0.2.1 192.0.2.2`, if it is about this destination.
    fn add(&mut self, line: Attribute<'_>, destination: Host) {
        let words: Vec<&str> = line.value.split_ascii_whitespace().collect();
        let [mode, _network, family, address, sources @ ..] = &words[..] else {
            return;
        };
        let own_family = if destination.ip().is_ipv4() {
            "IP4"
        } else {
            "IP6"
        };
        let applies = if *address == "*" {
            *family == "*" || family.eq_ignore_ascii_case(own_family)
        } else {
            parse_host(before_slash(address)) == Some(destination)
        };
        // Devices that do not know their own address write the unspecified one.
        let hosts = sources
            .iter()
            .map(|source| parse_host(source).filter(|host| !host.ip().is_unspecified()));
        if applies && mode.eq_ignore_ascii_case("incl") {
            self.included.extend(hosts);
        } else if applies && mode.eq_ignore_ascii_case("excl") {
            self.excluded.extend(hosts);
        }
    }
}

impl Section<'_> {
    /// The filter for the section's address. Lines of its own replace those of the session.
    pub fn source_filter(self) -> SourceFilter {
        let mut filter = SourceFilter::default();
        let Some(destination) = self.host() else {
            return filter;
        };
        let block = match self.attribute(NAME) {
            Some(_) => &self.data.block,
            None => &self.sdp.session,
        };
        for line in self.sdp.named(NAME, block) {
            filter.add(line, destination);
        }
        filter
    }
}

#[cfg(test)]
mod tests {
    use crate::base::Host;
    use crate::sdp::Description;

    /// The last bytes of those of 192.0.2.1 to 192.0.2.3 that may send to 233.252.0.1.
    fn admitted(session: &str, media: &str) -> Vec<u8> {
        let lines = |filters: &str| filters.replace('|', "\na=source-filter:");
        let text = format!(
            "v=0{}\nm=audio 5004 RTP/AVP 0\nc=IN IP4 233.252.0.1/32{}\n",
            lines(session),
            lines(media)
        );
        let sdp = Description::parse(text).unwrap();
        let section = sdp.sections().next().unwrap();
        (1..=3)
            .filter(|last| section.source_filter().admits(Host::v4([192, 0, 2, *last])))
            .collect()
    }

    #[test]
    fn filters_include_and_exclude_sources() {
        let first = "| incl IN IP4 233.252.0.1 192.0.2.1";
        let second = "|incl IN * * 192.0.2.2";
        assert_eq!(admitted("", ""), [1, 2, 3]);
        assert_eq!(admitted("", first), [1]);
        assert_eq!(admitted(second, ""), [2]);
        assert_eq!(admitted(second, first), [1]);
        assert_eq!(admitted("", &[first, second].concat()), [1, 2]);
        assert_eq!(admitted("", "|excl IN IP4 * 192.0.2.1 192.0.2.3"), [2]);
    }

    #[test]
    fn a_filter_that_cannot_be_applied_excludes_nobody() {
        for filter in [
            "|incl IN IP4 233.252.0.2 192.0.2.1",
            "|incl IN IP6 * 2001:db8::1",
            "|incl IN IP4 233.252.0.1 camera.example",
            "|incl IN IP4 233.252.0.1 0.0.0.0",
            "|incl IN IP4 233.252.0.1",
            "|only IN IP4 233.252.0.1 192.0.2.1",
        ] {
            assert_eq!(admitted("", filter), [1, 2, 3], "{filter}");
        }
    }
}
