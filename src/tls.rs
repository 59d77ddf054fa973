//! What every use of TLS shares.

use std::path::Path;

use rustls::{
    RootCertStore, ServerConfig,
    crypto::CryptoProvider,
    pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject},
    server::WebPkiClientVerifier,
};
use tokio_rustls::TlsAcceptor;

use crate::domain::error::Parsed;

/// Makes ring the process's TLS provider, unless the embedding program has chosen one.
pub fn choose_provider() {
    provider().install_default().ok();
}

#[allow(deprecated, reason = "ring is the provider that sqlx and tonic are built with")]
fn provider() -> CryptoProvider {
    rustls::crypto::ring::default_provider()
}

/// The content of a PEM file that holds at least one certificate.
pub fn certificates(path: &Path) -> Parsed<Vec<u8>> {
    read::<CertificateDer>(path, "certificate").map(|(pem, _)| pem)
}

/// A PEM file's content, and its first item of that kind.
fn read<T: PemObject>(path: &Path, what: &str) -> Parsed<(Vec<u8>, T)> {
    let name = path.display();
    let pem = std::fs::read(path)
        .map_err(|error| format!("names {name}, which cannot be read: {error}"))?;
    match T::from_pem_slice(&pem) {
        Ok(first) => Ok((pem, first)),
        Err(_) => Err(format!("names {name}, which holds no {what}; use a PEM file")),
    }
}

/// Takes the keys of the `[tls]` section. With `client_ca_file`, every client needs a certificate.
pub fn acceptor(
    cert_file: &Path,
    key_file: &Path,
    client_ca_file: Option<&Path>,
) -> Parsed<TlsAcceptor> {
    let chain = |key: &str, path| {
        let pem = certificates(path).map_err(|fault| format!("{key} {fault}"))?;
        CertificateDer::pem_slice_iter(&pem)
            .collect::<Result<Vec<_>, _>>()
            .map_err(|_| format!("{key} holds a broken certificate"))
    };
    let verifier = match client_ca_file {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(path) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(chain("client_ca_file", path)?);
            WebPkiClientVerifier::builder_with_provider(roots.into(), provider().into())
                .build()
                .map_err(|error| format!("client_ca_file cannot be used: {error}"))?
        }
    };
    let (_, key) = read::<PrivateKeyDer>(key_file, "private key")
        .map_err(|fault| format!("key_file {fault}"))?;
    let config = ServerConfig::builder_with_provider(provider().into())
        .with_safe_default_protocol_versions()
        .map_err(|error| error.to_string())?
        .with_client_cert_verifier(verifier)
        .with_single_cert(chain("cert_file", cert_file)?, key);
    let mut config = config.map_err(|error| format!("key_file does not fit cert_file: {error}"))?;
    config.alpn_protocols = vec![b"h2".to_vec(), b"http/1.1".to_vec()];
    Ok(std::sync::Arc::new(config).into())
}
