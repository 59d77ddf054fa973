//! Today's binary beside `BENCH_BINARY`. They take turns at each call, so that the machine's drift meets both.

use crate::{calls::Call, measure, median, shop::Shop, support::OWN_BINARY, wanted_calls};

const RUNS: usize = 5;

pub async fn run(postgres: Option<String>, size: usize) {
    assert!(std::env::var_os("BENCH_BINARY").is_some(), "name the other version in BENCH_BINARY");
    let shops = [
        Shop::open(postgres.clone(), size, None).await,
        Shop::open(postgres, size, Some(OWN_BINARY)).await,
    ];
    println!("\n| Call | The other | This one | Ratio |\n|---|---|---|---|");
    // Version 0.2 has neither channels nor spends.
    for call in wanted_calls().filter(|call| !matches!(call, Call::ChannelClick | Call::Spend)) {
        let mut rates = [Vec::new(), Vec::new()];
        for run in 0..RUNS {
            for turn in [run % 2, 1 - run % 2] {
                rates[turn].push(measure(&shops[turn], call).await.per_second);
            }
        }
        let [other, own] = rates.map(|rates| median(rates.into_iter()));
        println!("| {} | {other:.0} | {own:.0} | {:.2} |", call.name(), own / other);
    }
    for shop in shops {
        shop.close().await;
    }
}
