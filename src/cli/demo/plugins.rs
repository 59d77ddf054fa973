//! The demo's handlers. They grant and send nothing, and fail now and then, to give the console some work.

use crate::{HandlerError, PayoutHandler, RewardHandler, async_trait, v1::*};

pub struct Coupons;

#[async_trait]
impl RewardHandler for Coupons {
    async fn grant(
        &self,
        request: GrantRewardRequest,
    ) -> Result<GrantRewardResponse, HandlerError> {
        match request.reward.is_some_and(|reward| reward.recipient_id.ends_with("16")) {
            true => Err("the coupon service timed out".into()),
            false => Ok(GrantRewardResponse::default()),
        }
    }

    async fn reverse(&self, _: ReverseRewardRequest) -> Result<(), HandlerError> {
        Ok(())
    }
}

pub struct Bank;

#[async_trait]
impl PayoutHandler for Bank {
    async fn send(&self, request: SendPayoutRequest) -> Result<SendPayoutResponse, HandlerError> {
        let (state, detail) = match &*request.payout.unwrap_or_default().user_id {
            "partner-004" => return Err("the bank's answer was lost".into()),
            "partner-006" => (PayoutState::Failed, "the account is closed"),
            _ => (PayoutState::Paid, ""),
        };
        Ok(SendPayoutResponse { state: state.into(), detail: detail.into(), ..Default::default() })
    }
}
