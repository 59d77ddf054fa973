//! Poolers, settings, roles, encodings and URLs.

use super::*;

#[tokio::test]
async fn through_pgbouncer_in_session_mode_every_setting_is_in_force() {
    let Some(cluster) = Cluster::start().await else { return };
    let (port, _pooler) = cluster.add_pgbouncer("session").await;
    cluster.database().execute("CREATE SCHEMA one; CREATE SCHEMA other").await;
    let url = |schema| Cluster::url_at(&[port], &format!("options=-c%20search_path%3D{schema}"));
    let (one, other) = (serve(url("one")).await, serve(url("other")).await);

    // `verify` sees one snapshot only with the readers' isolation level.
    let keep_buying = async {
        for n in 0.. {
            assert!(try_to_buy(&one, &n.to_string()).await);
        }
    };
    let verify_often = async {
        for _ in 0..5 {
            Database::at(url("one")).verify().await;
        }
    };
    tokio::select! {
        () = keep_buying => {}
        () = verify_often => {}
    }
    assert_eq!(other.api.available("ann").await, 0);
    assert!(cluster.database().tables().await.is_empty());
}

#[tokio::test]
async fn pgbouncer_in_transaction_mode_is_refused_by_name() {
    let Some(cluster) = Cluster::start().await else { return };
    let (port, _pooler) = cluster.add_pgbouncer("transaction").await;
    let said = Database::at(Cluster::url_at(&[port], "")).refuse(&["migrate"]).await;
    assert!(said.contains("PgBouncer") && said.contains("pool_mode = session"), "{said}");
    assert!(cluster.database().tables().await.is_empty());
}

#[tokio::test]
async fn the_writer_raises_synchronous_commit_from_off_and_keeps_any_other_value() {
    let Some(cluster) = Cluster::start().await else { return };
    let database = cluster.database();
    database.migrate().await;
    let record = "CREATE TABLE seen (value text);
        CREATE FUNCTION see() RETURNS trigger LANGUAGE plpgsql
            AS 'BEGIN INSERT INTO seen VALUES (current_setting(''synchronous_commit'')); RETURN NULL; END';
        CREATE TRIGGER see AFTER UPDATE ON head EXECUTE FUNCTION see()";
    database.execute(record).await;
    for (default, used) in [("off", "on"), ("remote_apply", "remote_apply"), ("local", "local")] {
        database
            .execute(&format!(
                "ALTER DATABASE postgres SET synchronous_commit = {default}; TRUNCATE seen"
            ))
            .await;
        Process::serve(&database, "").await.api.signup(json!({"user_id": default})).await;
        assert_eq!(database.rows("SELECT value FROM seen").await, [[used]]);
    }
}

#[tokio::test]
async fn a_lack_of_connections_says_how_many_a_server_takes() {
    let Some(cluster) = Cluster::start().await else { return };
    cluster.database().execute("CREATE ROLE app LOGIN CONNECTION LIMIT 0").await;
    let said = Database::at(cluster.url("user=app")).refuse(&["migrate"]).await;
    assert!(said.contains("each server takes up to 10"), "{said}");
}

#[tokio::test]
async fn a_role_without_create_serves_a_migrated_database_while_it_may_write() {
    let Some(cluster) = Cluster::start().await else { return };
    let (owner, url) = (cluster.database(), cluster.url("user=app"));
    owner.execute("REVOKE CREATE ON SCHEMA public FROM PUBLIC; CREATE ROLE app LOGIN").await;
    let said = Database::at(url.clone()).refuse(&["migrate"]).await;
    assert!(said.contains("run `referrald migrate` as a role that owns them"), "{said}");

    owner.migrate().await;
    owner.execute("GRANT SELECT ON ALL TABLES IN SCHEMA public TO app").await;
    let grant = "GRANT SELECT, INSERT, UPDATE, DELETE ON ALL TABLES IN SCHEMA public TO app";
    let said = Database::at(url.clone()).refuse(&["serve", "--listen", "127.0.0.1:0"]).await;
    assert!(said.contains(grant), "{said}");
    owner.execute(grant).await;
    let server = serve(url).await;

    owner.execute("REVOKE INSERT ON ledger_entries FROM app").await;
    server.wait_for_health(false).await;
    assert!(!try_to_buy(&server, "order").await);
    assert!(server.log().contains("lacks a right on the table ledger_entries"), "{}", server.log());
    owner.execute(grant).await;
    server.wait_for_health(true).await;
    assert!(try_to_buy(&server, "order").await);
}

#[tokio::test]
async fn what_could_not_work_is_refused_at_the_start_with_the_fix() {
    let Some(cluster) = Cluster::start().await else { return };
    cluster.database().execute("CREATE DATABASE latin ENCODING 'LATIN1' TEMPLATE template0").await;
    for (query, said) in [
        ("dbname=latin", ["its encoding is LATIN1", "ENCODING 'UTF8'"]),
        ("dbname=absent", ["\"absent\" does not exist", "CREATE DATABASE"]),
        ("user=nobody", ["\"nobody\" does not exist", "check the user and the password"]),
        (
            "options=-c%20search_path%3Dabsent",
            ["search_path, absent, does not exist", "CREATE SCHEMA"],
        ),
    ] {
        let refusal = Database::at(cluster.url(query)).refuse(&["migrate"]).await;
        assert!(said.iter().all(|part| refusal.contains(part)), "{refusal}");
    }
}

#[tokio::test]
async fn urls_that_hosts_hand_out_are_taken_and_a_missing_protection_is_said() {
    let Some(cluster) = Cluster::start().await else { return };
    let by_socket = format!(
        "postgres://postgres@/postgres?host={}&port={}",
        cluster.folder().display(),
        cluster.port
    );
    Database::at(by_socket).migrate().await;

    let server =
        serve(cluster.url("sslmode=require&channel_binding=require&connect_timeout=10")).await;
    assert!(server.log().contains("channel_binding is not enforced"), "{}", server.log());
}
