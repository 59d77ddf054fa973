//! A handler that keeps its own books, and that can be made to flap.

use std::{
    collections::HashMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, Ordering},
    },
};

use super::*;

/// The recipient, the conversion and the amount.
type Work = (String, String, i64);

#[derive(Clone, Default)]
pub struct Coupons {
    /// By delivery id.
    work: Arc<Mutex<HashMap<String, Work>>>,
    pub is_flapping: Arc<AtomicBool>,
}

impl Coupons {
    /// The POINTS that it credits for a reward without an amount.
    pub const CREDIT: i64 = 7;

    /// Returns the configuration that names it.
    pub async fn serve(&self) -> String {
        let handler = Handler::default();
        let (coupons, grants) = (self.clone(), handler.grants.clone());
        tokio::spawn(async move {
            while let Some(call) = grants.receive().await {
                let GrantRewardRequest { delivery_id, reward, amount_to_grant, .. } = &call.request;
                let answer = match amount_to_grant {
                    Some(_) => json!({}),
                    None => json!({"credit": {"minor_units": Self::CREDIT, "unit": "POINTS"}}),
                };
                let is_heard = coupons.work(
                    delivery_id,
                    reward,
                    amount_to_grant.as_ref().map_or(0, |amount| amount.minor_units),
                );
                drop(if is_heard { call.answer(answer) } else { call.fail("flapping") });
            }
        });
        let (coupons, reversals) = (self.clone(), handler.reversals.clone());
        tokio::spawn(async move {
            while let Some(call) = reversals.receive().await {
                let ReverseRewardRequest { delivery_id, reward, amount_to_reverse, .. } =
                    &call.request;
                let is_heard = coupons.work(
                    delivery_id,
                    reward,
                    amount_to_reverse.as_ref().map_or(0, |amount| -amount.minor_units),
                );
                drop(if is_heard { call.answer(json!({})) } else { call.fail("flapping") });
            }
        });
        handler.serve(None).await
    }

    /// Does the work once for each id. While flapping it mostly reports a failure all the same,
    /// which is the worst case.
    fn work(&self, delivery_id: &str, reward: &Option<Reward>, minor_units: i64) -> bool {
        let Reward { recipient_id, conversion_id, .. } = reward.clone().unwrap();
        let work = (recipient_id, conversion_id, minor_units);
        assert_eq!(
            *self.work.lock().unwrap().entry(delivery_id.to_owned()).or_insert(work.clone()),
            work
        );
        !self.is_flapping.load(Ordering::Relaxed) || rand::random_bool(0.3)
    }

    /// What is granted and not reversed, by recipient and conversion.
    pub fn net(&self) -> HashMap<(String, String), i64> {
        let mut net = HashMap::new();
        for (recipient, conversion, minor_units) in self.work.lock().unwrap().values().cloned() {
            *net.entry((recipient, conversion)).or_default() += minor_units;
        }
        net.retain(|_, minor_units| *minor_units != 0);
        net
    }

    pub fn net_of(&self, user: &str) -> i64 {
        self.net().iter().filter(|((recipient, _), _)| recipient == user).map(|(_, net)| net).sum()
    }
}
