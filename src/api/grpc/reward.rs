//! `RewardService`.

use super::{Call, Reply, run};
use crate::{
    api::status::classify,
    domain::{error::Error, id::ConversionId},
    wire::v1::{batch_record_conversions_response as batch, *},
    wire::{self, At, ListRequest},
};

impl Call<'_> {
    pub async fn record_conversion(
        self,
        request: RecordConversionRequest,
    ) -> Reply<RecordConversionResponse> {
        let run = run(request.validate_only);
        let recorded = self.store.record_conversion(request.parse()?, run).await?;
        Ok(recorded.message())
    }

    pub async fn batch_record_conversions(
        self,
        request: BatchRecordConversionsRequest,
    ) -> Reply<BatchRecordConversionsResponse> {
        let mut valid = Vec::with_capacity(request.conversions.len());
        let checks =
            request.parse()?.into_iter().map(|parsed| parsed.map(|new| valid.push(new)).err());
        let faults = Box::<[_]>::from_iter(checks);
        let mut recorded = self.store.record_conversions(valid).await?.into_iter();
        let outcomes = faults.into_iter().filter_map(|fault| match fault {
            None => recorded.next().map(|outcome| outcome.map(|recorded| recorded.message())),
            Some(invalid) => Some(Err(invalid.into())),
        });
        Ok(BatchRecordConversionsResponse { results: outcomes.map(batch_result).collect() })
    }

    pub async fn record_refund(self, request: RecordRefundRequest) -> Reply<RecordRefundResponse> {
        let run = run(request.validate_only);
        let (recorded, changes) =
            self.store.record_refund(request.try_into()?, run).await?.message();
        Ok(RecordRefundResponse {
            changes: changes.into_iter().map(Into::into).collect(),
            ..recorded
        })
    }

    pub async fn get_conversion(
        self,
        request: GetConversionRequest,
    ) -> Reply<GetConversionResponse> {
        let id = ConversionId::parse(&request.conversion_id).at("conversion_id")?;
        Ok(self.store.get_conversion(id).await?.message())
    }

    pub async fn get_reward(self, request: GetRewardRequest) -> Reply<GetRewardResponse> {
        let id = wire::uuid(&request.reward_id).at("reward_id")?;
        let reward = self.store.get_reward(id).await?;
        Ok(GetRewardResponse { reward: Some(reward.message()) })
    }

    pub async fn list_rewards(self, request: ListRewardsRequest) -> Reply<ListRewardsResponse> {
        let (filter, page) = request.parse()?;
        let (rewards, next_page_token) = wire::page(self.store.list_rewards(filter, page).await?);
        Ok(ListRewardsResponse { rewards, next_page_token })
    }

    pub async fn undo_refund(self, request: UndoRefundRequest) -> Reply<UndoRefundResponse> {
        let (run, (id, note)) = (run(request.validate_only), request.parse()?);
        let (RecordRefundResponse { conversion, rewards, replayed, .. }, changes) =
            self.store.undo_refund(id, note, run).await?.message();
        let changes = changes.into_iter().map(Into::into).collect();
        Ok(UndoRefundResponse { conversion, rewards, replayed, changes })
    }

    pub async fn list_conversions(
        self,
        request: ListConversionsRequest,
    ) -> Reply<ListConversionsResponse> {
        let (filter, page) = request.parse()?;
        let (conversions, next_page_token) =
            wire::page(self.store.list_conversions(filter, page).await?);
        Ok(ListConversionsResponse { conversions, next_page_token })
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
