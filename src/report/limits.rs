//! The caps on reports and saved results.

use crate::base::limits;

limits! {}
