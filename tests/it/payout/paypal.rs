//! Payouts through PayPal.

use super::*;

#[tokio::test]
async fn whole_forints_are_sent_and_the_rest_stays() {
    for (shop, paypal, clock) in paying_shops("[]").await {
        shop.credit("ann", money(1050, "HUF")).await;
        shop.set_account("ann", "paypal", "ann@a.test").await;
        let part = json!({"payout_id": "part", "user_id": "ann", "amount": money(1050, "HUF")});
        assert_eq!(shop.create_payout(part).await.bad_fields(), ["amount.minor_units"]);
        shop.run_payouts("run", money(1, "HUF")).await;
        attempts(&shop, 1).await;
        clock.advance(HOUR);
        shop.payout_in(&shop.all_payouts().await[0].id, Paid).await;
        assert_eq!(paypal.amounts(), ["10"]);
        assert_eq!(shop.balance("ann", "HUF").await.available, 50);
    }
}

#[tokio::test]
async fn an_unclaimed_payout_is_followed_until_it_is_returned() {
    for (shop, paypal, clock) in paying_shops("[]").await {
        paypal.books().item_status = Some("UNCLAIMED");
        shop.pay("ann", "paypal", "ann@a.test", usd(1234)).await;
        for count in 1..4 {
            attempts(&shop, count).await;
            assert_eq!(shop.payout_in("ann", Pending).await.reference, "BATCH0");
            if count == 3 {
                paypal.books().item_status = Some("RETURNED");
            }
            clock.advance(240 * HOUR);
        }
        assert_eq!(shop.payout_in("ann", Failed).await.detail, "PayPal says RETURNED");
        assert_eq!((paypal.amounts(), shop.available("ann").await), (vec!["12.34".into()], 1234));
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_refused_repeat_names_the_first_batch_and_none_is_made_once_paypal_may_have_forgotten() {
    for (wait, state) in [(1, Paid), (30 * 24, Unknown)] {
        for (shop, paypal, clock) in paying_shops(&format!("['{wait}h']")).await {
            paypal.books().faults = [Fault::LostAnswer].into();
            shop.pay("ann", "paypal", "ann@a.test", usd(100)).await;
            attempts(&shop, 1).await;
            if state == Unknown {
                paypal.forget_keys();
            }
            clock.advance(2 * wait * HOUR);
            attempts(&shop, 2).await;
            clock.advance(7 * HOUR);
            shop.payout_in("ann", state).await;
            assert_eq!(paypal.amounts(), ["1.00"]);
        }
    }
}

#[tokio::test]
async fn wrong_credentials_hold_a_payout_up_and_an_empty_account_fails_it() {
    for (shop, paypal, _) in paying_shops("[]").await {
        paypal.books().rejects_credentials = true;
        shop.pay("ann", "paypal", "ann@a.test", usd(100)).await;
        assert!(shop.delivery_in(DeliveryState::Failed).await.last_error.contains("client_secret"));
        paypal.books().rejects_credentials = false;
        paypal.books().faults = [Fault::NoFunds].into();
        shop.retry_deliveries(json!({"target": "paypal"})).await.unwrap();
        assert!(shop.payout_in("ann", Failed).await.detail.contains("add funds"));
    }
}
