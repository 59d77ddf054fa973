//! The domain uses nothing else of the crate, so the fuzz targets compile it on its own.

#[path = "../../src/domain/mod.rs"]
pub mod domain;
