//! Drives real servers through the generated clients: on SQLite, and also on PostgreSQL where
//! `TEST_POSTGRES_URL` is set.

mod allowance;
mod attribution;
mod bad_input;
mod click;
mod command;
mod config;
mod conversion;
mod delivery;
mod event;
mod handler;
mod harness;
mod hold;
mod ledger;
mod link;
mod milestone;
mod model;
mod program;
mod recipes;
mod refund;
mod report;
mod reversal;
mod review;
mod rule;
mod short_link;
mod terminal;
mod verify;
mod waitlist;
mod webhook;
mod writer;
