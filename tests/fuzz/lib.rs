//! The domain and the providers use nothing else of the crate, so the fuzz targets compile them alone.

#[path = "../../src/domain/mod.rs"]
pub mod domain;
#[path = "../../src/providers/mod.rs"]
pub mod providers;
