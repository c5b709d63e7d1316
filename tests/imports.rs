//! Keeps the imports between the folders of `src` running one way.

use std::fs;
use std::path::{Path, PathBuf};

/// Each folder may import only from those before it.
const LAYERS: &[&str] = &[
    "base",
    "capture",
    "crypto",
    "net",
    "sdp",
    "negotiation",
    "signalling",
    "media",
    "track",
    "call",
    "rules",
    "report",
    "pipeline",
    "emit",
    "probe",
    "cli",
    "fuzzing",
];

/// The files under a folder of `src`, other than its tests.
fn sources(folder: &Path) -> Vec<PathBuf> {
    let mut files = Vec::new();
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let path = entry.unwrap().path();
        if path.file_stem().is_some_and(|name| name == "tests") {
            continue;
        }
        if path.is_dir() {
            files.extend(sources(&path));
        } else if path.extension().is_some_and(|extension| extension == "rs") {
            files.push(path);
        }
    }
    files
}

/// Each file of the folder with each top folder that it names, outside its test module.
fn imports_of(layer: &str) -> Vec<(PathBuf, String)> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR"))
        .join("src")
        .join(layer);
    let mut imports = Vec::new();
    for file in sources(&folder) {
        let text = fs::read_to_string(&file).unwrap();
        let product = text.split("#[cfg(test)]\nmod tests {").next().unwrap();
        for path in product.split("crate::").skip(1) {
            assert!(!path.starts_with('{'), "{file:?}: import one folder a line");
            let name = path.split(|letter: char| !letter.is_alphanumeric()).next();
            imports.push((file.clone(), name.unwrap().to_owned()));
        }
    }
    imports
}

#[test]
fn each_folder_imports_only_from_those_before_it() {
    let mut checked = 0;
    for (position, layer) in LAYERS.iter().enumerate() {
        for (file, imported) in imports_of(layer) {
            let is_allowed = LAYERS[..=position].contains(&imported.as_str());
            assert!(is_allowed, "{file:?} imports from {imported}");
            checked += 1;
        }
    }
    assert!(checked > 100, "only {checked} imports were found");
}

#[test]
fn no_rule_imports_a_signalling_protocol() {
    let imports = imports_of("rules");
    assert!(imports.iter().any(|(_, folder)| folder == "negotiation"));
    for (file, imported) in imports {
        assert_ne!(imported, "signalling", "{file:?}");
    }
}

#[test]
fn every_folder_has_a_place_in_the_order() {
    for entry in fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/src")).unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        // The manual's generators are tests, and read every folder.
        assert!(
            path.is_file() || name == "manual" || LAYERS.contains(&name),
            "{name}"
        );
    }
}
