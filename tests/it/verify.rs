//! `referrald verify`.

use crate::harness::*;

#[tokio::test]
async fn each_tampered_figure_is_listed() {
    let rules = json!([
        {"id": "share", "basis_points": 3000, "caps": [{"amount": usd(9000)}]},
        {"id": "held", "fixed": usd(5), "hold": "86400s"},
        {"id": "m", "fixed": usd(7), "milestone": 3},
    ]);
    for shop in Shop::referred(json!({"rules": rules, "auto_enroll": true, "waitlist": {}})).await {
        shop.buy("bob", "order", 1000).await;
        shop.refund("refund", "order", 100).await;
        shop.pay_out("payout", "ann", 50).await.unwrap();
        shop.database.verify().await;

        for (table, column, finding) in [
            (
                "balances",
                "available_minor",
                r#"user "ann": the available USD is 221, but the rows give 220"#,
            ),
            ("balances", "held_minor", "the held USD is 6"),
            ("balances", "paid_out_minor", "the paid-out USD is 51"),
            (
                "ledger_entries",
                "amount_minor",
                "the ledger's sum of rewards in USD is 272, but the rows give 270",
            ),
            ("ledger_entries", "available_after_minor", "the balance after entry"),
            (
                "rewards",
                "amount_minor",
                r#"the tally "budget USD" of "p" is 275, but the rows give 277"#,
            ),
            (
                "rewards",
                "reversed_minor",
                r#"the tally "cap USD lifetime since 1 of share" of "p" is 270"#,
            ),
            ("rewards", "program_revision", "the count of rules behind reward"),
            ("refunds", "amount_minor", r#"user "bob": the refunded amount of "order" is 100"#),
            ("conversions", "refunded_minor", "what is left of reward"),
            ("links", "referral_count", r#"the count of referrals in "p" is 2"#),
            ("links", "active_count", "the count of active referrals"),
            ("milestones", "count", r#"the milestone count under rule "m""#),
            ("links", "click_count", r#"the count of clicks in "p" is 1"#),
            ("daily_stats", "conversions", "the total of conversions on"),
            ("waitlists", "admitted", "the count of people admitted"),
            (
                "waitlist_entries",
                "leaf_key",
                r#"user "bob": the count of places on the waitlist of "p" is 0"#,
            ),
            ("head", "last_event", "the length of the feed"),
        ] {
            shop.database.execute(&format!("UPDATE {table} SET {column} = {column} + 1")).await;
            let (succeeded, said) = shop.database.run(&["verify"]).await;
            assert!(!succeeded && said.contains(finding), "{table}.{column}: {said}");
            shop.database.execute(&format!("UPDATE {table} SET {column} = {column} - 1")).await;
        }
        shop.database.execute("UPDATE referrals SET progress = '{}'; DELETE FROM tallies WHERE name LIKE 'sign-ups%'").await;
        let said = shop.database.run(&["verify"]).await.1;
        assert!(
            ["rewards caused", "standing events", "sign-ups"]
                .iter()
                .all(|finding| said.contains(finding)),
            "{said}"
        );
    }
}

#[tokio::test]
async fn it_sees_one_snapshot_of_many_users_beside_a_busy_server() {
    for shop in Shop::referred(thirty_percent()).await {
        let code = shop.link("ann").await.code;
        join_all((0..1100).map(|n| shop.signup(json!({"user_id": n.to_string(), "code": code}))))
            .await;
        let keep_buying =
            async {
                for round in 0.. {
                    join_all((0..1100).step_by(100).map(async |n| {
                        shop.buy(&n.to_string(), &format!("{round} {n}"), 100).await
                    }))
                    .await;
                }
            };
        tokio::select! {
            () = keep_buying => {}
            () = shop.database.verify() => {}
        }
        shop.database.execute("UPDATE referrals SET progress = '{}'").await;
        assert!(
            shop.database
                .run(&["verify"])
                .await
                .1
                .contains(r#"user "1000": the count of rewards caused"#)
        );
    }
}

/// A row that was skipped, or read twice, would change a recounted figure.
#[tokio::test]
async fn histories_that_end_before_at_and_after_a_page_are_each_read_once() {
    for shop in Shop::referred(thirty_percent()).await {
        let code = shop.link("ann").await.code;
        for (user, orders) in [("cy", 500), ("dee", 499), ("eve", 2), ("flo", 600), ("gil", 1)] {
            shop.signup(json!({"user_id": user, "code": code})).await;
            shop.buy_many(user, orders, 10).await;
        }
        shop.database.verify().await;

        for (order, user) in [("flo 599", "flo"), ("gil 0", "gil")] {
            let damage = format!("UPDATE conversions SET refunded_minor = 1 WHERE id = '{order}'");
            shop.database.execute(&damage).await;
            let said = shop.database.run(&["verify"]).await.1;
            let finding = format!("user {user:?}: the refunded amount of {order:?}");
            assert!(said.contains(&finding), "{said}");
        }
    }
}

#[tokio::test]
async fn a_database_that_is_not_there_does_not_pass() {
    for database in Database::each().await {
        let (succeeded, said) = database.run(&["verify"]).await;
        assert!(!succeeded && said.contains("check database.url"), "{said}");
    }
}

/// A check that reads a table once for each row of another takes hours on a large database.
#[tokio::test]
async fn postgres_reads_few_rows_for_each_user() {
    const USERS: i64 = 1500;
    let Some(database) = Database::postgres().await else { return };
    let shop = Shop::open(database, "").await;
    shop.program("p", json!({})).await;
    let database = shop.close().await;
    let rows = String::from_iter((1..=USERS).map(|n| format!("u{n},code{n},u{},12.50\n", n / 2)));
    let file = format!("user_id,code,referred_by,balance\nu0,code0,,1\n{rows}");
    let (succeeded, said) = database.import(file, &["--unit", "USD"]).await;
    assert!(succeeded, "{said}");
    for table in database.tables().await.keys() {
        database.execute(&format!("ANALYZE {table}")).await;
    }

    // A session reports what it has read when it ends.
    let rows_read = async || {
        let sessions =
            "SELECT count(*) FROM pg_stat_activity WHERE application_name = current_schema()";
        eventually("it is alone", async || (database.number(sessions).await == 1).then_some(()))
            .await;
        let read = "SELECT sum(pg_stat_get_tuples_returned(oid))::bigint FROM pg_class \
                    WHERE relnamespace = current_schema()::regnamespace";
        database.number(read).await
    };
    let before = rows_read().await;
    database.verify().await;
    let for_each_user = (rows_read().await - before) / USERS;
    assert!((5..200).contains(&for_each_user), "{for_each_user}");
}
