//! `RewardService`.

use tonic::{Request, Response};

use super::{Api, Reply, run};
use crate::{
    api::status::classify,
    domain::{error::Error, id::ConversionId},
    v1::{batch_record_conversions_response as batch, reward_service_server::RewardService, *},
    wire,
    wire::{At, ListRequest},
};

#[tonic::async_trait]
impl RewardService for Api {
    async fn record_conversion(
        &self,
        request: Request<RecordConversionRequest>,
    ) -> Reply<RecordConversionResponse> {
        let run = run(request.get_ref().validate_only);
        let recorded = self.store.record_conversion(request.into_inner().parse()?, run).await?;
        Ok(Response::new(recorded.message()))
    }

    async fn batch_record_conversions(
        &self,
        request: Request<BatchRecordConversionsRequest>,
    ) -> Reply<BatchRecordConversionsResponse> {
        let parsed = request.into_inner().parse()?;
        let mut recorded = self
            .store
            .record_conversions(parsed.iter().flatten().cloned().collect())
            .await?
            .into_iter();
        let outcomes = parsed.into_iter().filter_map(|parsed| match parsed {
            Ok(_) => recorded.next().map(|outcome| outcome.map(|recorded| recorded.message())),
            Err(invalid) => Some(Err(invalid.into())),
        });
        Ok(Response::new(BatchRecordConversionsResponse {
            results: outcomes.map(batch_result).collect(),
        }))
    }

    async fn record_refund(
        &self,
        request: Request<RecordRefundRequest>,
    ) -> Reply<RecordRefundResponse> {
        let recorded = self.store.record_refund(request.into_inner().try_into()?).await?;
        Ok(Response::new(recorded.message()))
    }

    async fn get_conversion(
        &self,
        request: Request<GetConversionRequest>,
    ) -> Reply<GetConversionResponse> {
        let id = ConversionId::parse(&request.get_ref().conversion_id).at("conversion_id")?;
        Ok(Response::new(self.store.get_conversion(id).await?.message()))
    }

    async fn get_reward(&self, request: Request<GetRewardRequest>) -> Reply<GetRewardResponse> {
        let id = wire::uuid(&request.get_ref().reward_id).at("reward_id")?;
        let reward = self.store.get_reward(id).await?;
        Ok(Response::new(GetRewardResponse { reward: Some(reward.message()) }))
    }

    async fn list_rewards(
        &self,
        request: Request<ListRewardsRequest>,
    ) -> Reply<ListRewardsResponse> {
        let (filter, page) = request.into_inner().parse()?;
        let (rewards, next_page_token) = wire::page(self.store.list_rewards(filter, page).await?);
        Ok(Response::new(ListRewardsResponse { rewards, next_page_token }))
    }

    async fn undo_refund(&self, request: Request<UndoRefundRequest>) -> Reply<UndoRefundResponse> {
        let (id, note) = request.into_inner().parse()?;
        let RecordRefundResponse { conversion, rewards, replayed } =
            self.store.undo_refund(id, note).await?.message();
        Ok(Response::new(UndoRefundResponse { conversion, rewards, replayed }))
    }

    async fn list_conversions(
        &self,
        request: Request<ListConversionsRequest>,
    ) -> Reply<ListConversionsResponse> {
        let (filter, page) = request.into_inner().parse()?;
        let (conversions, next_page_token) =
            wire::page(self.store.list_conversions(filter, page).await?);
        Ok(Response::new(ListConversionsResponse { conversions, next_page_token }))
    }
}

fn batch_result(outcome: Result<RecordConversionResponse, Error>) -> batch::Result {
    let result = outcome.map(batch::result::Result::Response).unwrap_or_else(|error| {
        let (code, reason) = classify(&error);
        batch::result::Result::Error(batch::Error {
            code: code.into(),
            reason: reason.into(),
            message: error.to_string(),
        })
    });
    batch::Result { result: Some(result) }
}
