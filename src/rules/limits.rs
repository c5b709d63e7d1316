//! The caps on the work of the rules.

use crate::base::limits;

limits! {}
