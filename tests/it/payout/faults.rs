//! A thousand payouts, while answers are lost, providers fail and the server is killed.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng, rngs::StdRng};

use super::*;

const PAYOUTS: usize = 1000;

#[tokio::test]
async fn each_goes_out_at_most_once_and_the_ledger_agrees() {
    for database in Database::each().await {
        let (provider, mut random) = (Provider::serve().await, StdRng::seed_from_u64(18));
        let faults = [Fault::LostAnswer, Fault::ErrorAfter, Fault::ErrorBefore, Fault::NoFunds];
        let fault = |_| faults.get(random.random_range(0..16)).copied().unwrap_or(Fault::None);
        provider.books().faults = (0..2 * PAYOUTS).map(fault).collect();
        let config = format!(
            "dispatch = {{timeout = '2s', retry_schedule = {:?}}}\n{}",
            ["50ms"; 5],
            provider.config()
        );

        let mut server = Process::serve(&database, &config).await;
        let accounts = [("connect", "acct_1"), ("credit", "cus_"), ("paypal", "a@a.test")];
        join_all((0..PAYOUTS).map(async |n| {
            let (method, address) = accounts[n % 3];
            server.api.credit(&n.to_string(), usd(100 + n as i64)).await;
            server
                .api
                .set_account(&n.to_string(), method, &address.replace("cus_", &format!("cus_{n}")))
                .await;
        }))
        .await;
        server.api.run_payouts("run", usd(1)).await;
        for kill in 1..=4 {
            let due = kill * 170 + random.random_range(0..100);
            eventually("more have gone out", async || {
                (provider.books().sent.len() >= due).then_some(())
            })
            .await;
            server.child.kill().await.unwrap();
            server = Process::serve(&database, &config).await;
        }
        let pending = "SELECT count(*) FROM payouts WHERE state = 'pending'";
        eventually("none is pending", async || (database.number(pending).await == 0).then_some(()))
            .await;

        let sent = Vec::from_iter(provider.books().sent.iter().map(|(id, amount)| {
            (id.clone(), amount.replace(['-', '.'], "").parse::<i64>().unwrap())
        }));
        let ids = BTreeSet::from_iter(sent.iter().map(|(id, _)| id));
        assert_eq!(ids.len(), sent.len());
        let unknown = Vec::from_iter(
            server.api.all_payouts().await.into_iter().filter(|payout| payout.state() == Unknown),
        );
        assert!((1..PAYOUTS / 10).contains(&unknown.len()), "{}", unknown.len());
        for Payout { id, .. } in unknown {
            server.api.settle_as(&id, if ids.contains(&id) { Paid } else { Failed }).await.unwrap();
        }

        let payouts = server.api.all_payouts().await;
        assert_eq!(payouts.len(), PAYOUTS);
        let paid = payouts.into_iter().filter(|payout| payout.state() == Paid);
        let paid =
            BTreeSet::from_iter(paid.map(|payout| (payout.id, payout.amount.unwrap().minor_units)));
        let statement = server.api.get_statement(json!({})).await.unwrap().statements.remove(0);
        assert_eq!(
            -statement.payouts - statement.payout_returns,
            sent.iter().map(|(_, minor)| minor).sum::<i64>()
        );
        assert_eq!(paid, BTreeSet::from_iter(sent));
        database.verify().await;
    }
}
