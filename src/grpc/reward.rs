//! `RewardService`.

use tonic::{Request, Response};

use super::{Api, Reply, run};
use crate::{
    domain::id::ConversionId,
    v1::{reward_service_server::RewardService, *},
    wire::{self, At, ListRequest, ToWire},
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

    async fn get_conversion(
        &self,
        request: Request<GetConversionRequest>,
    ) -> Reply<GetConversionResponse> {
        let id = ConversionId::parse(&request.get_ref().conversion_id).at("conversion_id")?;
        let found = self.store.get_conversion(id).await?;
        Ok(Response::new(GetConversionResponse {
            conversion: Some(found.value.conversion.to_wire(&found.names)),
            decisions: found.value.decisions.to_wire(&found.names),
        }))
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
}
