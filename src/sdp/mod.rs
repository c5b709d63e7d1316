//! SDP text, turned into descriptions that keep their line numbers.

mod codec;
mod configuration;
mod description;
mod key;
mod pairing;
mod parse;
mod redact;
mod saved;
mod section;
mod sets;

pub use codec::{Codec, CodecKind};
pub use configuration::Sameness;
pub use description::{Attribute, Description, Group, Semantics};
pub use key::Key;
pub use pairing::{GroupAnswer, Pairing, changes_mid, paired_sections};
pub use parse::SdpError;
pub use redact::redacted;
pub use saved::read_saved;
pub use section::{Candidate, Direction, Extmap, MID_EXTENSION, Section, bundle_bandwidth, first_word};
pub use sets::{PayloadTypes, Positions};
