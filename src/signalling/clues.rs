//! What a message says that may tie its call to another leg.

use std::borrow::Cow;

use smallvec::SmallVec;

/// The clues in one message.
#[derive(Debug, Default)]
pub struct LinkClues<'a> {
    /// The calling and the called user, if the message asks for a new call.
    pub users: Option<[&'a [u8]; 2]>,
    /// The user whom the message asks its receiver to call.
    pub referred_to: Option<&'a [u8]>,
    /// The call takes a copy of another's media to a recorder.
    pub is_recording: bool,
    pub identifiers: SmallVec<[Identifier<'a>; 2]>,
}

/// A value that other legs may have too, in a form that can be compared byte by byte.
#[derive(Debug, PartialEq, Eq)]
pub struct Identifier<'a> {
    pub kind: IdentifierKind,
    /// Where it was found, as reports name the place.
    pub header: &'a str,
    pub value: Cow<'a, [u8]>,
}

/// What an identifier stands for. Only values of one kind are compared.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum IdentifierKind {
    /// Both UUIDs of a Session-ID (RFC 7989).
    SessionPair,
    /// The caller's UUID alone, which a conference server may use for several calls.
    CallerUuid,
    CiscoGuid,
    ChargingId,
    /// Another leg's Call-ID, or any value that the legs share.
    Correlation,
    /// The Call-ID of the call that this one replaces (RFC 3891).
    Replaced,
}
