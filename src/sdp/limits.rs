//! The caps on SDP.

use crate::base::limits;

limits! {}
