//! Real handshakes: from clients, and to PostgreSQL.

use rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::TcpStream,
};
use tonic::transport::{Certificate, Channel, ClientTlsConfig};

use crate::harness::*;

/// Makes a call as a client that trusts one authority, and may show a certificate.
async fn call(
    shop: &Shop,
    trusted: &Certificates,
    own: Option<&Certificates>,
) -> Result<ListProgramsResponse, tonic::Status> {
    let tls = ClientTlsConfig::new()
        .ca_certificate(Certificate::from_pem(std::fs::read(&trusted.ca).unwrap()));
    let tls = own.into_iter().fold(tls, |tls, own| tls.identity(own.identity()));
    let endpoint = Channel::from_shared(format!("https://{}", shop.server.address()))
        .unwrap()
        .tls_config(tls)
        .unwrap();
    Api::over(endpoint.connect_lazy()).list_programs(json!({})).await
}

#[track_caller]
fn assert_fails_with(reply: Result<ListProgramsResponse, tonic::Status>, cause: &str) {
    let failure = format!("{:?}", reply.unwrap_err());
    assert!(failure.contains(cause), "{failure}");
}

/// The alert with which the server ends a handshake. A gRPC client may see the closed connection first.
async fn alert(shop: &Shop, trusted: &Certificates, own: Option<&Certificates>) -> String {
    let mut roots = rustls::RootCertStore::empty();
    roots.add(CertificateDer::from_pem_file(&trusted.ca).unwrap()).unwrap();
    let provider = rustls::crypto::CryptoProvider::get_default().unwrap().clone();
    let config =
        rustls::ClientConfig::builder_with_provider(provider).with_safe_default_protocol_versions();
    let config = config.unwrap().with_root_certificates(roots);
    let config = match own {
        None => config.with_no_client_auth(),
        Some(own) => {
            let chain = vec![CertificateDer::from_pem_file(&own.certificate).unwrap()];
            config
                .with_client_auth_cert(chain, PrivateKeyDer::from_pem_file(&own.key).unwrap())
                .unwrap()
        }
    };
    let socket = TcpStream::connect(shop.server.address()).await.unwrap();
    let connector = tokio_rustls::TlsConnector::from(std::sync::Arc::new(config));
    let mut stream = connector.connect("localhost".try_into().unwrap(), socket).await.unwrap();
    stream.read_u8().await.unwrap_err().to_string()
}

#[tokio::test]
async fn tls_admits_those_who_trust_the_server_and_client_certificates_narrow_that() {
    let database = Database::sqlite();
    let [server, client] =
        ["server", "client"].map(|name| Certificates::create(database.folder.path(), name));
    let config =
        format!("[tls]\ncert_file = '{}'\nkey_file = '{}'\n", server.certificate, server.key);

    let shop = Shop::open(database, &config).await;
    call(&shop, &server, None).await.unwrap();
    assert_fails_with(call(&shop, &client, None).await, "UnknownIssuer");
    // A client in the clear gets a TLS alert, whose record type is 21.
    let mut plain = TcpStream::connect(shop.server.address()).await.unwrap();
    plain.write_all(b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n").await.unwrap();
    assert_eq!(plain.read_u8().await.unwrap(), 21);

    let shop =
        Shop::open(shop.close().await, &format!("{config}client_ca_file = '{}'", client.ca)).await;
    call(&shop, &server, Some(&client)).await.unwrap();
    assert_eq!(alert(&shop, &server, None).await, "received fatal alert: CertificateRequired");
    assert_eq!(alert(&shop, &server, Some(&server)).await, "received fatal alert: UnknownCA");

    for (key_file, fault) in
        [(&client.key, "key_file does not fit cert_file"), (&client.ca, "holds no private key")]
    {
        let config = referrald::Config::from_toml(&config.replace(&server.key, key_file)).unwrap();
        let error = referrald::Server::builder(config).start().await.err().unwrap().to_string();
        assert!(error.contains(fault), "{error}");
    }
}
