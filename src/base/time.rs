//! Capture time. The arithmetic saturates, because timestamps are input.

use std::fmt;
use std::ops::{Add, Sub};
use std::time::Duration;

/// Nanoseconds since 1970, UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Time(pub u64);

impl Time {
    pub const MAX: Self = Self(u64::MAX);

    /// Zero if `earlier` is in fact later.
    pub fn since(self, earlier: Self) -> Duration {
        Duration::from_nanos(self.0.saturating_sub(earlier.0))
    }

    /// Whether the two times are at most `limit` apart, in either order.
    #[inline]
    pub fn is_within(self, limit: Duration, other: Self) -> bool {
        self.0.abs_diff(other.0) <= nanos(limit)
    }
}

#[inline]
fn nanos(duration: Duration) -> u64 {
    u64::try_from(duration.as_nanos()).unwrap_or(u64::MAX)
}

impl Add<Duration> for Time {
    type Output = Self;

    #[inline]
    fn add(self, duration: Duration) -> Self {
        Self(self.0.saturating_add(nanos(duration)))
    }
}

impl Sub<Duration> for Time {
    type Output = Self;

    #[inline]
    fn sub(self, duration: Duration) -> Self {
        Self(self.0.saturating_sub(nanos(duration)))
    }
}

impl Time {
    /// Lends its text in RFC 3339, to the microsecond.
    pub fn with_text<T>(self, take: impl FnOnce(&str) -> T) -> T {
        take(str::from_utf8(&self.digits()).unwrap_or_default())
    }

    /// Reports hold many times, and a fixed layout is much quicker than a general printer.
    fn digits(self) -> [u8; 27] {
        const NANOS_PER_SECOND: u64 = 1_000_000_000;
        // No time is later than the year 2554, so none is out of range.
        let second = jiff::Timestamp::from_second((self.0 / NANOS_PER_SECOND) as i64);
        let civil = jiff::tz::Offset::UTC.to_datetime(second.unwrap_or_default());
        let mut text = *b"0000-00-00T00:00:00.000000Z";
        write_digits(&mut text[..4], civil.year() as u32);
        write_digits(&mut text[5..7], civil.month() as u32);
        write_digits(&mut text[8..10], civil.day() as u32);
        write_digits(&mut text[11..13], civil.hour() as u32);
        write_digits(&mut text[14..16], civil.minute() as u32);
        write_digits(&mut text[17..19], civil.second() as u32);
        write_digits(&mut text[20..26], (self.0 % NANOS_PER_SECOND / 1000) as u32);
        text
    }
}

impl fmt::Display for Time {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.with_text(|text| f.write_str(text))
    }
}

/// Fills the field with the last digits of the number.
#[inline]
fn write_digits(field: &mut [u8], mut number: u32) {
    for digit in field.iter_mut().rev() {
        *digit = b'0' + (number % 10) as u8;
        number /= 10;
    }
}

/// Where in the capture something happened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Stamp {
    /// Counted from 1, as Wireshark counts.
    pub frame: u64,
    pub time: Time,
}

/// A stretch of time, both ends included.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Span {
    pub start: Time,
    pub end: Time,
}

impl Span {
    pub fn new(start: Time, end: Time) -> Self {
        Self { start, end }
    }

    pub fn length(self) -> Duration {
        self.end.since(self.start)
    }

    pub fn contains(self, time: Time) -> bool {
        self.start <= time && time <= self.end
    }

    pub fn overlap(self, other: Self) -> Option<Self> {
        let shared = Self::new(self.start.max(other.start), self.end.min(other.end));
        (shared.start <= shared.end).then_some(shared)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_written_as_jiff_writes_them() {
        for nanos in [
            0,
            999,
            951_782_400_000_001_000,
            1_798_761_599_999_999_999,
            u64::MAX,
        ] {
            let expected = jiff::Timestamp::from_nanosecond(nanos.into()).unwrap();
            assert_eq!(Time(nanos).to_string(), format!("{expected:.6}"));
        }
    }
}
