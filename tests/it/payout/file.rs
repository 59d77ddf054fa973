//! The files of a run, and the exports by date.

use super::*;

#[tokio::test]
async fn a_runs_file_has_only_its_pending_manual_payouts_in_major_units() {
    for (shop, ..) in paying_shops("[]").await {
        shop.pay("single", "manual", "single@a.test", usd(1)).await;
        for (user, method, address) in [
            ("ann", "manual", "ann@a.test"),
            ("paid", "manual", "paid@a.test"),
            ("sent", "paypal", "sent@a.test"),
        ] {
            shop.credit(user, usd(123_450)).await;
            let account = json!({"user_id": user, "method": method, "address": address, "holder_name": "=1+1"});
            shop.set_payout_account(json!({"account": account})).await.unwrap();
        }
        shop.run_payouts("march", usd(1)).await;
        let payouts = shop.all_payouts().await;
        shop.settle_as(&payouts[2].id, Paid).await.unwrap();
        let id = &payouts[1].id;
        for (format, lines, row) in [
            ("paypal", 1, format!("ann@a.test,1234.50,USD,{id},,PAYPAL")),
            ("wise", 2, format!("'=1+1,ann@a.test,{id},{id},PERSON,target,1234.50,USD,USD,")),
            ("csv", 2, format!("{id},ann,'=1+1,ann@a.test,1234.50,USD")),
        ] {
            let file = shop
                .database
                .run(&["export", "payouts", "--run", "march", "--format", format])
                .await
                .1
                .replace('"', "");
            assert_eq!((file.lines().count(), file.lines().last().unwrap()), (lines, &*row));
        }
        assert!(
            shop.database
                .refuse(&["export", "payouts", "--run", "april"])
                .await
                .contains("does not exist")
        );
        assert!(
            shop.database
                .refuse(&["export", "payouts", "--format", "wise"])
                .await
                .contains("--run")
        );
    }
}

#[tokio::test]
async fn exports_go_by_date_and_a_reward_ends_with_its_conversion() {
    for (shop, _, clock) in paying_shops("[]").await {
        shop.program("p", thirty_percent()).await;
        shop.refer("ann", "bob").await;
        for day in ["first", "second", "third"] {
            shop.buy("bob", day, 1000).await;
            shop.pay_out(day, "ann", 1).await.unwrap();
            clock.advance(24 * HOUR);
        }
        for table in ["conversions", "payouts", "rewards"] {
            let file = shop
                .database
                .run(&["export", table, "--since", "2026-01-02", "--until", "2026-01-03"])
                .await
                .1;
            assert!(file.lines().count() == 2 && file.contains("second"), "{file}");
            assert_eq!(
                file.ends_with("\"2026-01-02T00:00:00Z\",1000,\"USD\"\n"),
                table == "rewards",
                "{file}"
            );
        }
    }
}
