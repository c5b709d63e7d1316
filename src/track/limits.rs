//! The caps on open calls and their streams.

use crate::base::limits;

limits! {}
