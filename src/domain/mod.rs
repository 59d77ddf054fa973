//! Types and pure decisions. Nothing here reads a clock, a socket or a database.
//!
//! Types that derive `Serialize` are stored as JSON: their field names are part of the database
//! format.

pub mod access;
pub mod allowance;
pub mod amount;
pub mod attribution;
pub mod bot;
pub mod click;
pub mod code;
pub mod condition;
pub mod conversion;
pub mod decision;
pub mod delivery;
pub mod draw;
pub mod erasure;
pub mod error;
pub mod event;
pub mod generator;
pub mod id;
pub mod import;
pub mod ledger;
pub mod link;
pub mod milestone;
pub mod occasion;
pub mod page;
pub mod payload;
pub mod program;
pub mod query;
pub mod queue;
pub mod referral;
pub mod refund;
pub mod report;
pub mod review;
pub mod reward;
pub mod rule;
pub mod secret;
pub mod site;
pub mod tally;
pub mod time;
pub mod user;
pub mod waitlist;

/// Property tests run the same cases every time.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(7),
        failure_persistence: None,
        ..Default::default()
    }
}
