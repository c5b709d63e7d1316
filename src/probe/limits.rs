//! The caps on what a device can make the probe hold or do.

use crate::base::{Limit, limits};

limits! {
    MESSAGE_BYTES = Limit::bytes(64 << 10, "for a SIP message over TCP")
        .beyond("The probe drops what it has read of the message. Nothing is counted.");
    CONNECTIONS = Limit::count(64, "TCP connections from the device")
        .beyond("Further ones are closed at once. Nothing is counted.");
    CHALLENGES = Limit::count(4, "digest challenges to one request")
        .beyond("The run ends as it does for a wrong password.");
    FORKS = Limit::count(16, "answers to the INVITEs of one test")
        .beyond("Further ones get no ACK. Nothing is counted.");
    WATCHED_STREAMS = Limit::count(64, "streams that one step of a test waits for")
        .beyond("Further ones are still judged, and do not prolong the step.");
}
