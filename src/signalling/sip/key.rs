//! What identifies a SIP message within its call, and what kind of message that makes it.

use super::message::Method;
use super::status;

/// A From or To tag, numbered from 1 within its call.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Tag(pub u16);

impl Tag {
    /// The header has no tag.
    pub const NONE: Self = Self(0);
}

/// The fields that all copies of one message share. Their order keeps a transaction together.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Key {
    pub from: Tag,
    pub cseq: u32,
    pub method: Method,
    pub to: Tag,
    /// `None` for a request.
    pub status: Option<u16>,
    pub rseq: Option<u32>,
}

impl Key {
    pub fn is_request(&self) -> bool {
        self.status.is_none()
    }

    /// Whether it is an INVITE outside any dialog.
    pub fn is_initial_invite(&self) -> bool {
        self.method == Method::Invite && self.is_request() && self.to == Tag::NONE
    }

    /// The two tags, in an order that is the same whichever party sent the request.
    pub fn tag_pair(&self) -> [Tag; 2] {
        [self.from.min(self.to), self.from.max(self.to)]
    }

    /// Whether it is a 2xx.
    pub fn is_success(&self) -> bool {
        self.status
            .is_some_and(|code| status::SUCCESS.contains(&code))
    }

    /// Whether it is a request, or a response that takes the request up: 101 to 299.
    pub fn is_request_or_progress(&self) -> bool {
        self.is_success()
            || self
                .status
                .is_none_or(|code| status::PROVISIONAL.contains(&code))
    }

    /// Whether it is a 2xx to an INVITE.
    pub fn accepts_invite(&self) -> bool {
        self.method == Method::Invite && self.is_success()
    }

    /// Whether it is any other final response to an INVITE.
    pub fn refuses_invite(&self) -> bool {
        self.method == Method::Invite && self.status.is_some_and(status::is_failure)
    }

    /// Whether it is a response to an INVITE or UPDATE which shows that the dialog is gone.
    pub fn shows_dialog_gone(&self) -> bool {
        matches!(self.method, Method::Invite | Method::Update)
            && self.status.is_some_and(status::ends_dialog)
    }
}
