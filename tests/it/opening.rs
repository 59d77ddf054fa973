//! What commands create, and what they say of a database that cannot be opened.

use std::fs;

use crate::harness::*;

#[tokio::test]
async fn a_command_that_creates_a_database_says_where_and_says_it_once() {
    for command in [&["migrate"][..], &["keys", "create", "--name", "n", "--role", "admin"]] {
        let database = Database::at("sqlite://relative.db".into());
        let file = database.folder.path().canonicalize().unwrap().join("relative.db");
        let said = database.run(command).await.1;
        assert!(
            said.contains(&format!("created a new database in {}\n", file.display())),
            "{said}"
        );
        assert!(!database.run(&["migrate"]).await.1.contains("created"));
    }
}

#[tokio::test]
async fn a_command_that_needs_data_creates_nothing() {
    for database in Database::each().await {
        for command in
            [&["keys", "list"][..], &["keys", "revoke", "n"], &["verify"], &["explain", "u"]]
        {
            let said = database.refuse(command).await;
            assert!(said.contains("check database.url and the working directory"), "{said}");
        }
        assert_eq!(fs::read_dir(&database.folder).unwrap().count(), 0);
        assert!(!database.is_postgres() || database.tables().await.is_empty());
    }
}

#[cfg(unix)]
#[tokio::test]
async fn only_their_owner_can_read_a_new_database_and_its_side_files() {
    use std::os::unix::fs::PermissionsExt;
    let database = Database::sqlite();
    let server = Process::serve(&database, "").await;
    server.api.program("p", json!({})).await;
    let mode = |entry: std::io::Result<fs::DirEntry>| {
        entry.unwrap().metadata().unwrap().permissions().mode() & 0o777
    };
    assert_eq!(Vec::from_iter(fs::read_dir(&database.folder).unwrap().map(mode)), [0o600; 3]);
    assert!(!server.log().contains("chmod"));

    fs::set_permissions(database.folder.path().join("test.db"), PermissionsExt::from_mode(0o644))
        .unwrap();
    assert!(Process::serve(&database, "").await.log().contains("run: chmod 600"));
}

#[tokio::test]
async fn what_cannot_be_opened_is_named_in_our_words() {
    let closed = format!("postgres://u:hunter2@127.0.0.1:{}/db", unused_port());
    let mute = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let mute = format!("postgres://u:hunter2@{}/db?connect_timeout=1", mute.local_addr().unwrap());
    for (url, cause) in [
        ("sqlite://no/such/folder.db", "its folder does not exist"),
        ("sqlite://.", "it is a folder"),
        ("sqlite://notes.txt", "the file is no SQLite database"),
        (&closed, "nothing listens at that address"),
        (&mute, "it did not answer within 1s"),
        ("postgres://u@/db?host=/no/such/folder", "there is no such socket"),
    ] {
        let database = Database::at(url.into());
        fs::write(database.folder.path().join("notes.txt"), "text ".repeat(200)).unwrap();
        let said = database.refuse(&["migrate"]).await;
        assert!(said.contains(cause) && !said.contains("code:"), "{url}: {said}");
    }
}
