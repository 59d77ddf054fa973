//! Each part of `src/` uses only what docs/architecture.md allows it.

use std::{collections::BTreeSet, fs, path::Path};

/// Which of the `names` the code under `path` uses as a module.
fn modules_used(path: &Path, names: &BTreeSet<String>) -> BTreeSet<String> {
    if path.is_dir() {
        let entries = fs::read_dir(path).unwrap();
        return entries.flat_map(|entry| modules_used(&entry.unwrap().path(), names)).collect();
    }
    let code = fs::read_to_string(path).unwrap();
    let words = code.split(|c: char| !c.is_alphanumeric() && c != '_' && c != ':');
    let modules = words.flat_map(|word| word.rsplit("::").skip(1));
    modules.filter(|module| names.contains(*module)).map(Into::into).collect()
}

fn modules_in(folder: &str) -> BTreeSet<String> {
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    paths.map(|path| path.file_stem().unwrap().to_str().unwrap().into()).collect()
}

#[test]
fn the_engine_knows_nothing_of_referrals() {
    let concepts = &modules_in("src/domain") | &modules_in("src/store");
    let used = modules_used("src/store/engine".as_ref(), &concepts);
    assert_eq!(Vec::from_iter(used), ["database", "engine", "error", "time"]);
}

#[test]
fn the_domain_does_no_io() {
    let outside = ["api", "clock", "dispatch", "sea_orm", "store", "tokio", "tonic", "wire"];
    let used = modules_used("src/domain".as_ref(), &outside.map(String::from).into());
    assert_eq!(used, BTreeSet::new());
}
