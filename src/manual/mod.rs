//! Tests that generate pages of the manual from the code, and fail while a page is stale.

mod limits;
mod probe;
mod rules;

use std::{env, fs};

/// Holds `docs/NAME` to `text`, or writes it if `UPDATE_DOCS` is set.
pub fn assert_page_is_current(name: &str, text: &str) {
    let path = format!("{}/docs/{name}", env!("CARGO_MANIFEST_DIR"));
    if env::var_os("UPDATE_DOCS").is_some() {
        fs::write(&path, text).unwrap();
    }
    let saved = fs::read_to_string(&path).unwrap().replace("\r\n", "\n");
    assert!(
        saved == text,
        "docs/{name} is stale: run `UPDATE_DOCS=1 cargo test --lib page_is_current`"
    );
}
