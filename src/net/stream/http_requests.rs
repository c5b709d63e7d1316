//! The HTTP requests of a connection that wait for their responses.

use std::collections::VecDeque;

use crate::net::limits::HTTP_REQUESTS;
use crate::net::web::HttpRequest;

/// The waiting requests, oldest first, each with its HTTP/2 stream or else with zero.
#[derive(Default)]
pub struct WaitingRequests {
    waiting: VecDeque<(u32, HttpRequest)>,
    /// How many requests the connection has had.
    pub count: u64,
    /// A message was lost, so HTTP/1 responses can no longer be paired by counting.
    is_out_of_step: bool,
}

impl WaitingRequests {
    /// Adds a request. Returns `false` if the oldest had to make room for it.
    pub fn add(&mut self, stream: u32, request: HttpRequest) -> bool {
        self.count += 1;
        if stream == 0 && self.is_out_of_step {
            self.waiting.clear();
        }
        let has_room = HTTP_REQUESTS.admits(self.waiting.len());
        if !has_room {
            self.waiting.pop_front();
        }
        self.waiting.push_back((stream, request));
        has_room
    }

    /// Takes the request that the next response on this stream answers.
    pub fn take(&mut self, stream: u32) -> Option<HttpRequest> {
        let position = self.waiting.iter().position(|(own, _)| *own == stream);
        self.is_out_of_step |= position.is_none();
        self.waiting.remove(position?).map(|(_, request)| request)
    }

    /// Notes that HTTP/1 messages were lost. From then on a response answers the latest request,
    /// which is right for every client that does not pipeline.
    pub fn lose_step(&mut self) {
        self.is_out_of_step = true;
        self.waiting.drain(..self.waiting.len().saturating_sub(1));
    }

    /// The memory that the requests hold.
    pub fn held_bytes(&self) -> usize {
        let targets = self.waiting.iter().map(|(_, request)| request.target.len());
        self.waiting.capacity() * size_of::<(u32, HttpRequest)>() + targets.sum::<usize>()
    }
}
