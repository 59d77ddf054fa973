//! `referrald proto`.

use std::{fs, path::Path};

use super::terminal::say;
use crate::Error;

const SOURCES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/sources.rs"));

pub fn run(folder: &Path) -> Result<(), Error> {
    // The files import each other by this path.
    let folder = folder.join("referrald").join("v1");
    let written = fs::create_dir_all(&folder).and_then(|()| {
        SOURCES.iter().try_for_each(|(name, text)| fs::write(folder.join(name), text))
    });
    written
        .map_err(|error| Error::new(format!("cannot write to {}: {error}", folder.display())))?;
    say(format_args!("wrote {} files to {}", SOURCES.len(), folder.display()))
}
