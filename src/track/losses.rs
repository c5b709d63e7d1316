//! When the capture is known to have missed something.

use std::collections::VecDeque;

use super::limits::LOSSES;
use crate::base::{Flow, Span};

/// Each loss, with the connection that had it if it was only one.
#[derive(Default)]
pub struct Losses(VecDeque<(Span, Option<Flow>)>);

impl Losses {
    /// Records a loss on one connection, or with `None`, on any.
    pub fn add(&mut self, span: Span, connection: Option<Flow>) {
        let join = |a: Span, b: Span| Span::new(a.start.min(b.start), a.end.max(b.end));
        if let Some((last, flow)) = self.0.back_mut()
            && *flow == connection
            && last.overlap(span).is_some()
        {
            *last = join(*last, span);
            return;
        }
        if !LOSSES.admits(self.0.len())
            && let Some((oldest, flow)) = self.0.pop_front()
            && let Some(next) = self.0.front_mut()
        {
            let shared = if flow == next.1 { flow } else { None };
            *next = (join(oldest, next.0), shared);
        }
        self.0.push_back((span, connection));
    }

    /// The losses within `life` on any connection that `uses` accepts.
    pub fn during(&self, life: Span, uses: impl Fn(Flow) -> bool) -> impl Iterator<Item = Span> {
        self.0
            .iter()
            .filter(move |(span, flow)| span.overlap(life).is_some() && flow.is_none_or(&uses))
            .map(|(span, _)| *span)
    }
}
