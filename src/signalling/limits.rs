//! The caps on the signalling of a call.

use crate::base::limits;

limits! {}
