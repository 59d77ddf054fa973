//! A program that runs referrald inside itself, with its own reward handler and its own codes.
//!
//! It reads `referrald.toml` and the `REFERRALD_*` variables, as `referrald serve` does:
//!
//!     cargo run --example embedded

use referrald::{
    CodeGenerator, CodeRequest, Config, Error, HandlerError, RewardHandler, Server, async_trait,
    prost_types,
    v1::{Amount, GrantRewardRequest, GrantRewardResponse, ReverseRewardRequest},
};

/// Credits 100 points for each seat that was bought, which only the conversion's payload knows.
///
/// It only computes, and the server applies a credit once. So it need not remember delivery ids.
struct PointsPerSeat;

#[async_trait]
impl RewardHandler for PointsPerSeat {
    async fn grant(
        &self,
        request: GrantRewardRequest,
    ) -> Result<GrantRewardResponse, HandlerError> {
        let payload = request.conversion.and_then(|conversion| conversion.payload);
        let seats = payload.and_then(|mut payload| payload.fields.remove("seats")?.kind);
        Ok(match seats {
            Some(prost_types::value::Kind::NumberValue(seats @ 1.0..=10_000.0)) => {
                GrantRewardResponse {
                    credit: Some(Amount { minor_units: seats as i64 * 100, unit: "POINTS".into() }),
                    ..Default::default()
                }
            }
            _ => GrantRewardResponse {
                decline_reason: "the order has no seats".into(),
                ..Default::default()
            },
        })
    }

    /// Never called here: after a refund, the server takes a credit back itself.
    async fn reverse(&self, _: ReverseRewardRequest) -> Result<(), HandlerError> {
        Ok(())
    }
}

/// Codes that are easy to say aloud, such as FRIEND-4821. Each collision adds a digit.
struct SpokenCodes;

impl CodeGenerator for SpokenCodes {
    fn generate(&self, request: &CodeRequest<'_>) -> String {
        let digits = (0..3 + request.attempt).map(|_| rand::random_range('0'..='9'));
        "FRIEND-".chars().chain(digits).collect()
    }
}

#[tokio::main]
async fn main() -> Result<(), Error> {
    // Logging is this program's to set up: the server only emits `tracing` events.
    tracing_subscriber::fmt().with_writer(std::io::stderr).init();
    let server = Server::builder(Config::load(None)?)
        .handler("seats", PointsPerSeat)
        .code_generator(SpokenCodes)
        .start()
        .await?;
    println!("listening on {}", server.address());
    server.run_until_signal().await
}
