//! `verify` notices damage to each column and each kind of row that decides whether or how much
//! is paid.

use std::collections::BTreeSet;

use futures_util::{StreamExt, stream};
use sea_orm::ConnectionTrait;

use crate::harness::*;

/// The kinds of row. One of each is deleted, and then has each of its columns changed.
pub const ROWS: &[(&str, &str)] = &[
    ("assignments", "true"),
    ("balances", "paid_out_minor > 0"),
    ("click_counts", "date = ''"),
    ("click_counts", "referrer_key = 0"),
    ("codes", "code = 'ANN'"),
    ("conversions", "id = 'order'"),
    ("deferred_milestones", "true"),
    ("deliveries", "errand = 'grant' AND state = 'failed'"),
    ("deliveries", "errand = 'reverse' AND state = 'pending'"),
    ("erasures", "stand_in_key IS NOT NULL"),
    ("first_payments", "true"),
    ("head", "true"),
    ("jumps", "true"),
    ("ledger_entries", "kind = 'reward'"),
    ("ledger_entries", "kind = 'reversal'"),
    ("ledger_entries", "kind = 'payout'"),
    ("ledger_entries", "kind = 'adjustment' AND source_id <> 'import'"),
    ("ledger_entries", "kind = 'payout_return'"),
    ("ledger_totals", "kind = 'reward'"),
    ("links", "code = 'ANN'"),
    ("milestones", "reward_key IS NOT NULL"),
    ("opening_balances", "true"),
    ("passages", "true"),
    ("payout_totals", "heading = 'pending'"),
    ("payouts", "run_key IS NOT NULL"),
    ("payouts", "state = 'failed'"),
    ("program_revisions", "revision = 1"),
    ("programs", "true"),
    ("receipts", "kind = 'payout'"),
    ("receipts", "kind = 'adjustment'"),
    ("referee_signals", "true"),
    ("referrals", "source = 'click'"),
    ("referrals", "replaced_by <> 0"),
    ("refunds", "id = 'refund'"),
    ("refunds", "id = 'dispute'"),
    ("rewards", "restored_id IS NOT NULL"),
    ("rewards", "rule_id = 'share' AND reversed_minor > 0"),
    ("rewards", "rule_id = 'held'"),
    ("rewards", "rule_id = 'first'"),
    ("rewards", "state = 'pending'"),
    ("secret", "true"),
    ("signals", "true"),
    ("tallies", "name LIKE 'budget%'"),
    ("tallies", "name LIKE 'cap%'"),
    ("tallies", "name LIKE 'sign-ups%'"),
    ("used_clicks", "true"),
    ("users", "id = 'bob'"),
];

/// The columns whose damage may go unseen.
const UNSEEN: &[(&str, &str)] = &[
    (
        "they name, order or describe a row, and decide nothing",
        "assignments.key assignments.changes rewards.restored_id balances.key codes.key ledger_entries.id ledger_entries.created_at ledger_entries.note
         ledger_entries.source_id links.created_at links.reached_key program_revisions.key
         program_revisions.created_at program_revisions.actor refunds.key refunds.created_at rewards.id
         rewards.created_at rewards.granted_at rewards.handler_reference rewards.decline_reason
         signals.name referrals.review_note referrals.first_reward_at used_clicks.used_at
         deliveries.traceparent deliveries.key deliveries.created_at deliveries.last_error deliveries.event_number
         payouts.run_id payouts.reference payouts.detail payouts.created_at",
    ),
    (
        "they say when and how often a delivery is tried, and not what it asks for",
        "deliveries.attempts deliveries.failures",
    ),
    (
        "they hold what someone chose, or what was random, and no other row repeats that",
        "assignments.id assignments.fingerprint codes.twin referrals.by_checkout referrals.is_approved referrals.was_active
         referrals.merged_from referrals.channel rewards.channel referrals.code rewards.code codes.is_further codes.is_retired programs.takes_codes users.last_merge_key deliveries.id erasures.fingerprint jumps.stay_key links.disabled
         links.expires_at links.max_referrals programs.auto_enroll program_revisions.updated_at used_clicks.id
         payouts.address payouts.holder_name payouts.doubt_credential referrals.first_paid_at
         head.closed_until head.stamp",
    ),
    ("keys may have gaps", "head.last_key"),
];

/// The columns that no longer decide anything in one of the `ROWS`.
const SPENT: &[(&str, &str)] = &[
    ("replaced_by <> 0", "is_prepaid progress"),
    ("id = 'dispute'", "undone_at"),
    ("state = 'failed'", "settled_at doubt_since method"),
    ("run_key IS NOT NULL", "doubt_since"),
    ("restored_id IS NOT NULL", "release_at"),
];

pub async fn shop_with_every_kind_of_row(database: Database) -> std::sync::Arc<Database> {
    let rules = json!([
        {"id": "share", "basis_points": 3000, "caps": [{"amount": usd(9000)}]},
        {"id": "held", "fixed": usd(5), "hold": "86400s"},
        {"id": "first", "fixed": usd(7), "milestone": 1},
        {"id": "coupon", "basis_points": 1000, "handler": "h"},
        {"id": "many", "event": "signup", "fixed": usd(7), "milestone": 9},
        {"id": "jump", "event": "signup", "handler": "waitlist", "fixed": {"minor_units": 1, "unit": "PLACES"}},
    ]);
    let handler = Handler::default();
    let shop = handler.replica(database, "dispatch.retry_schedule = []").await;
    shop.program("p", json!({"rules": rules, "waitlist": {"initial_placeholders": 5}})).await;
    shop.create_link(json!({"program_id": "p", "user_id": "ann", "code": "ANN"})).await.unwrap();
    shop.join_waitlist(json!({"program_id": "p", "user_id": "ann"})).await.unwrap();
    let token = shop.click(&shop.link("ann").await, "").await;
    shop.signup(json!({"user_id": "bob", "token": token, "signals": {"card": "1"}})).await;
    shop.buy("bob", "order", 1000).await;
    handler.grants.next().await.fail("down");
    shop.delivery_in(DeliveryState::Failed).await;
    shop.refund("refund", "order", 100).await;
    shop.pay_out("payout", "ann", 50).await.unwrap();
    shop.adjust_balance(
        json!({"adjustment_id": "a", "user_id": "ann", "amount": usd(1), "note": "n"}),
    )
    .await
    .unwrap();
    shop.pay("returned", "manual", "a@a.test", usd(3)).await;
    shop.settle_as("returned", PayoutState::Failed).await.unwrap();
    shop.run_payouts("run", usd(1)).await;
    shop.erase("gone", false).await.unwrap();

    assert!(shop.database.import("id,balance\nold,5\n", &["--unit", "USD"]).await.0);
    shop.refer("bea", "dee").await;
    shop.convert(
        json!({"id": "taxed", "user_id": "dee", "amount": usd(1000), "gross_amount": usd(1200)}),
    )
    .await;
    handler.grants.next().await.answer(json!({}));
    shop.delivery_in(DeliveryState::Done).await;
    shop.refund("dispute", "taxed", 600).await;
    handler.reversals.next().await.answer(json!({}));
    shop.undo("dispute").await;
    handler.grants.next().await.answer(json!({}));
    eventually("the three calls are answered", async || {
        let done = shop.list_deliveries(json!({"state": "DELIVERY_STATE_DONE"})).await.unwrap();
        (done.deliveries.len() == 3).then_some(())
    })
    .await;
    shop.assign("dee", "eve", PastRewards::Keep).await;
    shop.edit(json!({"review": {"all": true}})).await;
    shop.refer("ann", "cy").await;
    shop.edit(json!({"paused": true})).await;
    shop.review("cy", ReferralState::Active).await.unwrap();
    shop.close().await
}

/// Other values for a column, as SQLite's expressions.
fn damages(column: &str, kind: &str) -> Vec<String> {
    let changed = match (column, kind) {
        (_, "BOOLEAN") => format!("NOT {column}"),
        (_, "BLOB" | "UUID") => "zeroblob(16)".into(),
        ("state", _) => "'rejected'".into(),
        ("heading", _) => "'paid'".into(),
        ("source", _) => "'import'".into(),
        ("errand", _) => "iif(errand = 'grant', 'reverse', 'grant')".into(),
        ("kind", _) => "iif(kind = 'payout', 'adjustment', 'payout')".into(),
        ("kept_under", _) => "99".into(),
        ("total", _) => "total + 1".into(),
        ("payload", _) => r#"'{"a":1}'"#.into(),
        ("progress", _) => "'{}'".into(),
        ("decisions" | "replaced_decisions" | "changes" | "tags", _) => "'[]'".into(),
        ("program_ids", _) => r#"'["p"]'"#.into(),
        ("terms", _) => "replace(terms, '3000', '3100')".into(),
        (_, "TEXT") => format!("{column} || 'X'"),
        _ if column.ends_with("_at") => format!("coalesce({column}, 0) + 86400000000"),
        _ if column.ends_with("key") => format!("{column} + 1000"),
        _ => format!("coalesce({column}, 0) + 1"),
    };
    let states = [
        "'held'",
        "'pending'",
        "'granted'",
        "'declined'",
        "'reversed'",
        "'done'",
        "'cancelled'",
        "'in_review'",
    ];
    let states = states.into_iter().filter(|_| column == "state").map(String::from);
    states.chain([changed, "NULL".into()]).collect()
}

/// Whether the statement changes a copy of the database, and `verify` then passes.
async fn goes_unseen(original: &Database, sql: &str) -> bool {
    let copy = Database::sqlite();
    let [from, to] =
        [original, &copy].map(|database| database.url.strip_prefix("sqlite://").unwrap());
    std::fs::copy(from, to).unwrap();
    let connection = copy.connect().await;
    // A constraint that refuses the damage has seen it too.
    let changed = connection.execute_unprepared(sql).await.map_or_else(
        |error| {
            assert!(
                ["constraint", "mismatch"].iter().any(|word| error.to_string().contains(word)),
                "{sql}: {error}"
            );
            0
        },
        |result| result.rows_affected(),
    );
    connection.close().await.unwrap();
    changed > 0 && copy.run(&["verify"]).await.0
}

#[tokio::test]
async fn each_column_and_each_kind_of_row_is_missed() {
    let database = shop_with_every_kind_of_row(Database::sqlite()).await;
    database.verify().await;
    database.execute("PRAGMA wal_checkpoint(TRUNCATE)").await;
    let may_go_unseen =
        BTreeSet::from_iter(UNSEEN.iter().flat_map(|(_, columns)| columns.split_whitespace()));
    let mut statements = Vec::new();
    for (table, condition) in ROWS {
        assert!(
            database.number(&format!("SELECT count(*) FROM {table} WHERE {condition}")).await > 0,
            "{table}: {condition}"
        );
        let first = format!("(SELECT name FROM pragma_table_info('{table}') WHERE pk > 0)");
        let primary = database
            .rows(&format!("SELECT group_concat(name) FROM {first}"))
            .await
            .concat()
            .concat();
        let row =
            format!("({primary}) = (SELECT {primary} FROM {table} WHERE {condition} LIMIT 1)");
        statements.push(format!("DELETE FROM {table} WHERE {row}"));
        for column in
            database.rows(&format!("SELECT name, type FROM pragma_table_info('{table}')")).await
        {
            let (name, kind) = (&column[0], &column[1]);
            let is_spent = |(kind, names): &(&str, &str)| {
                kind == condition && names.split(' ').any(|spent| spent == name)
            };
            if !SPENT.iter().any(is_spent)
                && !may_go_unseen.contains(format!("{table}.{name}").as_str())
            {
                statements.extend(damages(name, kind).iter().map(|value| {
                    format!("UPDATE {table} SET {name} = {value} WHERE {row} AND {name} IS NOT ({value})")
                }));
            }
        }
    }
    assert!(statements.len() > 400, "{}", statements.len());
    let tried =
        stream::iter(&statements).map(async |sql| goes_unseen(&database, sql).await.then_some(sql));
    let unseen = Vec::from_iter(tried.buffered(4).collect::<Vec<_>>().await.into_iter().flatten());
    assert!(unseen.is_empty(), "{unseen:#?}");
}

#[tokio::test]
async fn damage_that_would_pay_twice_or_never_is_named() {
    for database in Database::each().await {
        let database = shop_with_every_kind_of_row(database).await;
        database.verify().await;
        for (damage, finding) in [
            ("DELETE FROM receipts", "has no receipt, so a repeated call would be booked again"),
            ("UPDATE milestones SET reward_key = NULL", "is not noted in its milestone"),
            ("UPDATE rewards SET due_at = NULL", "is held for good"),
            ("DELETE FROM deferred_milestones", "nothing will pay its milestones"),
            ("DELETE FROM used_clicks", "only 0 clicks are marked as used"),
            ("DELETE FROM signals", r#"user "ann": referee_signals says that 1 of"#),
        ] {
            database.execute(damage).await;
            let said = database.refuse(&["verify"]).await;
            assert!(said.contains(finding), "{damage}: {said}");
        }
    }
}
