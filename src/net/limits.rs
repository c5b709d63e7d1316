//! The caps on what decoding may hold.

use crate::base::{Limit, limits};

limits! {
    /// Each link header, tag, IP header and tunnel header counts as one.
    NESTED_HEADERS = Limit::count(32, "headers around one packet")
        .beyond("The packet is not read. Nine levels of VXLAN fit.");
    MESSAGE_BYTES = Limit::bytes(1 << 20, "for one message on a stream")
        .beyond("The message is read as if a snap length had cut it.");
    INFLATED_BYTES = Limit::bytes(MESSAGE_BYTES.max, "for one message after inflation")
        .beyond("The WebSocket message, HTTP body or HEP payload is not read.");
    IP_FRAGMENT_BYTES = Limit::bytes(8 << 20, "of pending IP fragments")
        .beyond("The oldest packets are given up.");
    SCTP_FRAGMENT_BYTES = Limit::bytes(8 << 20, "of pending SCTP fragments")
        .beyond("New fragments are not read.");
    SCTP_FRAGMENTS = Limit::count(256, "fragments in an SCTP message")
        .beyond("Only the start of the message is read.");
    REMEMBERED_PACKETS = Limit::count(32_768, "SIP packets remembered for the duplicate check")
        .beyond("The cap is for each 200 ms. Older packets are forgotten early.");
    TCP_CONNECTIONS = Limit::count(32_768, "TCP connections")
        .beyond("A quarter are forgotten. Those that carry SIP are forgotten last.");
    TCP_WAITING_BYTES = Limit::bytes(2 << 20, "behind a TCP hole")
        .beyond("The hole is given up. The cap is for each direction.");
    /// Segments behind holes, unfinished messages and inflaters all count.
    TCP_BYTES = Limit::bytes(128 << 20, "held for all TCP connections")
        .beyond("The connections that hold the most are forgotten.");
    HTTP_HEAD_BYTES = Limit::bytes(64 << 10, "for an HTTP head");
    HTTP_HEADERS = Limit::count(128, "headers in an HTTP message")
        .beyond("HTTP/1 counts the head as malformed, and HTTP/2 reads no more of it.");
    HTTP_FIELD_BYTES = Limit::bytes(4 << 10, "of a URL or an HTTP header")
        .beyond("The rest is not read, and not counted.");
    HTTP_REQUESTS = Limit::count(256, "unfinished requests on an HTTP connection")
        .beyond("The oldest is forgotten.");
    HPACK_TABLE_BYTES = Limit::bytes(64 << 10, "for the header table of HTTP/2")
        .beyond("The head that asks for more is counted as malformed.");
    /// It keeps a large download of JSON from being held.
    BODY_BEFORE_SDP = Limit::bytes(32 << 10, "of JSON before its first SDP")
        .beyond("The rest of the HTTP body is passed over.");
    LOST_TLS_RECORDS = Limit::count(64, "TLS records lost in a row")
        .beyond("Later records are counted as records that could not be decrypted.");
}
