//! A server whose users were imported, and the balances that they should have.

use std::{
    cell::RefCell,
    collections::HashMap,
    fmt::Write,
    time::{Duration, Instant},
};

use referrald::v1::{
    attribution_service_client::AttributionServiceClient,
    ledger_service_client::LedgerServiceClient, program_service_client::ProgramServiceClient, *,
};

use crate::{
    IN_FLIGHT, handler, invoice,
    support::{Database, Key, OWN_BINARY, Server, drive, peak_memory, percentile},
};

/// Its users each have a link, a random referrer and a balance.
pub const FRIENDS: &str = "friends";
/// One star has referred all its users, and earns under a budget and a cap.
const FANS: &str = "fans";

pub const PRICE: i64 = 1000;
const REWARD: i64 = 300;
const OPENING_BALANCE: i64 = 1250;

pub struct Shop {
    pub server: Server,
    database: Database,
    key: Key,
    size: usize,
    /// Of each user in `FRIENDS`.
    pub referrers: Vec<usize>,
    /// By the acknowledged calls.
    earned: RefCell<HashMap<String, i64>>,
}

/// Neighbours get ids and codes that lie far apart in an index.
fn scrambled(number: usize) -> u32 {
    (number as u32).wrapping_mul(0x9e37_79b1)
}

pub fn user_id(user: usize) -> String {
    format!("user-{}", scrambled(user))
}

pub fn code(user: usize) -> String {
    format!("{:08X}", scrambled(user).rotate_left(13))
}

impl Shop {
    pub async fn open(postgres: Option<String>, size: usize, binary: Option<&str>) -> Self {
        let mut database = Database::create(postgres).await;
        database.binary = binary.map_or(database.binary, Into::into);
        println!("\n## {}, {size} links and referrals\n", database.name);
        // The first release refuses that section.
        let has_billing = crate::is_wanted("Invoice");
        let config = format!(
            "[handlers.coupons]\nconcurrency = {IN_FLIGHT}\nkind = 'grpc'\nurl = 'http://{}'\n{}",
            handler::start(),
            if has_billing { invoice::CONFIG } else { "" }
        );
        std::fs::write(database.path().join("referrald.toml"), config).unwrap();
        let key = Key::create(&database).await;
        let server = Server::start(&database, &key).await;
        for program in programs() {
            let request = CreateProgramRequest { program: Some(program), validate_only: false };
            ProgramServiceClient::new(server.channel.clone())
                .create_program(request)
                .await
                .unwrap();
        }

        let referrers =
            Vec::from_iter((0..size).map(|user| (user + rand::random_range(1..size)) % size));
        let (time, memory) =
            import(&database, FRIENDS, (0..size).map(|user| (user, Some(referrers[user])))).await;
        println!("The import: {:.1} s, {memory}", time.as_secs_f64());
        import(
            &database,
            FANS,
            (size..=size + size / 10).map(|user| (user, (user > size).then_some(size))),
        )
        .await;
        Self { server, database, key, size, referrers, earned: Default::default() }
    }

    pub fn someone(&self) -> usize {
        rand::random_range(0..self.size)
    }

    pub fn some_fan(&self) -> usize {
        self.size + rand::random_range(1..=self.size / 10)
    }

    pub fn credit(&self, reply: &RecordConversionResponse) {
        self.credit_to(&reply.decisions[0].reward.as_ref().unwrap().recipient_id);
    }

    pub fn credit_to(&self, user: &str) {
        *self.earned.borrow_mut().entry(user.into()).or_default() += REWARD;
    }

    pub fn debit(&self, user: &str, minor: i64) {
        *self.earned.borrow_mut().entry(user.into()).or_default() -= minor;
    }

    /// The median times of a lone call, in milliseconds.
    pub async fn first_and_last_page(&self) -> [f64; 2] {
        let page = async |page_token: &str, page_size| {
            let request = ListReferralsRequest {
                program_id: FRIENDS.into(),
                page_size,
                page_token: page_token.into(),
                ..Default::default()
            };
            AttributionServiceClient::new(self.server.channel.clone())
                .list_referrals(request)
                .await
                .unwrap()
                .into_inner()
        };
        // The last page that is full.
        let (mut last, mut next) = (String::new(), String::new());
        for size in [1000, 100] {
            next.clone_from(&last);
            while let token = page(&next, size).await.next_page_token
                && !token.is_empty()
            {
                last = std::mem::replace(&mut next, token);
            }
        }
        let time = async |token| {
            percentile(&drive(0..200, 1, async |_| drop(page(token, 100).await)).await, 50)
        };
        [time("").await, time(&last).await]
    }

    /// What 20,000 conversions add to a SQLite file, in bytes for each.
    pub async fn bytes_per_conversion(&self) -> Option<i64> {
        let file = self.database.path().join("bench.db");
        let database =
            sea_orm::Database::connect(format!("sqlite://{}", file.display())).await.ok()?;
        let size = async || {
            let sql = "SELECT (page_count - freelist_count) * page_size FROM pragma_page_count, pragma_freelist_count, pragma_page_size";
            let row = sea_orm::ConnectionTrait::query_one_raw(
                &database,
                sea_orm::Statement::from_string(sea_orm::DbBackend::Sqlite, sql),
            )
            .await;
            row.unwrap().unwrap().try_get_by_index::<i64>(0).unwrap()
        };
        let before = size().await;
        drive(0..20_000, IN_FLIGHT, async |_| crate::Call::Conversion.make(self).await).await;
        Some((size().await - before) / 20_000)
    }

    /// Into the other kind of database, if there is a PostgreSQL.
    pub async fn time_copy(&self) {
        let Ok(server) = std::env::var("TEST_POSTGRES_URL") else { return };
        let target = Database::create((self.database.name == "SQLite").then_some(server)).await;
        let url = target.url.replace("bench.db", &target.path().join("bench.db").to_string_lossy());
        let (time, memory) = timed(self.database.command(&["copy", "--to", &url])).await;
        println!(
            "A copy to {}, with its check: {:.0} s, {memory}",
            target.name,
            time.as_secs_f64()
        );
        target.remove().await;
    }

    pub async fn add_replica(&self) -> Server {
        Server::start(&self.database, &self.key).await
    }

    /// Kills the server, and checks every balance on a new one. If another binary has served until now,
    /// that start is an upgrade.
    pub async fn close(self) {
        let Self { server, mut database, key, size, earned, .. } = self;
        println!(
            "The server's peak memory: {}",
            peak_memory(&server.process).unwrap_or("unknown".into())
        );
        server.stop().await;
        database.binary = OWN_BINARY.into();
        let started = Instant::now();
        let server = Server::start(&database, &key).await;
        let mut ledger = LedgerServiceClient::new(server.channel.clone());
        ledger.get_balances(GetBalancesRequest { user_id: user_id(0) }).await.unwrap();
        println!(
            "From a start after SIGKILL to the first answer: {} ms",
            started.elapsed().as_millis()
        );

        let (mut earned, mut count) = (earned.into_inner(), 0);
        let mut request = ListBalancesRequest { page_size: 1000, ..Default::default() };
        while count == 0 || !request.page_token.is_empty() {
            let page = ledger.list_balances(request.clone()).await.unwrap().into_inner();
            for balance in &page.balances {
                assert_eq!(
                    balance.available,
                    OPENING_BALANCE + earned.remove(&balance.user_id).unwrap_or(0)
                );
            }
            (request.page_token, count) = (page.next_page_token, count + page.balances.len());
        }
        assert_eq!(count, size + size / 10 + 1);
        println!("All {count} balances are right.");
        server.stop().await;
        database.remove().await;
    }
}

fn programs() -> [Program; 2] {
    let plenty = Amount { minor_units: 1 << 60, unit: "USD".into() };
    let share = RewardRule {
        id: "share".into(),
        amount: Some(reward_rule::Amount::BasisPoints(3000)),
        ..Default::default()
    };
    let coupon = RewardRule {
        id: "coupon".into(),
        event: "upgrade".into(),
        handler: "coupons".into(),
        ..Default::default()
    };
    let cap = RewardCap { amount: Some(plenty.clone()), ..Default::default() };
    let capped = RewardRule { caps: vec![cap], ..share.clone() };
    [
        Program { id: FRIENDS.into(), rules: vec![share, coupon], ..Default::default() },
        Program {
            id: FANS.into(),
            rules: vec![capped],
            budgets: vec![plenty],
            ..Default::default()
        },
    ]
}

/// Takes each user with their referrer. Returns the command's time and its peak memory.
async fn import(
    database: &Database,
    program: &str,
    users: impl Iterator<Item = (usize, Option<usize>)>,
) -> (Duration, String) {
    let mut file = String::from("user_id,code,referred_by,created_at,balance\n");
    for (user, referrer) in users {
        let created_at =
            prost_types::Timestamp { seconds: 1_600_000_000 + 90 * user as i64, nanos: 0 };
        let referrer = referrer.map(user_id).unwrap_or_default();
        writeln!(file, "{},{},{referrer},{created_at},12.50", user_id(user), code(user)).unwrap();
    }
    std::fs::write(database.path().join("users.csv"), file).unwrap();

    timed(database.command(&["import", "csv", "users.csv", "--program", program, "--unit", "USD"]))
        .await
}

async fn timed(mut command: tokio::process::Command) -> (Duration, String) {
    let (started, mut memory) = (Instant::now(), "unknown".to_owned());
    let mut process = command.spawn().unwrap();
    while process.try_wait().unwrap().is_none() {
        memory = peak_memory(&process).unwrap_or(memory);
        tokio::time::sleep(Duration::from_millis(50)).await;
    }
    assert!(process.wait().await.unwrap().success());
    (started.elapsed(), memory)
}
