//! The library's one public error.

use std::fmt;

use crate::store::OpenError;

/// Why the server or a command could not run. The message says what to do.
#[derive(thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    pub(crate) fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }
}

/// The same as `Display`, since this is what a `main` that returns the error prints.
impl fmt::Debug for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str(&self.0)
    }
}

impl From<crate::domain::error::Error> for Error {
    fn from(error: crate::domain::error::Error) -> Self {
        Self::new(error)
    }
}

impl From<OpenError> for Error {
    fn from(error: OpenError) -> Self {
        Self::new(error)
    }
}
