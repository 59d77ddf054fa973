//! `referrald copy`.

use crate::harness::*;

async fn copy(from: &Database, to: &Database) {
    let (succeeded, said) = from.run(&["copy", "--to", &to.url]).await;
    let count = rows(from).await.len();
    assert!(succeeded && said.contains(&format!("copied {count} rows to")), "{said}");
}

async fn source() -> std::sync::Arc<Database> {
    let shop = Shop::open(Database::sqlite(), "").await;
    shop.credit("ann", usd(5)).await;
    shop.close().await
}

async fn rows(database: &Database) -> Vec<String> {
    database
        .dump()
        .await
        .lines()
        .filter(|row| !row.starts_with("seaql_migrations"))
        .map(Into::into)
        .collect()
}

#[tokio::test]
async fn every_row_comes_back_from_a_copy_of_a_copy() {
    let shop =
        Shop::open(crate::damage::shop_with_every_kind_of_row(Database::sqlite()).await, "").await;
    shop.buy_many("é \"\\{,}'", 1000, 1).await;
    let original = shop.close().await;
    for between in Database::each().await {
        let back = Database::sqlite();
        copy(&original, &between).await;
        copy(&between, &back).await;
        assert_eq!(rows(&back).await, rows(&original).await);
    }
}

#[tokio::test]
async fn keys_tokens_cursors_and_replays_work_on_the_copy() {
    let source = Database::sqlite();
    let key = source.create_key("shop", "admin").await;
    let shop = Shop::open(source, "").await.under_key(&key);
    shop.program("p", thirty_percent()).await;
    shop.refer("ann", "bob").await;
    shop.buy("bob", "order", 1000).await;
    let token = shop.click(&shop.link("ann").await, "").await;
    let cursor =
        shop.watch_events(json!({})).await.unwrap().message().await.unwrap().unwrap().cursor;
    for target in Database::each().await {
        copy(&shop.database, &target).await;
        let moved = Shop::open(target, "").await.under_key(&key);
        assert_eq!(
            moved.outcomes(json!({"user_id": "cy", "token": token})).await,
            [AttributionOutcome::Accepted]
        );
        moved.buy("bob", "order", 1000).await;
        assert_eq!(moved.available("ann").await, 300);
        let next = moved
            .watch_events(json!({"cursor": cursor}))
            .await
            .unwrap()
            .message()
            .await
            .unwrap()
            .unwrap();
        assert_eq!(next.event.unwrap().r#type, "referral.created");
        assert!(
            shop.database
                .refuse(&["copy", "--to", &moved.database.url])
                .await
                .contains("tables already")
        );
    }
    assert!(
        shop.database
            .refuse(&["copy", "--to", &shop.database.url])
            .await
            .contains("tables already")
    );
    assert!(
        shop.database
            .refuse(&["copy", "--to", "copy.db"])
            .await
            .contains("--to is not a database URL")
    );
}

#[tokio::test]
async fn a_copy_that_did_not_finish_cannot_be_served_and_can_be_made_again() {
    let source = source().await;
    for target in Database::each().await {
        // The first stops it amid the rows, and the second at the check.
        for (damage, cause) in [("'x'", "wrong type"), ("6", "do not add up")] {
            source.execute(&format!("UPDATE balances SET available_minor = {damage}")).await;
            assert!(source.refuse(&["copy", "--to", &target.url]).await.contains(cause));
            for command in ["serve", "migrate", "verify"] {
                assert!(target.refuse(&[command]).await.contains("a copy that did not finish"));
            }
        }
        source.execute("UPDATE balances SET available_minor = 5").await;
        copy(&source, &target).await;
        target.verify().await;
    }
}

#[tokio::test]
async fn a_copy_has_the_indexes_and_constraints_of_a_new_database() {
    let source = source().await;
    for (target, new) in Database::each().await.zip(Database::each().await) {
        copy(&source, &target).await;
        assert!(new.run(&["migrate"]).await.0);
        let indexes = match new.is_postgres() {
            true => {
                "SELECT replace(indexdef, schemaname, '') FROM pg_indexes WHERE schemaname = current_schema()
                 UNION ALL SELECT conname || pg_get_constraintdef(oid) FROM pg_constraint
                 WHERE connamespace = current_schema()::regnamespace ORDER BY 1"
            }
            false => "SELECT coalesce(sql, name) FROM sqlite_schema WHERE type = 'index' ORDER BY 1",
        };
        let due = new.rows(indexes).await;
        assert!(due.len() > 40, "{due:?}");
        assert_eq!(target.rows(indexes).await, due);
    }
}

#[tokio::test]
async fn nothing_is_copied_into_a_database_that_a_server_may_be_using_or_from_an_empty_one() {
    let source = source().await;
    for target in Database::each().await {
        let empty = Shop::open(target, "").await;
        let said = source.refuse(&["copy", "--to", &empty.database.url]).await;
        assert!(said.contains("tables already"), "{said}");
        let said = empty.database.refuse(&["copy", "--to", "sqlite://new.db"]).await;
        assert!(said.contains("nothing to copy"), "{said}");
        empty.database.verify().await;
    }
    let said = source.refuse(&["copy", "--to", "sqlite://nowhere/new.db"]).await;
    assert!(said.contains("check --to"), "{said}");
}
