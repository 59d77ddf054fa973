//! The layers of the configuration, and what a mistake in one of them says.

use crate::harness::*;

/// What `referrald migrate` prints to stderr as it fails.
async fn complaint(file: &str, variables: &[(&str, &str)], flags: &[&str]) -> String {
    let folder = tempfile::TempDir::new().unwrap();
    std::fs::write(folder.path().join("referrald.toml"), file).unwrap();
    let output = referrald(folder.path())
        .arg("migrate")
        .args(flags)
        .envs(variables.to_vec())
        .output()
        .await
        .unwrap();
    assert_eq!((output.status.code(), &output.stdout[..]), (Some(1), &b""[..]));
    assert!(!folder.path().join("referrald.db").exists());
    String::from_utf8(output.stderr).unwrap()
}

#[tokio::test]
async fn a_mistake_stops_the_start_with_the_key_its_source_and_the_fix() {
    for (file, expected) in [
        (
            "[links]\nbase_ur = 'x'",
            "in referrald.toml: links.base_ur is not a known key; use one of `base_url`, `parameter`",
        ),
        ("codes.length = 0", "in referrald.toml: codes.length is 0; use 1 to 64"),
        ("codes.length = 'long'", "codes.length has the wrong type; use a whole number"),
        ("codes.alphabet = 'abA'", "codes.alphabet holds 'A' twice"),
        ("links.base_url = 'example.com'", "links.base_url is not a web address"),
        ("cookie.name = 'a;b'", "cookie.name is \"a;b\""),
        ("log.level = 'loud'", "log.level is \"loud\""),
        ("log.format = 'xml'", "log.format is \"xml\"; use `text` or `json`"),
        ("database.url = 'sqlite::memory:'", "database.url names no file"),
        ("\nlisten = 127.0.0.1:1", "in referrald.toml: line 2 is not valid TOML"),
    ] {
        let said = complaint(file, &[], &[]).await;
        assert!(said.contains(expected), "{said}");
    }
    let said = complaint("", &[("REFERRALD_CODES__LENGHT", "9")], &[]).await;
    assert!(
        said.contains("in the variable REFERRALD_CODES__LENGHT: codes.lenght is not a known key"),
        "{said}"
    );
    let said = complaint("", &[], &["--config", "missing.toml"]).await;
    assert!(said.contains("cannot read missing.toml"), "{said}");
    let said = complaint("", &[], &["--database-url", "mysql://root:hunter2@localhost/db"]).await;
    assert!(
        said.contains("in --database-url: database.url is not a database URL")
            && !said.contains("hunter2"),
        "{said}"
    );
}

#[tokio::test]
async fn flags_beat_variables_which_beat_the_file() {
    let folder = tempfile::TempDir::new().unwrap();
    // As Windows PowerShell saves it.
    let file =
        "\u{feff}database.url = 'sqlite://file.db'\r\nlinks.parameter = 'via'\r\ncodes.length = 4";
    let utf16: Vec<u8> = file.encode_utf16().flat_map(u16::to_le_bytes).collect();
    std::fs::write(folder.path().join("referrald.toml"), utf16).unwrap();
    let mut command = referrald(folder.path());
    command.args(["--database-url", "sqlite://flag.db"]).envs([
        ("REFERRALD_DATABASE__URL", "sqlite://variable.db"),
        ("REFERRALD_CODES__LENGTH", "60"),
        ("REFERRALD_CODES__ALPHABET", "01"),
        ("REFERRALD_COOKIE__SECURE", "true"),
    ]);
    let server = Process::start(&mut command).await;
    server.api.program("p", json!({})).await;

    let link = server.api.link("ann").await;
    assert_eq!(link.url, format!("http://localhost/?via={}", link.code));
    assert!(link.code.len() == 60 && link.code.contains('0') && link.code.contains('1'));
    assert!(
        server
            .api
            .record_click(json!({"url": link.url}))
            .await
            .unwrap()
            .set_cookie
            .contains("Secure")
    );
    assert!(folder.path().join("flag.db").exists() && !folder.path().join("variable.db").exists());
}
