//! `referrald import`: what both importers share.

mod files;
mod laravel;
mod products;
mod tables;

use crate::harness::*;

async fn imported(shop: &Shop, content: impl AsRef<[u8]>, flags: &[&str]) -> String {
    let (succeeded, said) = shop.database.import(content, flags).await;
    assert!(succeeded, "{said}");
    said
}

async fn refused(shop: &Shop, content: impl AsRef<[u8]>, flags: &[&str]) -> String {
    let before = shop.database.dump().await;
    let (succeeded, said) = shop.database.import(content, flags).await;
    assert!(!succeeded, "{said}");
    assert!(shop.database.dump().await == before, "it wrote, and said: {said}");
    said
}

fn problems(said: &str) -> Vec<&str> {
    said.lines().filter_map(|line| line.strip_prefix("problem: ")).collect()
}

/// The owner of the link that `code` leads to.
async fn owner(shop: &Shop, code: &str) -> Option<String> {
    Some(shop.get_link(json!({"code": code})).await.ok()?.link?.user_id)
}

/// Each as "referrer>referee", oldest first.
async fn referrals(shop: &Shop, program_id: &str) -> Vec<String> {
    let referrals = shop.list_referrals(json!({"program_id": program_id})).await.unwrap().referrals;
    referrals
        .iter()
        .map(|referral| format!("{}>{}", referral.referrer_id, referral.referee_id))
        .collect()
}

const FRIENDS: &str =
    "user_id,code,referred_by,rewarded_at\nann,ANN,,\nbob,,ann,2026-01-02\ncy,,ann,\n";

#[tokio::test]
async fn an_import_pays_nothing_and_sends_nothing() {
    for shop in Shop::each(paying(json!([{"id": "r", "event": "signup", "fixed": usd(500)}]))).await
    {
        let said = imported(&shop, FRIENDS, &[]).await;
        assert!(said.contains("links: 3 added\nreferrals: 2 added\n--rewarded all: "), "{said}");
        assert_eq!(shop.event_types(json!({})).await, ["program.created"]);
        assert_eq!(shop.list_rewards(json!({})).await.unwrap().rewards, []);
        let referral = shop
            .get_referral(json!({"program_id": "p", "referee_id": "bob"}))
            .await
            .unwrap()
            .referral
            .unwrap();
        assert_eq!(referral.source(), ReferralSource::Import);
        // The application may well repeat the sign-up.
        assert_eq!(shop.signup(json!({"user_id": "bob", "code": "ann"})).await[0].decisions, []);
        assert_eq!(shop.link("ann").await.referral_count, 2);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn imported_referrals_leave_the_daily_limit_to_real_signups() {
    for shop in Shop::each(json!({"review": {"daily_limit": 1}})).await {
        // Without a created_at, they are dated today.
        imported(&shop, FRIENDS, &[]).await;
        let signups = shop.signup(json!({"user_id": "dee", "code": "ann"})).await;
        assert_eq!(signups[0].referral.as_ref().unwrap().state(), ReferralState::Active);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_rewarded_referral_counts_once_against_a_rule_added_later() {
    for (rewarded, due) in [("all", 200), ("stamped", 300), ("none", 400)] {
        for shop in Shop::each(json!({})).await {
            let said = imported(&shop, FRIENDS, &["--rewarded", rewarded]).await;
            assert!(said.contains(&format!("--rewarded {rewarded}: ")), "{said}");
            let rules = json!([{"id": "r", "fixed": usd(100), "max_per_referral": 2}]);
            shop.edit(json!({"rules": rules, "keep_signup_terms": true})).await;
            for (n, user) in ["bob", "cy"].repeat(3).into_iter().enumerate() {
                shop.buy(user, &n.to_string(), 1000).await;
            }
            assert_eq!(shop.available("ann").await, due, "{rewarded}");
            shop.database.verify().await;
        }
    }
}

#[tokio::test]
async fn a_milestone_that_was_passed_is_not_paid_and_the_next_one_is() {
    let rule =
        |count| json!({"id": format!("at {count}"), "milestone": count, "fixed": usd(count)});
    for shop in Shop::each(json!({})).await {
        imported(&shop, FRIENDS, &[]).await;
        shop.edit(paying(json!([rule(2), rule(3)]))).await;
        let decisions = shop.buy("bob", "counts only once", 1000).await;
        assert_eq!(
            outcomes(&decisions),
            [RewardOutcome::LimitReached, RewardOutcome::MilestoneNotReached]
        );

        shop.refer("ann", "di").await;
        shop.buy("di", "third", 1000).await;
        assert_eq!(shop.available("ann").await, 3);
        for referee in ["bob", "cy"] {
            shop.review(referee, ReferralState::Rejected).await.unwrap();
            assert_eq!(shop.available("ann").await, 0);
        }
        shop.refer("ann", "ed").await;
        shop.buy("ed", "second again", 1000).await;
        assert_eq!(shop.available("ann").await, 0);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_second_run_adds_only_what_is_missing() {
    let first = "id,code,referred_by,balance,rewarded_at\n1,OLD,,5,\n2,,1,0,\n";
    let later = "id,code,referred_by,balance,rewarded_at\n1,NEW,,5,\n2,,1,0,2026-01-02\n3,,2,7,\n";
    let flags = ["--unit", "USD", "--rewarded", "stamped"];
    let rules = json!([{"id": "once", "max_per_referral": 1, "fixed": usd(1)}]);
    for shop in Shop::each(paying(rules)).await {
        imported(&shop, first, &flags).await;
        shop.pay_out("payout", "1", 500).await.unwrap();
        let before = shop.database.dump().await;
        assert!(imported(&shop, first, &flags).await.contains("links: 0 added, 2 already there"));
        let said = imported(&shop, later, &[&flags[..], &["--dry-run"]].concat()).await;
        assert!(said.contains("links: 1 to add, 1 to complete, 1 already there"), "{said}");
        assert!(shop.database.dump().await == before);

        imported(&shop, later, &flags).await;
        let link = shop.link("1").await;
        assert_eq!((link.code, link.former_codes), ("OLD".into(), vec!["NEW".into()]));
        assert_eq!(outcomes(&shop.buy("2", "order", 1000).await), [RewardOutcome::LimitReached]);
        assert_eq!((shop.available("1").await, shop.available("3").await), (0, 700));
        // A referrer need not be in the file.
        let said = refused(&shop, "id,code,referred_by\n8,1,\n9,,1\n", &[]).await;
        assert!(said.contains("is one user's id and another's code"), "{said}");
        imported(&shop, "id,referred_by\n4,new\n", &[]).await;
        assert_eq!(referrals(&shop, "p").await, ["1>2", "2>3", "1>4"]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_second_run_can_mark_as_rewarded_what_the_first_imported_as_unrewarded() {
    let rules = json!([{"id": "once", "max_per_referral": 1, "fixed": usd(1)}]);
    for shop in Shop::referred(paying(rules)).await {
        imported(&shop, "id,referred_by\ncy,ann\n", &["--rewarded", "none"]).await;
        let said =
            imported(&shop, "id,referred_by\ncy,ann\nbob,ann\n", &["--rewarded", "all"]).await;
        let counts =
            "referrals: 0 added, 1 completed, 1 recorded here and so not marked as rewarded";
        assert!(said.contains(counts), "{said}");
        assert_eq!(outcomes(&shop.buy("cy", "cy", 1000).await), [RewardOutcome::LimitReached]);
        assert_eq!(outcomes(&shop.buy("bob", "bob", 1000).await), [RewardOutcome::Rewarded]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn every_problem_is_listed_and_nothing_is_written_unless_they_are_skipped() {
    let file = "id,code,referred_by,created_at,balance\n\
                1,ONE,,,1\n\
                2,TWO,1,yesterday,1.005\n\
                3,THREE,2,,\n\
                \n\
                1,,,,\n\
                4,ONE,,,\n\
                5,taken,,,\n\
                6,,99,,\n\
                bob,,1,,\n\
                ,,,2999-01-01,\n\
                7,,1,,1,50\n\
                1.23457E+11,,,,\n\
                Total,,,,2.5\n";
    for shop in Shop::referred(json!({})).await {
        shop.edit_link(&shop.link("ann").await, json!({"code": "TAKEN"})).await.unwrap();
        let said = refused(&shop, file, &["--unit", "USD"]).await;
        let due = [
            r#"line 3: created_at is "yesterday""#,
            r#"line 3: balance is "1.005", but USD has 2 decimals"#,
            "line 4: the referrer's link, line 3, has a problem",
            r#"line 6: the user "1" is also on line 2"#,
            r#"line 7: the code "ONE" is also that of line 2"#,
            r#"line 8: the code "taken" belongs to another link"#,
            r#"line 9: referred_by is "99", but nobody"#,
            r#"line 10: the user already has the referrer "ann""#,
            "line 11: user_id is required",
            r#"line 11: created_at is "2999-01-01", which lies in the future"#,
            "line 12: the row has 6 cells, and the header 5",
            r#"line 13: user_id is "1.23457E+11", a number that a spreadsheet may have rounded"#,
            r#"line 14: user_id is "Total""#,
        ];
        assert_eq!(problems(&said).len(), due.len(), "{said}");
        assert!(problems(&said).iter().zip(due).all(|(said, due)| said.starts_with(due)), "{said}");

        let said = imported(&shop, file, &["--unit", "USD", "--skip-invalid"]).await;
        assert!(said.contains("problems skipped: 13"), "{said}");
        let links = shop.list_links(json!({})).await.unwrap().links;
        assert_eq!(
            Vec::from_iter(links.iter().map(|link| &link.user_id)),
            ["ann", "1", "3", "6", "bob"]
        );
        assert_eq!(referrals(&shop, "p").await, ["ann>bob"]);
        for file in ["id,balance\n1,2\n", "id,balance\n1,0\n"] {
            let said = refused(&shop, file, &["--unit", "USD"]).await;
            assert!(
                said.contains("line 2: the balance was imported before, as 1.00 USD (100)"),
                "{said}"
            );
        }
        let file = "id,code,referred_by,balance\n20,,,14.9975\n21,,20,0\n22,TAKEN,,\n23,Taken,,\n";
        let said = imported(&shop, file, &["--unit", "USD", "--skip-invalid"]).await;
        assert_eq!(problems(&said).len(), 3, "{said}");
        assert_eq!(referrals(&shop, "p").await, ["ann>bob", "20>21"]);
        assert_eq!(owner(&shop, "Taken").await.unwrap(), "ann");
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn codes_that_fold_alike_work_when_typed_exactly() {
    for shop in Shop::each(json!({})).await {
        imported(&shop, "id,code\n1,Twin\n5,a b&c\n", &[]).await;
        assert_eq!(owner(&shop, "TWIN").await.unwrap(), "1");
        imported(&shop, "id,code\n1,Twin\n2,twin\n3,tw in\n4,Twin.\n", &[]).await;
        for (typed, user) in [
            ("Twin", Some("1")),
            (" twin! ", Some("2")),
            ("https://a.test/r/Twin", Some("1")),
            ("/?ref=tw+in", Some("3")),
            ("TWIN.", Some("4")),
            ("TWIN", None),
            ("/?ref=A%20B%26C", Some("5")),
        ] {
            assert_eq!(owner(&shop, typed).await.as_deref(), user, "{typed}");
        }
        let (first, odd) = (shop.link("1").await, shop.link("5").await);
        assert_eq!((odd.code.len(), &odd.former_codes[..]), (8, &["a b&c".to_owned()][..]));
        assert_eq!(shop.edit_link(&first, json!({"code": "twin"})).await.refusal().1, "CODE_TAKEN");
        shop.edit_link(&first, json!({"code": "Twin"})).await.unwrap();

        for user in ["2", "3"] {
            shop.erase_user(json!({"user_id": user})).await.unwrap();
        }
        assert_eq!(owner(&shop, "twin").await, None);
        let said = imported(&shop, "id,code,referred_by\n2,twin,\n6,,2\n", &[]).await;
        assert!(
            said.contains(
                "links: 1 added, 1 left out for erased users\nreferrals: 0 added, 1 left out"
            ),
            "{said}"
        );
    }
}

#[tokio::test]
async fn a_generated_code_never_takes_one_from_a_later_row() {
    let shop = Shop::open(Database::sqlite(), "").await;
    shop.program("p", json!({})).await;
    let config = "codes = { length = 1, alphabet = 'ABCD', max_attempts = 200 }";
    std::fs::write(shop.database.folder.path().join("referrald.toml"), config).unwrap();
    imported(&shop, "id,code\n1,\n2,a\n3,b\n4,c\n", &[]).await;
    assert_eq!(shop.link("1").await.code, "D");
}

#[tokio::test]
async fn positions_are_kept_with_placeholders_in_the_gaps() {
    for shop in Shop::each(json!({"waitlist": {}})).await {
        let file = "id,position,created_at\nc,7,2026-01-02\nnone,,\na,3,\nb,7,2026-01-01\n";
        for _ in 0..2 {
            imported(&shop, file, &[]).await;
            let entries =
                shop.list_waitlist_entries(json!({"program_id": "p"})).await.unwrap().entries;
            let places =
                Vec::from_iter(entries.iter().map(|entry| (&*entry.user_id, entry.position)));
            assert_eq!(places, [("a", 3), ("b", 7), ("c", 8)]);
        }
        assert_eq!(shop.event_types(json!({})).await, ["program.created"]);
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_import_that_was_killed_beside_a_busy_server_is_completed() {
    const USERS: i64 = 1500;
    let rows = (0..USERS).map(|n| format!("{n},code-{n},{},0.01\n", n / 2));
    let file = format!("id,code,referred_by,balance\n{}", rows.collect::<String>());
    for shop in Shop::each(json!({})).await {
        let folder = shop.database.folder.path();
        std::fs::write(folder.join("users.csv"), &file).unwrap();
        let arguments = ["import", "csv", "users.csv", "--program", "p", "--unit", "USD"];
        let mut first = referrald(folder);
        first
            .args(arguments)
            .args(["--database-url", &shop.database.url])
            .stdout(std::process::Stdio::null());
        let mut first = first.spawn().unwrap();
        eventually("the first links are in", async || owner(&shop, "code-0").await).await;
        first.kill().await.unwrap();
        shop.database.verify().await;

        let mut live = 0;
        let traffic = async {
            loop {
                shop.refer("1", &format!("live-{live}")).await;
                live += 1;
            }
        };
        tokio::select! {
            (succeeded, said) = shop.database.run(&arguments) => assert!(succeeded && said.contains("already there"), "{said}"),
            () = traffic => {}
        }
        for rows in ["links", "referrals WHERE source = 'import'", "ledger_entries"] {
            assert_eq!(
                shop.database.number(&format!("SELECT COUNT(*) FROM {rows}")).await,
                USERS,
                "{rows}"
            );
        }
        assert!(shop.link("1").await.referral_count >= 2 + live);
        shop.database.verify().await;
    }
}
