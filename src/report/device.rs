//! The device under test, and which results are its own.

use std::fmt;
use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use super::record::{CallRecord, GroupRecord, ResultRecord};
use super::text::folded;
use crate::rules::{Verdict, rule_named};

/// One way to know a device.
#[derive(Clone, Debug)]
pub enum DeviceName {
    /// An address as reports spell it, or the role that stands for one in SDP files.
    Address(String),
    /// A part of its User-Agent or Server header, [`folded`].
    Agent(String),
}

impl From<IpAddr> for DeviceName {
    fn from(address: IpAddr) -> Self {
        Self::Address(address.to_canonical().to_string())
    }
}

impl FromStr for DeviceName {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = folded(text);
        if let Ok(address) = text.trim_matches(['[', ']']).parse::<IpAddr>() {
            return Ok(address.into());
        }
        match text.as_str() {
            "" => Err("give an IP address, or a part of a User-Agent"),
            "offerer" | "answerer" => Ok(Self::Address(text)),
            _ if text.parse::<SocketAddr>().is_ok() => Err("give the address without a port"),
            _ => Ok(Self::Agent(text)),
        }
    }
}

/// The device whose results set the exit status. A result is its own if any of its names matches.
#[derive(Clone, Debug)]
pub struct Device(Vec<DeviceName>);

impl Device {
    /// The device with these names; `None` if there are none.
    pub fn named(names: impl IntoIterator<Item = DeviceName>) -> Option<Self> {
        let names: Vec<_> = names.into_iter().collect();
        (!names.is_empty()).then_some(Self(names))
    }

    /// Whether the result judges this device.
    pub fn owns(&self, result: &ResultRecord) -> bool {
        let signalling = result.party_signalling.as_ref();
        self.is(&result.party, &result.party_agent)
            || signalling.is_some_and(|address| self.is(address, ""))
    }

    /// Whether the result judges this device, or no one device.
    pub fn is_concerned_by(&self, result: &ResultRecord) -> bool {
        result.party.is_empty() || self.owns(result)
    }

    /// Whether the device had a part in the group at this index.
    pub fn takes_part(&self, call: &CallRecord, index: usize) -> bool {
        let has_negotiated = |group: &GroupRecord| {
            self.is(&group.offerer, &group.offerer_agent)
                || self.is(&group.answerer, &group.answerer_agent)
        };
        call.groups.get(index).is_some_and(has_negotiated)
            || call.results_of(index).any(|result| self.owns(result))
    }

    /// The worst of the results that decide whether the device's media did what the group says.
    ///
    /// It is a pass only if the device has a pass of its own. `None` means that nothing decides it.
    pub fn deciding_result<'a>(
        &self,
        call: &'a CallRecord,
        index: usize,
    ) -> Option<&'a ResultRecord> {
        let decides = |result: &&ResultRecord| {
            result.group == Some(index)
                && rule_named(&result.rule).is_some_and(|rule| rule.decides_wire(result.verdict))
        };
        let counts = |result: &&ResultRecord| {
            self.owns(result) || result.party.is_empty() && result.verdict != Verdict::Pass
        };
        let deciding = call.results.iter().filter(decides).filter(counts);
        deciding.max_by_key(|result| result.verdict)
    }

    fn is(&self, address: &str, agent: &str) -> bool {
        self.0.iter().any(|name| match name {
            DeviceName::Address(own) => own == address,
            DeviceName::Agent(part) => folded(agent).contains(part),
        })
    }
}

/// Its names, as in `192.0.2.20 or "acme phone"`.
impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, name) in self.0.iter().enumerate() {
            if index > 0 {
                f.write_str(" or ")?;
            }
            match name {
                DeviceName::Address(address) => f.write_str(address)?,
                DeviceName::Agent(part) => write!(f, "\"{part}\"")?,
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_is_an_address_in_any_spelling_or_else_an_agent() {
        for (text, expected) in [
            ("[2001:DB8:0::20]", "2001:db8::20"),
            ("::ffff:192.0.2.20", "192.0.2.20"),
            ("Answerer", "answerer"),
            (" Acme  Phone", "\"acme phone\""),
        ] {
            let device = Device::named([text.parse().unwrap()]).unwrap();
            assert_eq!(device.to_string(), expected);
        }
        for text in [" ", "192.0.2.20:5060", "[2001:db8::20]:5060"] {
            assert!(text.parse::<DeviceName>().is_err(), "{text}");
        }
    }
}
