//! How to open an interface, and what to try next when libpcap warns.
//!
//! A warning means that the capture would work, with less than was asked. The `pcap` crate takes it
//! for an error and closes the handle, so the lesser capture is asked for in a way that draws none.

use std::fs;

use super::live::LiveError;

/// The device that stands for every interface on Linux. Its frames are always in cooked mode.
pub const ANY: &str = "any";

/// One way to capture on an interface.
#[derive(Debug)]
pub struct Plan<'a> {
    pub interface: &'a str,
    /// What libpcap is to open: the interface, or [`ANY`].
    pub device: &'a str,
    pub is_promiscuous: bool,
    /// The index that picks the interface out of [`ANY`].
    index: Option<u32>,
}

impl<'a> Plan<'a> {
    /// The plan that is tried first.
    pub fn of(interface: &'a str) -> Self {
        Self {
            interface,
            device: interface,
            is_promiscuous: interface != ANY,
            index: None,
        }
    }

    /// Opens the capture, and returns it with the plan that worked. An error is that of this plan.
    pub fn activate<C>(
        self,
        open: impl Fn(&Self) -> Result<C, LiveError>,
    ) -> Result<(C, Self), LiveError> {
        let error = match open(&self) {
            Ok(capture) => return Ok((capture, self)),
            Err(error) => error,
        };
        if let LiveError::Failed { cause, .. } = &error
            && let Some(fallback) = self.fallback(cause)
            && let Ok(capture) = open(&fallback)
        {
            return Ok((capture, fallback));
        }
        Err(error)
    }

    fn fallback(&self, cause: &str) -> Option<Self> {
        if cause.contains("falling back to cooked") {
            let index = fs::read_to_string(format!("/sys/class/net/{}/ifindex", self.interface));
            return Some(Self {
                interface: self.interface,
                index: Some(index.ok()?.trim().parse().ok()?),
                ..Self::of(ANY)
            });
        }
        // The warning that promiscuous mode is not supported may come with no text.
        self.is_promiscuous.then_some(Self {
            is_promiscuous: false,
            ..*self
        })
    }

    /// The BPF expression to set, given that of the user.
    pub fn filter(&self, filter: Option<&str>) -> Option<String> {
        match (self.index, filter) {
            (Some(index), Some(filter)) if !filter.trim().is_empty() => {
                Some(format!("ifindex {index} and ({filter})"))
            }
            (Some(index), _) => Some(format!("ifindex {index}")),
            (None, _) => filter.map(str::to_owned),
        }
    }

    /// How this plan falls short of the first.
    pub fn warning(&self) -> Option<String> {
        if self.is_promiscuous || self.interface == ANY {
            return None;
        }
        let cause = match self.index {
            Some(_) => "libpcap does not know its link type, so it is read in cooked mode",
            None => "it has no promiscuous mode",
        };
        Some(format!(
            "{cause}; traffic between other hosts may be missed"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The plan that works where libpcap gives `cause` for every promiscuous capture.
    fn after<'a>(interface: &'a str, cause: &str) -> Result<Plan<'a>, LiveError> {
        let open = |plan: &Plan<'_>| {
            if !plan.is_promiscuous {
                return Ok(());
            }
            Err(LiveError::Failed {
                interface: interface.into(),
                cause: cause.into(),
            })
        };
        Plan::of(interface).activate(open).map(|((), plan)| plan)
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn an_unknown_link_type_is_captured_on_any_and_picked_out_by_index() {
        let cause = "arptype 519 not supported by libpcap - falling back to cooked socket";
        let plan = after("lo", cause).unwrap();
        assert_eq!(plan.device, ANY);
        assert_eq!(
            plan.filter(Some("udp or tcp")).unwrap(),
            "ifindex 1 and (udp or tcp)"
        );
        assert!(plan.warning().unwrap().contains("cooked mode"));
        assert!(after("nowhere0", cause).is_err());
    }

    #[test]
    fn an_interface_with_no_promiscuous_mode_is_captured_without_it() {
        let plan = after("wlan0", "").unwrap();
        assert_eq!((plan.device, plan.filter(None)), ("wlan0", None));
        assert!(plan.warning().unwrap().contains("no promiscuous mode"));
        assert_eq!(after(ANY, "").unwrap().warning(), None);
    }
}
