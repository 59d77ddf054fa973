//! Random sequences of calls, checked after each against a model that shares no code with the server.

mod books;

use books::{Books, Kind, Rule, Terms, USERS};
use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use crate::harness::*;

fn random_terms(rng: &mut StdRng) -> Terms {
    let rule = |kind, rng: &mut StdRng| Rule {
        kind,
        figure: rng.random_range(1..60) * if matches!(kind, Kind::Share { .. }) { 100 } else { 1 },
        limit: rng.random_bool(0.3).then(|| rng.random_range(1..4)),
        minimum: (kind != Kind::Welcome && rng.random_bool(0.4)).then(|| rng.random_range(1..500)),
        cap: rng.random_bool(0.4).then(|| rng.random_range(50..600)),
        is_held: rng.random_bool(0.2),
    };
    let kinds = [
        Kind::Welcome,
        Kind::Share { level: 1 },
        Kind::Share { level: 2 },
        Kind::Gift,
        Kind::Milestone { target: rng.random_range(1..3) },
    ];
    Terms {
        rules: kinds
            .map(|kind| rule(kind, rng))
            .into_iter()
            .filter(|_| rng.random_bool(0.85))
            .collect(),
        budget: rng.random_bool(0.3).then(|| rng.random_range(200..3000)),
        reviews: rng.random_bool(0.4),
        keeps_terms: rng.random_bool(0.3),
        is_paused: rng.random_bool(0.05),
    }
}

fn program(terms: &Terms) -> Value {
    let rule = |rule: &Rule| {
        let mut json = match rule.kind {
            Kind::Welcome => json!({"event": "signup", "fixed": usd(rule.figure)}),
            Kind::Share { level } => json!({"level": level, "basis_points": rule.figure}),
            Kind::Gift => json!({"recipient": "RECIPIENT_REFEREE", "fixed": usd(rule.figure)}),
            Kind::Milestone { target } => json!({"milestone": target, "fixed": usd(rule.figure)}),
        };
        json["id"] = rule.id().into();
        json["max_per_referral"] = rule.limit.into();
        json["min_conversion"] = rule.minimum.map(usd).into();
        json["caps"] = rule.cap.iter().map(|cap| json!({"amount": usd(*cap)})).collect();
        json["hold"] = rule.is_held.then_some("86400s").into();
        json
    };
    json!({
        "rules": terms.rules.iter().map(rule).collect::<Value>(), "budgets": terms.budget.map(usd).as_slice(),
        "review": {"all": terms.reviews}, "keep_signup_terms": terms.keeps_terms, "paused": terms.is_paused,
        "allow_existing_customers": true,
    })
}

/// A call that succeeded, and so can be repeated.
enum Done {
    Conversion(Value),
    Refund(Value),
    Payout(Value),
}

/// Returns whether both took the call. If not, they refused it for the same reason.
#[track_caller]
fn agree<T: std::fmt::Debug>(reply: Result<T, tonic::Status>, expected: books::Answer) -> bool {
    match expected {
        Ok(()) => drop(reply.unwrap()),
        Err(reason) => assert_eq!(reply.refusal().1, reason),
    }
    expected.is_ok()
}

/// Makes one random call on the server and on the model, and compares their answers.
async fn step(shop: &Shop, books: &mut Books, rng: &mut StdRng, id: &str, done: &mut Vec<Done>) {
    // Low numbers refer more, so that chains and milestones come about.
    let (user, referrer) = (rng.random_range(0..USERS), rng.random_range(0..5));
    let name = user.to_string();
    match rng.random_range(0..100) {
        0..15 => {
            let code = shop.link(&referrer.to_string()).await.code;
            let attribution = shop.signup(json!({"user_id": name, "code": code})).await.remove(0);
            assert_eq!(attribution.outcome(), books.sign_up(user, referrer));
        }
        15..50 => {
            let amount = rng.random_range(0..1000);
            let request = json!({"conversion": {"id": books.orders().to_string(), "user_id": name, "amount": usd(amount)}});
            shop.record_conversion(request.clone()).await.unwrap();
            books.buy(user, amount);
            done.push(Done::Conversion(request));
        }
        50..72 => {
            let (order, amount) = (
                rng.random_range(0..=books.orders()),
                rng.random_bool(0.6).then(|| rng.random_range(1..400)),
            );
            let mut request =
                amount.map_or(json!({"all": true}), |amount| json!({"amount": usd(amount)}));
            (request["refund_id"], request["conversion_id"]) =
                (id.into(), order.to_string().into());
            let is_taken =
                agree(shop.record_refund(request.clone()).await, books.refund(order, amount));
            done.extend(is_taken.then_some(Done::Refund(request)));
        }
        72..80 => {
            let (user, amount) = (referrer, rng.random_range(1..200));
            let request =
                json!({"payout_id": id, "user_id": user.to_string(), "amount": usd(amount)});
            let is_taken =
                agree(shop.record_payout(request.clone()).await, books.pay_out(user, amount));
            done.extend(is_taken.then_some(Done::Payout(request)));
        }
        80..90 => {
            let state =
                if rng.random_bool(0.75) { ReferralState::Active } else { ReferralState::Rejected };
            agree(shop.review(&name, state).await, books.review(user, state));
        }
        90..95 => {
            let terms = random_terms(rng);
            shop.edit(program(&terms)).await;
            books.revisions.push(terms);
        }
        _ => match done.choose(rng) {
            Some(Done::Conversion(request)) => {
                assert!(shop.record_conversion(request.clone()).await.unwrap().replayed)
            }
            Some(Done::Refund(request)) => {
                assert!(shop.record_refund(request.clone()).await.unwrap().replayed)
            }
            Some(Done::Payout(request)) => {
                assert!(shop.record_payout(request.clone()).await.unwrap().replayed)
            }
            None => {}
        },
    }
}

/// `MODEL_SEEDS=200` makes it a long run.
#[tokio::test]
async fn the_server_agrees_with_the_model() {
    for seed in 0..std::env::var("MODEL_SEEDS").map_or(3, |count| count.parse().unwrap()) {
        let first = random_terms(&mut StdRng::seed_from_u64(seed));
        for shop in Shop::each(program(&first)).await {
            let (mut rng, mut books, mut done) =
                (StdRng::seed_from_u64(seed), Books::new(first.clone()), Vec::new());
            for number in 0..250 {
                step(&shop, &mut books, &mut rng, &number.to_string(), &mut done).await;
                let mut funds = [(0, 0); USERS];
                for balance in shop.list_balances(json!({})).await.unwrap().balances {
                    funds[balance.user_id.parse::<usize>().unwrap()] =
                        (balance.available, balance.held);
                }
                assert_eq!(
                    funds,
                    std::array::from_fn(|user| books.funds(user)),
                    "seed {seed}, step {number}"
                );
            }
            shop.database.verify().await;
        }
    }
}
