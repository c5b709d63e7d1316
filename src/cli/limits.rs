//! The caps on the files that the command reads.

use crate::base::limits;

limits! {}
