//! The private port: its connections, the gate that every call passes, and the services behind it.

pub mod connection;
pub mod gate;
pub mod grpc;
pub mod health;
pub mod keyring;
mod method;
mod status;
