//! SDP text, turned into descriptions that keep their line numbers.

mod address;
mod capabilities;
mod category;
mod codec;
mod configuration;
mod description;
mod duplication;
mod group;
mod key;
pub mod limits;
mod pairing;
mod parse;
mod placement;
mod redact;
mod saved;
mod section;
mod sets;
mod simulcast;
mod source_filter;
#[cfg(test)]
mod tests;

pub use address::{Address, pairs_sharing};
pub use capabilities::{
    configuration_numbers, has_overlong_capability_list, with_configuration,
    with_declared_parameters,
};
pub use category::{Category, Registry};
pub use codec::{Codec, CodecKind};
pub use configuration::Sameness;
pub use description::{Attribute, Description, Role};
pub use group::{Group, Semantics};
pub use key::Key;
pub use pairing::{GroupAnswer, Pairing, changes_mid, paired_sections};
pub use parse::SdpError;
pub use placement::Placement;
pub use redact::{redacted, without_urls};
pub use saved::{read_saved, stated_role};
pub use section::{Direction, Extmap, MID_EXTENSION, Section, bundle_bandwidth, first_word};
pub use sets::{PayloadTypes, Positions};
pub use simulcast::{Rid, SimulcastError, simulcast_rids};
pub use source_filter::SourceFilter;
