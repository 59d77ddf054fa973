//! The tables of the two Laravel packages, on each database that they can be in.

use sea_orm::{ConnectionTrait, Statement};

use super::*;

/// As the package's first version made them. `@` stands for the prefix.
const FIRST_TABLES: &str = "
    CREATE TABLE @referral_programs (id INTEGER PRIMARY KEY, name VARCHAR(255), uri VARCHAR(255),
        title VARCHAR(255), description TEXT, lifetime_minutes INTEGER, created_at TIMESTAMP NULL);
    CREATE TABLE @referral_links (id INTEGER PRIMARY KEY, user_id INTEGER, referral_program_id INTEGER,
        code VARCHAR(36), created_at TIMESTAMP NULL);
    CREATE TABLE @referral_relationships (id INTEGER PRIMARY KEY, referral_link_id INTEGER,
        user_id INTEGER, created_at TIMESTAMP NULL);
    CREATE TABLE @members (id BIGINT PRIMARY KEY, name VARCHAR(255));
    INSERT INTO @referral_programs VALUES
        (1, 'example', 'register', 'Royalty', 'It’s 30%', 60, '2025-01-01 09:00:00'),
        (2, 'pro', '/join?plan=pro', 'Pro', '', 10080, NULL);
    INSERT INTO @referral_links VALUES
        (1, 1, 1, '11111111-fcfa-11f1-9ed7-02fc00000001', '2025-01-02 10:00:00'),
        (2, 2, 1, '22222222-fcfa-11f1-9ed7-02fc00000001', '2025-01-03 10:00:00');
    INSERT INTO @referral_relationships VALUES
        (1, 2, 10, '2025-07-02 12:00:00'), (2, 1, 10, '2025-07-01 12:00:00');
    INSERT INTO @members VALUES (1, 'a')";

const UPGRADE: &str = "
    ALTER TABLE @referral_links ADD clicks BIGINT NOT NULL DEFAULT 0;
    ALTER TABLE @referral_links ADD referral_code VARCHAR(32);
    ALTER TABLE @referral_relationships ADD rewarded_at TIMESTAMP NULL;
    ALTER TABLE @members ADD referral_program_id INTEGER;
    UPDATE @referral_links SET clicks = 5 WHERE id = 1;
    INSERT INTO @referral_links VALUES
        (3, 3, 2, '33333333-fcfa-11f1-9ed7-02fc00000001', NULL, 7, 'PRO3'),
        (4, 4, 2, '44444444-fcfa-11f1-9ed7-02fc00000001', NULL, 0, 'R&D team'),
        (5, 5, 2, '55555555-fcfa-11f1-9ed7-02fc00000001', NULL, 0, ''),
        (10, 6, 2, 'home-made', NULL, 0, 'pro3');
    INSERT INTO @referral_relationships VALUES
        (3, 3, 11, '2025-08-01 00:00:00', NULL),
        (4, 4, 11, '2025-08-02 00:00:00', '2025-08-03 00:00:00'),
        (5, 5, 5, '2025-08-04 00:00:00', NULL);
    INSERT INTO @members VALUES (3, 'b', 2), (7, 'c', 2)";

const PREFIX: &str = "app_";

struct Application {
    database: Database,
}

impl Application {
    async fn each() -> Vec<Self> {
        let sqlite = Database::sqlite();
        std::fs::write(sqlite.folder.path().join("test.db"), "").unwrap();
        let databases = [Some(sqlite), Database::postgres().await, Database::mysql().await];
        databases.into_iter().flatten().map(|database| Self { database }).collect()
    }

    async fn execute(&self, sql: &str) {
        self.database.execute(&sql.replace('@', PREFIX)).await;
    }

    async fn import(&self, shop: &Shop, flags: &[&str]) -> (bool, String) {
        let source = ["import", "laravel", "--from", &self.database.url, "--table-prefix", PREFIX];
        let flags =
            [&source, &["--users-table", "members", "--time-zone", "Europe/Berlin"][..], flags]
                .concat();
        let (succeeded, said) = shop.database.run(&flags).await;
        println!("from {}:\n{said}", self.database.url);
        (succeeded, said)
    }
}

#[tokio::test]
async fn the_first_schema_and_the_last_are_imported_from_each_database() {
    for application in Application::each().await {
        let shop = Shop::open(Database::sqlite(), "links.base_url = 'https://shop.test'").await;
        application.execute(FIRST_TABLES).await;
        let (succeeded, said) = application.import(&shop, &[]).await;
        assert!(succeeded && said.contains("UpdateProgram"));
        assert!(said.contains(r#"row 1: the user "10" has two referrers; "2" is dropped for "1" of referral_relationships row 2, which came first"#));
        let program =
            shop.get_program(json!({"program_id": "example"})).await.unwrap().program.unwrap();
        assert_eq!(
            (
                &*program.title,
                &*program.description,
                &*program.landing_url,
                program.attribution_window.unwrap().seconds
            ),
            ("Royalty", "It’s 30%", "register", 3600)
        );
        let referral = shop
            .get_referral(json!({"program_id": "example", "referee_id": "10"}))
            .await
            .unwrap()
            .referral
            .unwrap();
        assert_eq!(referral.link_id, "11111111-fcfa-11f1-9ed7-02fc00000001");
        assert_eq!(referral.signup_time.unwrap().to_string(), "2025-07-01T10:00:00Z");

        let rules = json!({"program": {"id": "example", "rules": [{"id": "r", "basis_points": 3000}]}, "update_mask": "rules"});
        shop.update_program(rules).await.unwrap();
        application.execute(UPGRADE).await;
        let (succeeded, said) = application.import(&shop, &[]).await;
        assert!(succeeded && said.contains("links: 5 added, 1 completed, 1 already there"));
        assert!(
            said.contains("which was rewarded")
                && said.contains(r#"row 5: a self-referral of the user "5""#)
        );
        assert_eq!(referrals(&shop, "pro").await, ["4>11", "5>5"]);
        shop.buy("10", "order", 1000).await;
        assert_eq!(shop.available("1").await, 300);
        assert_eq!(shop.link_in("example", "1").await.click_count, 5);

        for (url, referrer, redirect) in [
            ("/register?ref=11111111-fcfa-11f1-9ed7-02fc00000001", "1", "/register"),
            ("/join?plan=pro?ref=55555555-fcfa-11f1-9ed7-02fc00000001", "5", "/join?plan=pro"),
            ("/join?plan=pro?ref=PRO3", "3", "/join?plan=pro"),
            ("/join#form?ref=pro3", "6", "/join#form"),
            ("/join?ref=R%26D+team", "4", "/join"),
            ("/join?ref=home-made", "6", "/join"),
        ] {
            let click = shop.record_click(json!({"url": url})).await.unwrap();
            assert_eq!((&*click.referrer_id, &*click.redirect_url), (referrer, redirect));
        }
        let links = shop.list_links(json!({"program_id": "pro"})).await.unwrap().links;
        assert_eq!(
            Vec::from_iter(links.iter().map(|link| &link.user_id)),
            ["3", "4", "5", "6", "7"]
        );
        assert_eq!(
            (&*links[0].url, links[0].click_count),
            ("https://shop.test/join?plan=pro&ref=PRO3", 8)
        );
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_dry_run_creates_no_database() {
    let application = Application::each().await.remove(0);
    application.execute(FIRST_TABLES).await;
    for database in Database::each().await {
        let source = [
            "--from",
            &application.database.url,
            "--table-prefix",
            PREFIX,
            "--users-table",
            "members",
        ];
        let (succeeded, said) =
            database.run(&[&["import", "laravel", "--dry-run"], &source[..]].concat()).await;
        assert!(
            succeeded
                && said.contains("programs: 2 to add\nlinks: 2 to add\nreferrals: 1 to add\n"),
            "{said}"
        );
        assert!(!database.run(&["verify"]).await.0);
    }
}

#[tokio::test]
async fn rows_that_lead_nowhere_are_problems() {
    let (application, shop) =
        (Application::each().await.remove(0), Shop::open(Database::sqlite(), "").await);
    application.execute(FIRST_TABLES).await;
    application
        .execute(
            "UPDATE @referral_programs SET uri = 'javascript:x' WHERE id = 2;
             INSERT INTO @referral_links VALUES (3, 3, 2, 'a', NULL), (4, 4, 1, '11111111-fcfa-11f1-9ed7-02fc00000001', NULL);
             INSERT INTO @referral_relationships VALUES (3, 99, 11, NULL), (4, 4, 12, NULL)",
        )
        .await;
    let (succeeded, said) = application.import(&shop, &[]).await;
    let rows = Vec::from_iter(
        problems(&said).into_iter().map(|problem| problem.split(": ").next().unwrap()),
    );
    let due =
        [("programs", 2), ("links", 3), ("links", 4), ("relationships", 3), ("relationships", 4)];
    assert_eq!(rows, due.map(|(table, id)| format!("referral_{table} row {id}")));
    assert!(!succeeded && shop.list_programs(json!({})).await.unwrap().programs.is_empty());
    assert!(application.import(&shop, &["--skip-invalid"]).await.0);
    assert_eq!(referrals(&shop, "example").await, ["1>10"]);
}

#[tokio::test]
async fn a_source_that_cannot_be_read_says_why_and_is_left_alone() {
    let database = Database::sqlite();
    std::fs::write(database.folder.path().join("empty.db"), "").unwrap();
    for (from, due) in [
        ("sqlite://missing.db", "--from cannot be opened"),
        ("sqlite://empty.db", "no such table: referral_programs; check --from, --table-prefix"),
        ("mysql://user:hunter2/@127.0.0.1/app", "--from is not a database URL"),
    ] {
        let (succeeded, said) = database.run(&["import", "laravel", "--from", from]).await;
        assert!(!succeeded && said.contains(due) && !said.contains("hunter2"), "{said}");
    }
    assert!(!database.folder.path().join("missing.db").exists());
}

#[tokio::test]
async fn the_documented_query_turns_the_waitlist_package_into_a_file() {
    let Some(application) = Database::mysql().await else { return };
    application
        .execute(
            "CREATE TABLE ref_queue (position INT UNSIGNED PRIMARY KEY, user_id INT UNSIGNED NULL);
             CREATE TABLE ref_codes (user_id INT UNSIGNED PRIMARY KEY, code VARCHAR(32), created_at TIMESTAMP NULL);
             CREATE TABLE ref_referrals (user_id INT UNSIGNED PRIMARY KEY, by_user_id INT UNSIGNED, created_at TIMESTAMP NULL);
             INSERT INTO ref_queue VALUES (1, NULL), (2, 2), (3, NULL), (4, 1);
             INSERT INTO ref_codes VALUES (1, 'aB1x', '2018-02-01 10:00:00');
             INSERT INTO ref_referrals VALUES (2, 1, '2018-02-02 10:00:00'), (6, 7, '2018-02-03 10:00:00')",
        )
        .await;
    let page = include_str!("../../../docs/from-laravel.md");
    let query = page.split_once("```sql").unwrap().1.split_once(';').unwrap().0;
    let header = "user_id\tcode\treferred_by\tcreated_at\tposition";
    let cells =
        Vec::from_iter(header.split('\t').map(|column| format!("COALESCE({column}, 'NULL')")));
    let lines = format!(
        "SELECT CAST(CONCAT_WS('\t', {}) AS CHAR) FROM ({query}) AS users",
        cells.join(", ")
    );
    let rows = application
        .connect()
        .await
        .query_all_raw(Statement::from_string(sea_orm::DbBackend::MySql, lines))
        .await
        .unwrap();
    let file = rows.iter().fold(header.to_owned(), |file, row| {
        file + "\n" + &row.try_get_by_index::<String>(0).unwrap()
    });

    let shop = Shop::open(Database::sqlite(), "").await;
    shop.program("p", json!({"waitlist": {}})).await;
    imported(&shop, file, &["--referred-by", "ids"]).await;
    assert_eq!(referrals(&shop, "p").await, ["1>2", "7>6"]);
    assert_eq!(owner(&shop, "aB1x").await.unwrap(), "1");
    let entry = shop
        .get_waitlist_entry(json!({"program_id": "p", "user_id": "1"}))
        .await
        .unwrap()
        .entry
        .unwrap();
    assert_eq!(entry.position, 4);
}
