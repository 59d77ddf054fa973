//! The trait behind which every reward handler stands.

use tonic::async_trait;

use crate::v1::{GrantRewardRequest, GrantRewardResponse, ReverseRewardRequest};

/// Why an attempt failed. Its text becomes the delivery's `last_error`.
pub type HandlerError = Box<dyn std::error::Error + Send + Sync>;

/// Grants the rewards of the rules that name it. Register it with
/// [`ServerBuilder::handler`](crate::ServerBuilder::handler).
///
/// It is called after the reward is committed, and again after an error, a panic, a timeout or a
/// crash. Attempts can overlap or come days apart, and all carry the same `delivery_id`: keep the
/// ids for good, and do the work once for each.
///
/// It shares the server's runtime, so move blocking work to `tokio::task::spawn_blocking`. The
/// future is dropped when `dispatch.timeout` passes.
#[async_trait]
pub trait RewardHandler: Send + Sync + 'static {
    /// The default response means that the reward is granted.
    async fn grant(&self, request: GrantRewardRequest)
    -> Result<GrantRewardResponse, HandlerError>;

    /// Takes back all or part of a reward that `grant` granted, after a refund or a rejection. It
    /// is never called before that grant has succeeded, nor for a `credit`.
    async fn reverse(&self, request: ReverseRewardRequest) -> Result<(), HandlerError>;
}
