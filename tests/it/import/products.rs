//! The files that other products, scripts and referrald itself write.

use super::{imported, owner, problems, referrals, refused};
use crate::harness::*;

async fn shop() -> Shop {
    let shop = Shop::open(Database::sqlite(), "").await;
    shop.program("p", json!({})).await;
    shop
}

async fn export(shop: &Shop, arguments: &[&str]) -> String {
    let (succeeded, text) = shop.database.run(&[&["export"], arguments].concat()).await;
    assert!(succeeded, "{text}");
    text
}

#[tokio::test]
async fn our_own_exports_are_read_rightly_or_refused_by_name() {
    const USER: &str = "+15550100";
    let old = shop().await;
    old.edit(thirty_percent()).await;
    old.refer(USER, "bob").await;
    old.buy("bob", "order", 1999).await;
    let yen = json!({"adjustment_id": "a", "user_id": USER, "amount": {"minor_units": -500, "unit": "JPY"}, "note": "n"});
    old.adjust_balance(yen).await.unwrap();
    old.click(&old.link(USER).await, "").await;
    let limits = json!({"code": "-NEW", "disabled": true, "max_referrals": 3, "expire_time": "2090-01-01T00:00:00Z"});
    let link = old.edit_link(&old.link(USER).await, limits).await.unwrap();

    let new = shop().await;
    imported(&new, export(&old, &["links"]).await, &[]).await;
    assert_eq!(new.link(USER).await, Link { referral_count: 0, ..link });
    let balances = export(&old, &["balances"]).await;
    let said = refused(&new, &balances, &["--column", "balance=available", "--unit", "USD"]).await;
    assert!(said.contains(r#"line 3: unit is "JPY", but --unit is USD"#), "{said}");
    imported(&new, &balances, &[]).await;
    assert_eq!(export(&new, &["balances"]).await, balances);

    for table in ["referrals", "rewards", "ledger"] {
        let said = refused(&new, export(&old, &[table]).await, &["--skip-invalid"]).await;
        assert!(said.contains(&format!("`referrald export {table}`")), "{said}");
    }
    let said = refused(&new, export(&old, &["links", "--format", "jsonl"]).await, &[]).await;
    assert!(said.contains("the file is JSON"), "{said}");
    new.database.verify().await;
}

#[tokio::test]
async fn each_balance_is_in_the_currency_of_its_row() {
    let shop = shop().await;
    let file = "id,balance,Currency\n1,5.99,usd\n1,500,JPY\n2,7,\n";
    assert_eq!(
        problems(&refused(&shop, file, &[]).await),
        ["line 4: unit is required, such as USD or POINTS"]
    );
    imported(&shop, file, &["--skip-invalid"]).await;
    assert_eq!((shop.available("1").await, shop.balance("1", "JPY").await.available), (599, 500));
    imported(&shop, "id,balance_cents\n3,599\n", &["--unit", "USD"]).await;
    assert_eq!(shop.available("3").await, 599);
}

#[tokio::test]
async fn ids_that_a_script_wrote_as_floats_are_the_same_users() {
    let shop = shop().await;
    let said = imported(&shop, "user_id,referred_by\n1001,nan\n1002,1001.0\n", &[]).await;
    assert!(said.contains(r#"the column "referred_by" has whole numbers such as 1.0"#), "{said}");
    imported(&shop, "user_id,referred_by\n1003.0,1002.0\n", &[]).await;
    imported(&shop, "user_id,referred_by\n1.0,\n1.1,1.0\n", &["--column", "code="]).await;
    assert_eq!(referrals(&shop, "p").await, ["1001>1002", "1002>1003", "1.0>1.1"]);
    let said = refused(&shop, "user_id\n12345678901234568.0\n", &[]).await;
    assert!(said.contains("may have rounded"), "{said}");
}

#[tokio::test]
async fn a_short_row_is_a_problem_only_where_a_cell_may_have_slipped() {
    let shop = shop().await;
    let file = "user_id,code,referred_by,balance\n25,A,,1\n2,B\n3,C,25\n4\n";
    assert_eq!(
        problems(&refused(&shop, file, &["--unit", "USD"]).await),
        [
            r#"line 4: the row has 3 cells, and the header 4, so "25" may belong in "balance"; add the empty cells"#
        ]
    );
    let said = refused(&shop, "user_id,code,referred_by\n25,A\n2,2\n3,25\n", &[]).await;
    assert!(
        matches!(problems(&said)[..], [only] if only.starts_with("line 4: the row has 2 cells")),
        "{said}"
    );
    imported(&shop, "user_id,code,referred_by,name\n25,A\n3,C,25\n", &[]).await;
    assert_eq!(referrals(&shop, "p").await, ["25>3"]);
}

#[tokio::test]
async fn a_column_with_a_usual_name_is_read_if_its_values_fit() {
    let shop = shop().await;
    imported(
        &shop,
        "Id,Invite code,Referrer,Signed up\n1,ONE,,2025-03-04 15:07:00 UTC\n2,TWO,1,\n",
        &[],
    )
    .await;
    let link = shop.link("1").await;
    assert_eq!(
        (&*link.code, link.create_time.unwrap().to_string()),
        ("ONE", "2025-03-04T15:07:00Z".into())
    );

    let misfits = "id,invite_code,referrer,joined,credit,rank\n\
                   3,SAME,https://a.test/?ref=ONE,yes,5,gold\n4,SAME,newsletter,no,5,\n5,,1,,,\n";
    let said = imported(&shop, misfits, &[]).await;
    for part in [
        r#""referrer" is not read as referred_by"#,
        r#"ignored columns: "invite_code", "joined", "credit", "rank""#,
    ] {
        assert!(said.contains(part), "{said}");
    }
    assert_eq!(referrals(&shop, "p").await, ["1>2"]);
}

#[tokio::test]
async fn a_rejected_affiliates_link_is_disabled_and_an_unknown_status_is_named() {
    let shop = shop().await;
    let file = "Affiliate ID,Email,Status\n12,a@a.test,active\n14,b@a.test,Rejected\n15,c@a.test,on trial\n";
    imported(&shop, file, &["--column", "user_id=Email", "--column", "status="]).await;
    let said = imported(&shop, file, &["--column", "user_id=Email"]).await;
    assert!(
        said.contains(r#"the status "on trial" is unknown"#) && said.contains("1 completed"),
        "{said}"
    );
    let links = shop.list_links(json!({})).await.unwrap().links;
    assert_eq!(Vec::from_iter(links.iter().map(|link| link.usable)), [true, false, true]);
}

#[tokio::test]
async fn a_file_with_a_row_for_each_customer_is_imported_in_one_run() {
    let file = "stripe_customer_id,email,token,balance\n\
                cus_1,a@a.test,alpha,5\ncus_2,a@a.test,second,5\ncus_2,a@a.test,alpha,5\ncus_3,b@a.test,beta,\n,c@a.test,gamma,\n";
    let flags = [
        "--column=user_id=email",
        "--column=code=token",
        "--unit=USD",
        "--column=referee_id=stripe_customer_id",
    ];
    for shop in Shop::each(json!({})).await {
        assert!(
            refused(&shop, file, &flags[..3]).await.contains("pass --column referee_id=HEADER")
        );
        let said =
            refused(&shop, format!("{file}cus_1,b@a.test,beta,\ncus_4,a@a.test,alpha,6\n"), &flags)
                .await;
        assert_eq!(
            problems(&said),
            [
                r#"line 7: the referee "cus_1" has another referrer on line 2"#,
                "line 8: the user has another balance in USD on line 2"
            ]
        );
        assert!(imported(&shop, file, &flags).await.contains("links: 3 added\nreferrals: 3 added"));
        assert_eq!(
            referrals(&shop, "p").await,
            ["a@a.test>cus_1", "a@a.test>cus_2", "b@a.test>cus_3"]
        );
        assert_eq!(
            (owner(&shop, "second").await.unwrap(), shop.available("a@a.test").await),
            ("a@a.test".into(), 500)
        );
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn an_import_that_skips_every_row_fails() {
    let shop = shop().await;
    for flags in [&["--skip-invalid"][..], &["--skip-invalid", "--dry-run"]] {
        let said = refused(&shop, "id,created_at\n1,soon\n2,later\n", flags).await;
        assert!(said.contains("every row has a problem"), "{said}");
    }
}

#[tokio::test]
async fn what_would_be_misread_is_refused_or_noted() {
    let shop = shop().await;
    for (file, flags, words) in [
        ("id,balance,currency\n1,5,Euro\n", &[][..], "write the currency's code"),
        (
            "id,balance_eur\n1,5\n",
            &["--column", "balance=balance_eur", "--unit", "USD"],
            "another currency",
        ),
        ("id,code\n1,https://a.test/?via=ann\n", &[], "keep only its code"),
        ("id,code\n#REF!,a\n", &[], "broken formula"),
    ] {
        let said = refused(&shop, file, flags).await;
        assert!(said.contains(words), "{said}");
    }
    for (file, flags, words) in [
        ("id,balance\n1,5\n2,0.99\n", &["--unit", "USD"][..], "add up to 5.99 USD"),
        ("id,created_at\n3,25/03/04\n", &[], "--date-order ymd"),
        ("id,token\n4,old\n", &[], "--column code=HEADER"),
        (
            "id,customer,status\n5,c,deleted\n",
            &["--column", "referee_id=customer"],
            "may be the customer's",
        ),
    ] {
        let said = imported(&shop, file, flags).await;
        assert!(said.contains(words), "{said}");
    }
    assert!(!shop.link("5").await.disabled);

    let (link, other) = (shop.link("null").await, self::shop().await);
    imported(&other, export(&shop, &["links"]).await, &[]).await;
    assert_eq!(other.link("null").await.id, link.id);
}
