//! `referrald init`.

use std::{
    fs::OpenOptions,
    io::{ErrorKind, Write},
    path::Path,
};

use super::say;
use crate::{
    Error,
    config::{DEFAULT_FILE, DEFAULTS},
    store::DatabaseUrl,
};

pub fn run(file: Option<&Path>, database_url: Option<&str>) -> Result<(), Error> {
    let mut text = DEFAULTS.to_owned();
    if let Some(url) = database_url {
        DatabaseUrl::parse(url).map_err(|fault| Error::new(format!("--database-url {fault}")))?;
        // A JSON string is also a TOML string.
        text =
            text.replace(r#""sqlite://referrald.db""#, &serde_json::Value::from(url).to_string());
    }

    let path = file.unwrap_or(Path::new(DEFAULT_FILE));
    let mut options = OpenOptions::new();
    // The file will come to hold secrets.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    let written = options
        .write(true)
        .create_new(true)
        .open(path)
        .and_then(|mut file| file.write_all(text.as_bytes()));
    let name = path.display();
    match written {
        Ok(()) => say(format_args!("wrote {name}")),
        Err(error) if error.kind() == ErrorKind::AlreadyExists => Err(Error::new(format!(
            "{name} exists already; edit it, or name another file with --config"
        ))),
        Err(error) => Err(Error::new(format!("cannot write {name}: {error}"))),
    }
}
