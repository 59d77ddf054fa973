//! Real handshakes with PostgreSQL.

use super::*;

#[tokio::test]
async fn a_root_certificate_is_checked_from_sslmode_require_on() {
    let Some(cluster) = Cluster::start().await else { return };
    let folder = tempfile::tempdir().unwrap();
    let other = Certificates::create(folder.path(), "other");
    for mode in ["require", "verify-ca", "verify-full"] {
        let trusting = |ca| {
            Database::at(
                cluster.url(&format!("sslmode={mode}&sslrootcert={ca}&application_name={mode}")),
            )
        };
        let shop = Shop::open(trusting(&cluster.certificates.ca), "").await;
        let encrypted = format!(
            "SELECT DISTINCT ssl::text FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = '{mode}'"
        );
        assert_eq!(cluster.database().rows(&encrypted).await, [["true"]]);
        shop.close().await;

        let said = trusting(&other.ca).refuse(&["migrate"]).await;
        assert!(said.contains("certificate is not from a trusted authority"), "{said}");
    }
}

#[tokio::test]
async fn a_certificate_that_only_psql_takes_is_refused_with_the_reason_and_a_way_out() {
    let Some(cluster) = Cluster::start().await else { return };
    let Certificates { certificate, key, .. } = &cluster.certificates;
    for (is_ca, reason, way_out) in [
        (true, "marked as an authority", "sslmode=require".to_owned()),
        (false, "no subjectAltName", format!("sslmode=verify-ca&sslrootcert={certificate}")),
    ] {
        // Self-signed, and with the host only as its common name.
        let mut subject = rcgen::CertificateParams::default();
        subject.distinguished_name.push(rcgen::DnType::CommonName, "127.0.0.1");
        if is_ca {
            subject.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        }
        let pair = rcgen::KeyPair::generate().unwrap();
        std::fs::write(certificate, subject.self_signed(&pair).unwrap().pem()).unwrap();
        std::fs::write(key, pair.serialize_pem()).unwrap();
        cluster.restart().await;

        let strict =
            Database::at(cluster.url(&format!("sslmode=verify-full&sslrootcert={certificate}")));
        let said = strict.refuse(&["migrate"]).await;
        assert!(said.contains(reason), "{said}");
        Database::at(cluster.url(&way_out)).migrate().await;
    }
}
