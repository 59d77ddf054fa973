//! Drives real servers through the generated clients: on SQLite, and also on PostgreSQL where
//! `TEST_POSTGRES_URL` is set.

mod access;
mod allowance;
mod api_page;
mod attribution;
mod bad_input;
mod batching;
mod billing;
mod click;
mod command;
mod config;
mod connect;
mod conversion;
mod corrections;
mod damage;
mod delivery;
mod erasure;
mod event;
mod export;
#[cfg(target_os = "linux")]
mod faults;
mod handler;
mod harness;
mod hold;
mod import;
mod job;
mod layers;
mod ledger;
mod limits;
mod link;
mod milestone;
mod model;
mod opening;
mod operation;
mod payout;
mod plan;
#[cfg(target_os = "linux")]
mod postgres;
mod program;
mod recipes;
mod refund;
mod released;
mod report;
mod reversal;
mod review;
mod rule;
mod schema;
mod short_link;
mod tables;
mod terminal;
mod tls;
mod verify;
mod waitlist;
mod webhook;
mod writer;
