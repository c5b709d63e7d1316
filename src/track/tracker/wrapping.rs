//! What a datagram was wrapped in, which filters and evidence files have to know.

use super::Tracker;
use crate::base::Flow;
use crate::capture::Frame;
use crate::media::{Relayed, RtpStream};
use crate::net::{Appearance, Packet};
use crate::track::claims::CallSlot;
use crate::track::facts::WrappedPath;
use crate::track::limits::WRAPPED_PATHS;
use crate::track::observer::Observer;

/// Where a datagram was found.
#[derive(Clone, Copy)]
pub(super) struct Wrapping<'a> {
    pub frame: Option<&'a Frame<'a>>,
    /// The TURN message that carried it.
    pub turn: Option<&'a Relayed<'a>>,
}

impl Wrapping<'_> {
    /// Notes on a new stream how TURN carried it, if it did.
    pub fn describe(self, stream: &mut RtpStream) {
        if let Some(relayed) = self.turn {
            stream.tunnel = Some(relayed.outer.flow);
            stream.is_from_turn_client = relayed.is_from_client;
        }
    }

    /// How the frame shows a packet of this 5-tuple; `None` if it shows it as it is.
    fn path(self, inner: Flow) -> Option<WrappedPath> {
        let outer = self.turn.map_or(inner, |relayed| relayed.outer.flow);
        let appearance = self
            .frame
            .map_or(Appearance::Plain, |frame| Appearance::of(outer, frame));
        (outer != inner || appearance != Appearance::Plain).then_some(WrappedPath {
            inner,
            outer,
            appearance,
        })
    }
}

impl<O: Observer> Tracker<O> {
    /// Tells the calls that will be judged if Wireshark would not find the packet by its 5-tuple.
    pub(super) fn note_wrapping(
        &mut self,
        owners: &[CallSlot],
        flow: Flow,
        wrapping: Wrapping<'_>,
    ) {
        for owner in owners {
            let call = &mut self.calls[*owner];
            if call.is_judged
                && WRAPPED_PATHS.admits(call.wrapped_paths.len())
                && call.wrapped_paths.iter().all(|path| path.inner != flow)
            {
                call.wrapped_paths.extend(wrapping.path(flow));
            }
        }
    }

    /// Passes the observer a media packet of these calls as it was captured, if it wants packets.
    ///
    /// TURN data says nothing without the messages that set it up, so those go first, once.
    #[inline]
    pub(super) fn notify_media(
        &mut self,
        owners: &[CallSlot],
        packet: &Packet<'_>,
        wrapping: Wrapping<'_>,
    ) {
        match wrapping.turn {
            Some(relayed) if self.wants_packets => {
                self.notify_turn_setup(owners, relayed);
                self.notify_packet(owners, &relayed.outer, wrapping.frame, None);
            }
            _ => self.notify_packet(owners, packet, wrapping.frame, None),
        }
    }

    fn notify_turn_setup(&mut self, owners: &[CallSlot], relayed: &Relayed<'_>) {
        for message in self.relays.setup_of(relayed) {
            for owner in owners {
                let call = &mut self.calls[*owner];
                if call.turn_setup.insert(message.number) {
                    self.observer
                        .packet(call.number, None, &message.packet(), None);
                }
            }
        }
    }
}
