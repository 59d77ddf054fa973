//! Times other writes while the server does long work.

use std::{cell::Cell, time::Instant};

use referrald::v1::{reward_service_client::RewardServiceClient, *};
use tonic::{Code, Status};

use super::{Database, Key, Server, drive, peak_memory, percentile};

pub fn print_header(database: &Database) {
    println!(
        "\n| {} | Takes | Other writes | Their median | The slowest | Over 250 ms | Peak memory |",
        database.name
    );
    println!("|---|---|---|---|---|---|---|");
}

pub fn order(user_id: &str, id: String) -> Conversion {
    let street = prost_types::Value::from("1 Long Street".to_owned());
    Conversion {
        id,
        user_id: user_id.into(),
        amount: Some(Amount { minor_units: 1000, unit: "USD".into() }),
        payload: Some(prost_types::Struct { fields: [("street".into(), street)].into() }),
        ..Default::default()
    }
}

/// Repeats the call until its job has ended, on a new server, while another user buys without a pause.
pub async fn measure(
    name: &str,
    database: &Database,
    key: &Key,
    call: impl AsyncFn(&Server) -> Result<(), Status>,
) {
    let (server, started, is_over) =
        (Server::start(database, key).await, Instant::now(), Cell::new(false));
    let long_work = async {
        while let Err(status) = call(&server).await {
            assert_eq!(status.code(), Code::DeadlineExceeded, "{status}");
        }
        is_over.set(true);
    };
    let others = drive((0..).take_while(|_| !is_over.get()), 1, async |n| {
        let request = RecordConversionRequest {
            conversion: Some(order("user-1", format!("{name}-{n}"))),
            validate_only: false,
        };
        RewardServiceClient::new(server.channel.clone()).record_conversion(request).await.unwrap();
    });
    let ((), times) = tokio::join!(long_work, others);
    println!(
        "| {name} | {:.0} s | {} | {:.0} ms | {:.0} ms | {} | {} |",
        started.elapsed().as_secs_f64(),
        times.len(),
        percentile(&times, 50),
        percentile(&times, 100),
        times.iter().filter(|time| time.as_millis() > 250).count(),
        peak_memory(&server.process).unwrap_or("unknown".into())
    );
    server.stop().await;
}
