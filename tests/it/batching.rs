//! Sharing a batch changes nothing: the same random calls, made one by one and in random batches,
//! give the same replies and the same rows.

use std::collections::{BTreeSet, HashMap};

use rand::{RngExt, SeedableRng, rngs::StdRng, seq::IndexedRandom};

use crate::harness::*;

type Call = (&'static str, Value);

const USERS: u32 = 14;

fn program(rng: &mut StdRng) -> Value {
    let places = json!({"minor_units": 2, "unit": "PLACES"});
    let mut rules = vec![
        json!({"id": "welcome", "event": "signup", "recipient": 2, "fixed": usd(20)}),
        json!({"id": "jump", "event": "signup", "handler": "waitlist", "fixed": places}),
        json!({"id": "third", "event": "signup", "milestone": 3, "fixed": usd(70)}),
        json!({"id": "share", "basis_points": 3000, "caps": [{"amount": usd(900)}]}),
        json!({"id": "above", "level": 2, "basis_points": 500, "hold": "3600s"}),
        json!({"id": "once", "fixed": usd(50), "max_per_referral": 1, "min_conversion": usd(300)}),
        json!({"id": "buyers", "milestone": 2, "fixed": usd(100)}),
        json!({"id": "popular", "fixed": usd(3), "condition": "referrals >= 2 && amount > 400"}),
    ];
    rules.retain(|_| rng.random_bool(0.9));
    json!({
        "rules": rules, "budgets": [usd(rng.random_range(1500..6000))], "waitlist": {},
        "review": {"shared_signal": true, "all": rng.random_bool(0.3)}, "paused": rng.random_bool(0.15),
        "keep_signup_terms": rng.random_bool(0.3), "allow_existing_customers": true,
    })
}

fn random_call(rng: &mut StdRng, number: u32) -> Call {
    let (user, referrer) =
        (rng.random_range(0..USERS).to_string(), rng.random_range(0..4).to_string());
    // A few ids come twice, and a few name nothing.
    let id = if rng.random_bool(0.1) { number / 2 } else { number }.to_string();
    let amount = usd(rng.random_range(1..800));
    match rng.random_range(0..115) {
        0..8 => {
            ("LinkService/CreateLink", json!({"program_id": "p", "user_id": user, "code": user}))
        }
        8..14 => ("WaitlistService/JoinWaitlist", json!({"program_id": "p", "user_id": user})),
        14..32 => {
            let signals = json!({"card": rng.random_range(0..8).to_string()});
            (
                "AttributionService/RecordSignup",
                json!({"user_id": user, "code": referrer, "signals": signals}),
            )
        }
        32..64 => {
            let conversion = json!({"id": id, "user_id": user, "amount": amount});
            ("RewardService/RecordConversion", json!({"conversion": conversion}))
        }
        64..80 => {
            let order = rng.random_range(0..=number).to_string();
            (
                "RewardService/RecordRefund",
                json!({"refund_id": id, "conversion_id": order, "amount": amount}),
            )
        }
        80..86 => (
            "LedgerService/RecordPayout",
            json!({"payout_id": id, "user_id": referrer, "amount": usd(90)}),
        ),
        86..94 => {
            let state = [1, 1, 3].choose(rng);
            (
                "AttributionService/ReviewReferral",
                json!({"program_id": "p", "referee_id": user, "state": state}),
            )
        }
        94..95 => {
            ("UserService/EraseUser", json!({"user_id": user, "force": rng.random_bool(0.5)}))
        }
        95..96 => (
            "WaitlistService/AdmitFromWaitlist",
            json!({"admission_id": id, "program_id": "p", "count": 1}),
        ),
        96..104 => {
            let past = [PastRewards::Keep, PastRewards::Redecide].choose(rng).unwrap();
            let mut request = assignment(&user, &referrer, *past);
            request["assignment_id"] = id.into();
            request["signup_time"] = "2026-01-01T00:00:00Z".into();
            ("AttributionService/AssignReferral", request)
        }
        104..111 => (
            "RewardService/UndoRefund",
            json!({"refund_id": rng.random_range(0..=number).to_string()}),
        ),
        _ => {
            let (mut program, mask) = (program(rng), "rules,budgets,review,paused,keepSignupTerms");
            program["id"] = "p".into();
            ("ProgramService/UpdateProgram", json!({"program": program, "update_mask": mask}))
        }
    }
}

/// With a signing key and a clock that are the same for every such shop.
async fn new_shop(database: Database, program: &Value) -> Shop {
    database.migrate().await;
    let key = if database.is_postgres() { r"'\x07'" } else { "x'07'" };
    database
        .execute(&format!(
            "UPDATE secret SET bytes = {key}; UPDATE seaql_migrations SET applied_at = 0"
        ))
        .await;
    let shop = Shop::with_clock(database, "metrics.listen = '127.0.0.1:0'", &stopped_clock()).await;
    shop.program("p", json!({"waitlist": {}})).await;
    for user in ["0", "1", "2", "3"] {
        shop.create_link(json!({"program_id": "p", "user_id": user, "code": user})).await.unwrap();
    }
    shop.edit(program.clone()).await;
    shop
}

async fn reply(api: Api, (method, request): Call) -> String {
    match api.call(&POOL, method, &request).await {
        Ok(reply) => reply.to_string(),
        Err(status) => {
            assert_ne!(status.code(), Code::Internal, "{method}({request})");
            format!("{:?}: {}", status.code(), status.message())
        }
    }
}

/// The calls pile up in order behind the first, which waits for the lock. So the others make one batch, which is
/// decided while the first is saved.
async fn in_one_batch(shop: &Shop, calls: &[Call]) -> Vec<String> {
    let lock = shop.database.lock().await;
    let mut replies = Vec::new();
    for call in calls {
        replies.push(tokio::spawn(reply(Api::clone(shop), call.clone())));
        soon(async {
            while shop.metric("writer_queue").await < replies.len() as f64 {
                tokio::time::sleep(Duration::from_millis(1)).await;
            }
        })
        .await;
    }
    lock.rollback().await.unwrap();
    join_all(replies).await.into_iter().map(Result::unwrap).collect()
}

/// Numbers the UUIDs, which are random, in the order in which they first come.
#[derive(Default)]
struct Ids(HashMap<uuid::Uuid, usize>);

impl Ids {
    fn numbered(&mut self, mut text: &str) -> String {
        let mut numbered = String::new();
        while let Some(first) = text.chars().next() {
            let id_of = |length| Some((length, text.get(..length)?.parse().ok()?));
            let (length, count) = (first.len_utf8(), self.0.len());
            match id_of(36).or_else(|| id_of(32)) {
                Some((length, id)) => {
                    numbered += &format!("#{}", self.0.entry(id).or_insert(count));
                    text = &text[length..];
                }
                None => {
                    numbered.push(first);
                    text = &text[length..];
                }
            }
        }
        numbered
    }

    /// Each row alone, since the order of rows depends on their random ids.
    fn rows(dump: &str) -> Vec<String> {
        // The head's stamp is random.
        let rows = dump.lines().map(|row| row.split(" stamp=").next().unwrap());
        let mut rows = Vec::from_iter(rows.map(|row| Self::default().numbered(row)));
        rows.sort();
        rows
    }
}

/// `BATCH_SEEDS=50` makes it a long run.
#[tokio::test]
async fn calls_in_batches_give_the_replies_and_the_books_of_calls_one_by_one() {
    for seed in 0..std::env::var("BATCH_SEEDS").map_or(2, |count| count.parse().unwrap()) {
        for (one, other) in Database::each().await.zip(Database::each().await) {
            let mut rng = StdRng::seed_from_u64(seed);
            let program = program(&mut rng);
            let calls = Vec::from_iter((0..250).map(|number| random_call(&mut rng, number)));
            let (serial, batched) =
                tokio::join!(new_shop(one, &program), new_shop(other, &program));

            let (mut left, mut serial_ids, mut batched_ids) =
                (&calls[..], Ids::default(), Ids::default());
            while let Some(batch) = left
                .split_off(..rng.random_range(2..40).min(left.len()))
                .filter(|batch| !batch.is_empty())
            {
                for (call, in_batch) in batch.iter().zip(in_one_batch(&batched, batch).await) {
                    let alone = reply(Api::clone(&serial), call.clone()).await;
                    assert_eq!(
                        batched_ids.numbered(&in_batch),
                        serial_ids.numbered(&alone),
                        "seed {seed}: {call:?}"
                    );
                }
            }
            assert!(batched.metric("writer_batch_size_count").await < calls.len() as f64 / 2.0);

            let rows = [&serial, &batched].map(async |shop| Ids::rows(&shop.database.dump().await));
            let rows = join_all(rows).await;
            let [alone, in_batches] = [0, 1].map(|index| BTreeSet::from_iter(&rows[index]));
            let differing = Vec::from_iter(alone.symmetric_difference(&in_batches));
            assert!(rows[0] == rows[1], "seed {seed}: {differing:#?}");
            batched.database.verify().await;
        }
    }
}

#[tokio::test]
async fn a_rehearsal_uses_up_none_of_the_work_that_conditions_may_do() {
    let has_sku = |first: usize| {
        let skus = Vec::from_iter((first..first + 100).map(|n| format!("s{n}")));
        format!("payload.items.exists(i, i.sku in {skus:?})")
    };
    let rules = json!([
        {"id": "once", "fixed": usd(1000), "max_per_referral": 1, "caps": [{"amount": usd(5000)}], "condition": has_sku(0)},
        {"id": "large", "fixed": usd(50_000), "condition": has_sku(100)},
    ]);
    let order = |id, sku, count| json!({"id": id, "user_id": "bob", "payload": {"items": vec![json!({"sku": sku}); count]}});
    for shop in Shop::referred(paying(rules)).await {
        let conversions = [order("small", "s1", 1), order("large", "s101", 180)];
        shop.batch_record_conversions(json!({"conversions": conversions})).await.unwrap();
        assert_eq!(shop.available("ann").await, 51_000);
    }
}
