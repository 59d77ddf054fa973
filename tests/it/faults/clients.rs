//! Clients that repeat each call until it is answered, and remember what was acknowledged.

use std::{
    cell::{Cell, RefCell},
    time::Duration,
};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};
use tokio::time::{sleep, timeout};
use tonic::Status;
use tonic_types::StatusExt;

use crate::harness::*;

pub const REFERRERS: usize = 20;

/// A friend's sign-up, their one order, and any refund of it.
pub struct Order {
    pub id: String,
    pub referrer: usize,
    pub amount: i64,
    pub refunded: i64,
}

#[derive(Default)]
pub struct Clients {
    /// Where each replica is now.
    pub replicas: RefCell<Vec<Api>>,
    pub orders: RefCell<Vec<Order>>,
    pub paid_out: Cell<[i64; REFERRERS]>,
    acknowledged: Cell<u64>,
    retries: Cell<u64>,
}

impl Clients {
    pub fn any(&self) -> Api {
        self.replicas.borrow().choose(&mut rand::rng()).unwrap().clone()
    }

    pub fn acknowledged(&self) -> u64 {
        self.acknowledged.get()
    }

    /// Waits until that many more are acknowledged.
    pub async fn wait_for_writes(&self, count: u64) {
        let goal = self.acknowledged() + count;
        while self.acknowledged() < goal {
            let before = self.acknowledged();
            eventually("writes are acknowledged", async || {
                (self.acknowledged() > before).then_some(())
            })
            .await;
        }
    }

    pub fn retries(&self) -> u64 {
        self.retries.get()
    }

    pub async fn open_program(&self) {
        let rules = json!([
            {"id": "now", "basis_points": 3000},
            {"id": "held", "basis_points": 500, "hold": "0.200s"},
            {"id": "coupon", "basis_points": 1000, "handler": "h"},
            {"id": "points", "handler": "h"},
        ]);
        self.any().program("p", paying(rules)).await;
        for n in 0..REFERRERS {
            self.any().create_link(json!({"program_id": "p", "user_id": format!("referrer {n}"), "code": n.to_string()})).await.unwrap();
        }
    }

    pub async fn shop(&self, seed: u64, client: u64, is_over: &Cell<bool>) {
        let mut rng = StdRng::seed_from_u64(seed * 1000 + client);
        for number in (0..).take_while(|_| !is_over.get()) {
            let (id, referrer, amount) = (
                format!("{client}-{number}"),
                rng.random_range(0..REFERRERS),
                rng.random_range(100..5000),
            );
            let signup = json!({"user_id": id, "code": referrer.to_string()});
            assert!(self.insist(async |api| api.record_signup(signup.clone()).await).await);
            let conversion =
                json!({"conversion": {"id": id, "user_id": id, "amount": usd(amount)}});
            assert!(self.insist(async |api| api.record_conversion(conversion.clone()).await).await);

            let refunded = [0, 0, amount, rng.random_range(1..amount)][rng.random_range(0..4)];
            if refunded > 0 {
                let refund = json!({"refund_id": id, "conversion_id": id, "amount": usd(refunded)});
                assert!(self.insist(async |api| api.record_refund(refund.clone()).await).await);
            }
            if rng.random_bool(0.2) {
                self.pay_out(&id, referrer).await;
            }
            self.orders.borrow_mut().push(Order { id, referrer, amount, refunded });
        }
    }

    /// A refusal is not the last word, since an attempt that timed out may still be in a frozen
    /// replica. So it tops the balance up until the payout is known to be made.
    async fn pay_out(&self, id: &str, referrer: usize) {
        let (user, mut paid) = (format!("referrer {referrer}"), 500);
        while !self.insist(async |api| api.pay_out(id, &user, 500).await).await {
            let top_up = json!({"adjustment_id": format!("{id} {paid}"), "user_id": user, "amount": usd(1000), "note": "top-up"});
            assert!(self.insist(async |api| api.adjust_balance(top_up.clone()).await).await);
            paid -= 1000;
        }
        let mut paid_out = self.paid_out.get();
        paid_out[referrer] += paid;
        self.paid_out.set(paid_out);
    }

    /// Returns false for INSUFFICIENT_BALANCE, which is the only refusal that is due.
    async fn insist<T>(&self, call: impl AsyncFn(Api) -> Result<T, Status>) -> bool {
        loop {
            match timeout(Duration::from_secs(3), call(self.any())).await {
                Ok(Ok(_)) => {
                    self.acknowledged.update(|count| count + 1);
                    return true;
                }
                Ok(Err(status)) => {
                    match status.get_details_error_info().map(|info| info.reason).as_deref() {
                        Some("INSUFFICIENT_BALANCE") => return false,
                        // Without a reason, it was the connection that failed.
                        None | Some("DATABASE_UNAVAILABLE") => {}
                        Some(_) => panic!("{status}"),
                    }
                }
                Err(_) => {}
            }
            self.retries.update(|count| count + 1);
            sleep(Duration::from_millis(50)).await;
        }
    }
}
