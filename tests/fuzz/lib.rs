//! The domain and the billing readers use nothing else of the crate, so the fuzz targets compile them alone.

#[path = "../../src/domain/mod.rs"]
pub mod domain;
#[path = "../../src/providers/billing/mod.rs"]
pub mod providers;
