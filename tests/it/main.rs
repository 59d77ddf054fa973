//! Drives real servers through the generated clients: on SQLite, and also on PostgreSQL where
//! `TEST_POSTGRES_URL` is set.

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
mod link;
mod program;
mod webhook;
mod writer;
