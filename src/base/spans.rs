//! Sets of times, for questions such as "while this was sent and that was not".

use std::time::Duration;

use smallvec::SmallVec;

use super::{Span, Time};

/// Spans in order, none touching another.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Spans(SmallVec<[Span; 2]>);

impl FromIterator<Span> for Spans {
    fn from_iter<I: IntoIterator<Item = Span>>(spans: I) -> Self {
        let mut spans: SmallVec<[Span; 2]> = spans.into_iter().collect();
        if spans.len() > 1 {
            spans.sort_unstable();
            spans.dedup_by(|next, kept| {
                let touches = next.start <= kept.end;
                kept.end = if touches {
                    kept.end.max(next.end)
                } else {
                    kept.end
                };
                touches
            });
        }
        Self(spans)
    }
}

impl Spans {
    /// The one span, or nothing if it ends before it starts.
    pub fn of(span: Span) -> Self {
        Self(
            (span.start <= span.end)
                .then_some(span)
                .into_iter()
                .collect(),
        )
    }

    /// Joins spans, which come in the order of their start, across every gap of up to `gap`.
    pub fn bridging(spans: impl Iterator<Item = Span>, gap: Duration) -> Self {
        let mut joined = SmallVec::<[Span; 2]>::new();
        for span in spans {
            match joined.last_mut() {
                Some(last) if span.start <= last.end + gap => last.end = last.end.max(span.end),
                _ => joined.push(span),
            }
        }
        Self(joined)
    }

    /// The same times, with every gap of up to `gap` filled in.
    pub fn bridged(&self, gap: Duration) -> Self {
        Self::bridging(self.iter(), gap)
    }

    pub fn union(&self, other: &Self) -> Self {
        self.iter().chain(other.iter()).collect()
    }

    pub fn contains(&self, time: Time) -> bool {
        self.touches(Span::new(time, time))
    }

    /// Whether any of the span is in the set.
    pub fn touches(&self, span: Span) -> bool {
        self.touching(span).next().is_some()
    }

    /// Whether all of the span is in the set.
    pub fn covers(&self, span: Span) -> bool {
        self.touching(span).next() == Some(span)
    }

    pub fn iter(&self) -> impl Iterator<Item = Span> + Clone {
        self.0.iter().copied()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn total(&self) -> Duration {
        self.iter().map(Span::length).sum()
    }

    pub fn longest(&self) -> Duration {
        self.iter().map(Span::length).max().unwrap_or_default()
    }

    /// From the first start to the last end.
    pub fn extent(&self) -> Option<Span> {
        Some(Span::new(self.0.first()?.start, self.0.last()?.end))
    }

    pub fn add(&mut self, other: &Self) {
        if !other.is_empty() {
            *self = self.union(other);
        }
    }

    pub fn widened(&self, margin: Duration) -> Self {
        self.iter()
            .map(|span| Span::new(span.start - margin, span.end + margin))
            .collect()
    }

    pub fn within(&self, limits: Span) -> Self {
        Self(self.touching(limits).collect())
    }

    pub fn during(&self, other: &Self) -> Self {
        Self(self.iter().flat_map(|span| other.touching(span)).collect())
    }

    pub fn without(&self, other: &Self) -> Self {
        let mut rest = SmallVec::new();
        for span in self.iter() {
            let mut from = Some(span.start);
            for cut in other.touching(span) {
                if let Some(from) = from
                    && from < cut.start
                {
                    rest.push(Span::new(from, Time(cut.start.0 - 1)));
                }
                from = cut.end.0.checked_add(1).map(Time);
            }
            rest.extend(
                from.filter(|from| *from <= span.end)
                    .map(|from| Span::new(from, span.end)),
            );
        }
        Self(rest)
    }

    fn touching(&self, limits: Span) -> impl Iterator<Item = Span> {
        let first = self.0.partition_point(|span| span.end < limits.start);
        self.0[first..]
            .iter()
            .map_while(move |span| span.overlap(limits))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn spans(edges: &[(u64, u64)]) -> Spans {
        edges
            .iter()
            .map(|(start, end)| Span::new(Time(*start), Time(*end)))
            .collect()
    }

    #[test]
    fn merges_intersects_and_subtracts() {
        let set = spans(&[(20, 30), (0, 5), (3, 10), (4, 6)]);
        assert_eq!(set, spans(&[(0, 10), (20, 30)]));
        assert_eq!(
            set.during(&spans(&[(8, 22), (30, 40)])),
            spans(&[(8, 10), (20, 22), (30, 30)])
        );
        assert_eq!(
            set.without(&spans(&[(2, 3), (9, 25)])),
            spans(&[(0, 1), (4, 8), (26, 30)])
        );
        assert_eq!(set.bridged(Duration::from_nanos(10)), spans(&[(0, 30)]));
        let across = Span::new(Time(5), Time(20));
        assert!(set.touches(across) && !set.covers(across) && !set.contains(Time(15)));
        assert!(set.without(&spans(&[(0, u64::MAX)])).is_empty());
    }
}
