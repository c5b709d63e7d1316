//! The caps on what is kept of the media.

use crate::base::limits;

limits! {}
