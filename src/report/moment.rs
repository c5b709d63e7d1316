//! The times in records.

use std::fmt;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::base::Time;

/// A time to the microsecond, which is what its RFC 3339 text keeps.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Moment(Time);

impl Moment {
    /// The time since `earlier`; zero if that is in fact later.
    pub fn seconds_since(self, earlier: Self) -> f64 {
        self.0.since(earlier.0).as_secs_f64()
    }

    /// Lends its text.
    pub fn with_text<T>(self, take: impl FnOnce(&str) -> T) -> T {
        self.0.with_text(take)
    }
}

impl From<Time> for Moment {
    fn from(time: Time) -> Self {
        Self(Time(time.0 - time.0 % 1000))
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Moment {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.with_text(|text| serializer.serialize_str(text))
    }
}

impl<'de> Deserialize<'de> for Moment {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        use serde::de::Error;
        let time: jiff::Timestamp = String::deserialize(deserializer)?
            .parse()
            .map_err(D::Error::custom)?;
        Ok(Time(time.as_nanosecond().try_into().map_err(D::Error::custom)?).into())
    }
}
