//! What every use of TLS shares.

use std::path::Path;

use rustls::pki_types::{CertificateDer, pem::PemObject};

use crate::domain::error::Parsed;

/// The embedding program may have chosen one already, and then that one stands.
pub fn choose_provider() {
    #[allow(deprecated, reason = "ring is the provider that sqlx and tonic are built with")]
    rustls::crypto::ring::default_provider().install_default().ok();
}

/// The content of a PEM file that holds at least one certificate.
pub fn certificates(path: &Path) -> Parsed<Vec<u8>> {
    read::<CertificateDer>(path, "certificate")
}

fn read<T: PemObject>(path: &Path, what: &str) -> Parsed<Vec<u8>> {
    let name = path.display();
    let pem = std::fs::read(path)
        .map_err(|error| format!("names {name}, which cannot be read: {error}"))?;
    match T::from_pem_slice(&pem) {
        Ok(_) => Ok(pem),
        Err(_) => Err(format!("names {name}, which holds no {what}; use a PEM file")),
    }
}
