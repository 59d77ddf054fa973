//! The everyday calls about payouts.

use super::*;

pub fn money(minor_units: i64, unit: &str) -> Value {
    json!({"minor_units": minor_units.to_string(), "unit": unit})
}

impl Api {
    /// Adds the amount to the user's balance.
    pub async fn credit(&self, user: &str, amount: Value) {
        let id = uuid::Uuid::new_v4();
        self.adjust_balance(
            json!({"adjustment_id": id, "user_id": user, "amount": amount, "note": "owed"}),
        )
        .await
        .unwrap();
    }

    pub async fn set_account(&self, user: &str, method: &str, address: &str) {
        let account = json!({"user_id": user, "method": method, "address": address, "holder_name": "Private Holder"});
        self.set_payout_account(json!({"account": account})).await.unwrap();
    }

    pub async fn run_payouts(&self, id: &str, minimum: Value) -> PayoutRun {
        self.create_payout_run(json!({"run_id": id, "minimum": minimum}))
            .await
            .unwrap()
            .run
            .unwrap()
    }

    /// Credits the user, and pays that out under the user's id.
    pub async fn pay(&self, user: &str, method: &str, address: &str, amount: Value) {
        self.credit(user, amount.clone()).await;
        self.set_account(user, method, address).await;
        self.create_payout(json!({"payout_id": user, "user_id": user, "amount": amount}))
            .await
            .unwrap();
    }

    /// The payout, once it is in that state.
    pub async fn payout_in(&self, id: &str, state: PayoutState) -> Payout {
        eventually(&format!("the payout {id} is {state:?}"), async || {
            let payout = self.get_payout(json!({"payout_id": id})).await.unwrap().payout;
            payout.filter(|payout| payout.state() == state)
        })
        .await
    }

    pub async fn settle_as(&self, id: &str, state: PayoutState) -> Result<Payout, tonic::Status> {
        Ok(self
            .settle_payout(json!({"payout_id": id, "state": state.as_str_name()}))
            .await?
            .payout
            .unwrap())
    }

    pub async fn all_payouts(&self) -> Vec<Payout> {
        let (mut payouts, mut token) = (Vec::new(), String::new());
        loop {
            let page =
                self.list_payouts(json!({"page_size": 1000, "page_token": token})).await.unwrap();
            payouts.extend(page.payouts);
            token = page.next_page_token;
            if token.is_empty() {
                return payouts;
            }
        }
    }
}
