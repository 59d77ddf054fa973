//! Calls a second, against the empty RPC and against pgbench. docs/performance.md has the method.
//!
//!     cargo bench --bench speed -- [sqlite|postgres] [small|large] [compare] [PART...]
//!
//! A PART is a variant of [`Call`], such as Conversion, or one of [`EXTRAS`]. `DELAY_MS=1` adds that to each round
//! trip to PostgreSQL. `BENCH_BINARY` names another `referrald` to measure, such as a release's, and `compare` runs
//! it beside today's.

mod baseline;
mod calls;
mod compare;
mod delay;
mod handler;
mod invoice;
mod shop;
#[path = "../support/mod.rs"]
mod support;

use std::time::{Duration, Instant};

use calls::Call;
use futures_util::future::join_all;
use shop::Shop;
use support::{Server, drive, is_picked, percentile};

const SIZES: [(&str, usize); 2] = [("small", 100_000), ("large", 1_000_000)];
const EXTRAS: [&str; 6] = ["Pages", "Size", "Replicas", "Copy", "Upgrade", "Pgbench"];
const IN_FLIGHT: usize = 64;
const RUNS: usize = 3;
const RUN_TIME: Duration = Duration::from_secs(3);

#[derive(Clone, Copy)]
struct Figures {
    per_second: f64,
    p50: f64,
    p99: f64,
}

async fn measure(shop: &Shop, call: Call) -> Figures {
    let started = Instant::now();
    let in_time = (0..).take_while(|_| started.elapsed() < RUN_TIME);
    let times = drive(in_time, IN_FLIGHT, async |_| call.make(shop).await).await;
    call.finish(shop).await;
    Figures {
        per_second: (times.len() * call.items()) as f64 / started.elapsed().as_secs_f64(),
        p50: percentile(&times, 50),
        p99: percentile(&times, 99),
    }
}

/// With `IN_FLIGHT` calls for each of the servers.
async fn clicks_per_second(shop: &Shop, servers: &[&Server]) -> f64 {
    let mut rates = Vec::new();
    for _ in 0..RUNS {
        let started = Instant::now();
        let on_one = async |server| {
            let in_time = (0..).take_while(|_| started.elapsed() < RUN_TIME);
            drive(in_time, IN_FLIGHT, async |_| calls::click(server, shop.someone(), "").await)
                .await
                .len()
        };
        let count: usize = join_all(servers.iter().copied().map(on_one)).await.into_iter().sum();
        rates.push(count as f64 / started.elapsed().as_secs_f64());
    }
    median(rates.into_iter())
}

fn is_wanted(part: &str) -> bool {
    let calls = Call::ALL.map(|call| format!("{call:?}"));
    is_picked(part, &Vec::from_iter(calls.iter().map(String::as_str).chain(EXTRAS)))
}

/// Those that were asked for, and the two that the others are measured against.
fn wanted_calls() -> impl Iterator<Item = Call> {
    Call::ALL.into_iter().filter(|call| {
        matches!(call, Call::Health | Call::Conversion) || is_wanted(&format!("{call:?}"))
    })
}

fn median(values: impl Iterator<Item = f64>) -> f64 {
    let mut values: Vec<_> = values.collect();
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Prints the figures of one database and size, and returns the rate of RecordConversion.
async fn run(postgres: Option<String>, size: usize) -> f64 {
    let has_replicas = postgres.is_some();
    let shop = Shop::open(postgres, size, None).await;
    // Each run makes every kind of call, so that a slow minute of the machine meets them all.
    let calls: Vec<_> = wanted_calls().collect();
    if is_wanted("ChannelClick") {
        let started = Instant::now();
        drive(0..size, IN_FLIGHT, async |n| calls::click(&shop.server, n, calls::CHANNEL).await)
            .await;
        let rate = size as f64 / started.elapsed().as_secs_f64();
        println!("A link's first click by some channel: {rate:.0} a second");
    }
    let mut runs = vec![Vec::new(); Call::ALL.len()];
    for _ in 0..RUNS {
        for &call in &calls {
            runs[call as usize].push(measure(&shop, call).await);
        }
    }
    let of =
        |call: Call, figure: fn(&Figures) -> f64| median(runs[call as usize].iter().map(figure));
    let rate = |call| of(call, |figures| figures.per_second);

    println!("\n| Call | A second | Share | p50, ms | p99, ms |\n|---|---|---|---|---|");
    for call in calls {
        let (p50, p99) = (of(call, |figures| figures.p50), of(call, |figures| figures.p99));
        let (name, share) = (call.name(), rate(call) / rate(Call::Health));
        println!("| {name} | {:.0} | {share:.3} | {p50:.1} | {p99:.1} |", rate(call));
    }
    let alone = drive(0..300, 1, async |_| Call::Conversion.make(&shop).await).await;
    println!("\nA lone RecordConversion: {:.2} ms", percentile(&alone, 50));
    if is_wanted("Pages") {
        let [first, last] = shop.first_and_last_page().await;
        println!("A page of 100 referrals: the first {first:.2} ms, the last {last:.2} ms");
    }
    if is_wanted("Size")
        && let Some(bytes) = shop.bytes_per_conversion().await
    {
        println!("A conversion adds {bytes} bytes");
    }
    if is_wanted("Replicas") && has_replicas {
        let replica = shop.add_replica().await;
        let one = clicks_per_second(&shop, &[&shop.server]).await;
        let two = clicks_per_second(&shop, &[&shop.server, &replica]).await;
        println!("Clicks a second: {one:.0} on one replica, {two:.0} on two");
    }
    if is_wanted("Copy") {
        shop.time_copy().await;
    }
    if is_wanted("Upgrade") && std::env::var_os("BENCH_BINARY").is_some() {
        let batches = 0..1_000_000 / Call::Batch.items();
        drive(batches, IN_FLIGHT, async |_| Call::Batch.make(&shop).await).await;
        println!("A million more conversions are recorded for the upgrade.");
    }
    shop.close().await;
    rate(Call::Conversion)
}

#[tokio::main(flavor = "current_thread")]
async fn main() {
    for postgres in support::databases() {
        for (_, size) in SIZES.iter().filter(|(name, _)| is_picked(name, &SIZES.map(|size| size.0)))
        {
            let delayed = postgres.as_deref().and_then(delay::in_front_of);
            let database = delayed.clone().or(postgres.clone());
            if std::env::args().any(|argument| argument == "compare") {
                compare::run(database, *size).await;
                continue;
            }
            let conversions = run(database, *size).await;
            if let (Some(server), None) = (&postgres, delayed)
                && is_wanted("Pgbench")
            {
                let pgbench = baseline::pgbench(server, *size).await;
                println!(
                    "pgbench: {pgbench:.0} a second; RecordConversion is {:.2} times that",
                    conversions / pgbench
                );
            }
        }
    }
}
