//! Checks SDP grouping (LS, FID, BUNDLE) in network captures, in the signalling and on the wire.

mod base;
mod capture;
mod net;
