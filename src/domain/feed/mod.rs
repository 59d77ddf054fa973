//! The feed of events, and the deliveries that take events and rewards to other systems.

pub mod delivery;
pub mod event;
pub mod stored;
