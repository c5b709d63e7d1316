//! The SIP status codes that decide something, and what each means for a call.

use std::ops::RangeInclusive;

/// The response that comes from the next hop.
pub const TRYING: u16 = 100;
/// The provisional responses that a user agent sends.
pub const PROVISIONAL: RangeInclusive<u16> = 101..=199;
pub const SUCCESS: RangeInclusive<u16> = 200..=299;
const REDIRECTION: RangeInclusive<u16> = 300..=399;
/// Every final response other than a success.
pub const FAILURE: RangeInclusive<u16> = 300..=999;

const UNAUTHORIZED: u16 = 401;
const PROXY_AUTHENTICATION_REQUIRED: u16 = 407;
const REQUEST_TIMEOUT: u16 = 408;
const BAD_EXTENSION: u16 = 420;
const EXTENSION_REQUIRED: u16 = 421;
const SESSION_INTERVAL_TOO_SMALL: u16 = 422;
const CALL_DOES_NOT_EXIST: u16 = 481;
const ADDRESS_INCOMPLETE: u16 = 484;
const NOT_ACCEPTABLE_HERE: u16 = 488;
const REQUEST_PENDING: u16 = 491;
const SECURITY_AGREEMENT_REQUIRED: u16 = 494;
const NOT_ACCEPTABLE_ANYWHERE: u16 = 606;

/// Whether the response turns its request down. A code past 999 is taken to do so too.
pub fn is_failure(status: u16) -> bool {
    status >= *FAILURE.start()
}

/// Whether the response asks for credentials.
pub fn is_challenge(status: u16) -> bool {
    matches!(status, UNAUTHORIZED | PROXY_AUTHENTICATION_REQUIRED)
}

/// Whether another INVITE with the same Call-ID commonly follows this refusal.
pub fn invites_retry(status: u16) -> bool {
    REDIRECTION.contains(&status)
        || is_challenge(status)
        || matches!(
            status,
            BAD_EXTENSION
                | EXTENSION_REQUIRED
                | SESSION_INTERVAL_TOO_SMALL
                | ADDRESS_INCOMPLETE
                | REQUEST_PENDING
                | SECURITY_AGREEMENT_REQUIRED
        )
}

/// Whether the response to a request within a dialog ends that dialog (RFC 3261 §12.2.1.2).
pub fn ends_dialog(status: u16) -> bool {
    matches!(status, REQUEST_TIMEOUT | CALL_DOES_NOT_EXIST)
}

/// Whether the response turns a request down for its SDP.
pub fn rejects_sdp(status: u16) -> bool {
    matches!(status, NOT_ACCEPTABLE_HERE | NOT_ACCEPTABLE_ANYWHERE)
}
