//! SDP text, turned into descriptions that keep their line numbers.

mod codec;
mod description;
mod parse;
mod section;

pub use codec::{Codec, CodecKind};
pub use description::{Attribute, Description, Group, Semantics};
pub use parse::SdpError;
pub use section::{Candidate, Direction, Extmap, MID_EXTENSION, Section};
