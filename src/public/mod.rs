//! The public port, which anyone may reach.

mod short_link;

pub use short_link::ShortLinks;
