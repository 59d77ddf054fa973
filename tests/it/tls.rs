//! Real handshakes: from clients, and to PostgreSQL.

use tonic::transport::{Certificate, Channel, ClientTlsConfig};

use crate::harness::*;

/// Whether a call gets through for a client that trusts one authority, and may show a certificate.
async fn gets_through(shop: &Shop, trusted: &Certificates, own: Option<&Certificates>) -> bool {
    let tls = ClientTlsConfig::new()
        .ca_certificate(Certificate::from_pem(std::fs::read(&trusted.ca).unwrap()));
    let tls = own.into_iter().fold(tls, |tls, own| tls.identity(own.identity()));
    let endpoint = Channel::from_shared(format!("https://{}", shop.server.address()))
        .unwrap()
        .tls_config(tls)
        .unwrap();
    Api::over(endpoint.connect_lazy()).list_programs(json!({})).await.is_ok()
}

#[tokio::test]
async fn tls_admits_those_who_trust_the_server_and_client_certificates_narrow_that() {
    let database = Database::sqlite();
    let [server, client] =
        ["server", "client"].map(|name| Certificates::create(database.folder.path(), name));
    let config =
        format!("[tls]\ncert_file = '{}'\nkey_file = '{}'\n", server.certificate, server.key);

    let shop = Shop::open(database, &config).await;
    assert!(gets_through(&shop, &server, None).await);
    assert!(!gets_through(&shop, &client, None).await);
    assert!(shop.list_programs(json!({})).await.is_err());

    let shop =
        Shop::open(shop.close().await, &format!("{config}client_ca_file = '{}'", client.ca)).await;
    assert!(gets_through(&shop, &server, Some(&client)).await);
    assert!(!gets_through(&shop, &server, None).await);
    assert!(!gets_through(&shop, &server, Some(&server)).await);

    for (key_file, fault) in
        [(&client.key, "key_file does not fit cert_file"), (&client.ca, "holds no private key")]
    {
        let config = referrald::Config::from_toml(&config.replace(&server.key, key_file)).unwrap();
        let error = referrald::Server::builder(config).start().await.err().unwrap().to_string();
        assert!(error.contains(fault), "{error}");
    }
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn postgres_is_reached_over_tls_only_if_its_certificate_is_trusted() {
    let Some(cluster) = Cluster::start().await else { return };
    let trusting = |ca: &str| {
        Database::at(
            cluster.url(&format!("sslmode=verify-full&sslrootcert={ca}&application_name=us")),
        )
    };
    let shop = Shop::open(trusting(&cluster.certificates.ca), "").await;
    let in_the_clear = "SELECT count(*) FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'us' AND NOT ssl";
    assert_eq!(shop.database.number(in_the_clear).await, 0);

    let other = Certificates::create(shop.database.folder.path(), "other");
    let (succeeded, said) = trusting(&other.ca).run(&["migrate"]).await;
    assert!(!succeeded && said.contains("certificate") && !said.contains("hunter2"), "{said}");
}
