//! What the tests stand on. Requests are written as the JSON that grpcurl takes.

mod api;
mod database;
mod process;
mod shop;

pub use api::{Api, Refusal, message};
pub use database::Database;
pub use futures_util::future::join_all;
pub use process::{Process, referrald};
pub use referrald::v1::*;
pub use serde_json::{Value, json};
pub use shop::Shop;
pub use tonic::Code;

pub fn usd(minor_units: i64) -> Value {
    json!({"minor_units": minor_units.to_string(), "unit": "USD"})
}

/// The time that lies this many seconds from now.
pub fn in_seconds(seconds: i64) -> String {
    let mut time = prost_types::Timestamp::from(std::time::SystemTime::now());
    time.seconds += seconds;
    time.to_string()
}
