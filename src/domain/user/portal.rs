//! The token in a portal's address. It holds the user's key and not their id, which can be personal.

use crate::domain::{id::UserKey, secret::Secret, time::Timestamp};

pub const PATH: &str = "/portal/";
const PURPOSE: &str = "portal";

pub struct Token {
    /// `None` for a user of whom nothing was recorded yet.
    pub user_key: Option<UserKey>,
    pub expires_at: Timestamp,
}

impl Token {
    pub fn write(&self, secret: &Secret) -> String {
        let numbers = [self.expires_at.0].into_iter().chain(self.user_key.map(|key| key.0));
        secret.seal(PURPOSE, &Vec::from_iter(numbers.flat_map(i64::to_be_bytes)))
    }

    pub fn read(secret: &Secret, text: &str) -> Option<Self> {
        let body = secret.open(PURPOSE, text)?;
        let mut numbers = body.as_chunks().0.iter().map(|bytes| i64::from_be_bytes(*bytes));
        Some(Self { expires_at: Timestamp(numbers.next()?), user_key: numbers.next().map(UserKey) })
    }
}
