//! `ReportService`.

use tonic::{Request, Response};

use super::{Api, Reply};
use crate::{
    domain::report::draw::DrawRequest,
    v1::{report_service_server::ReportService, *},
};

#[tonic::async_trait]
impl ReportService for Api {
    async fn get_stats(&self, request: Request<GetStatsRequest>) -> Reply<GetStatsResponse> {
        let stats = self.store.get_stats(request.into_inner().try_into()?).await?;
        Ok(Response::new(GetStatsResponse::new(stats)?))
    }

    async fn get_leaderboard(
        &self,
        request: Request<GetLeaderboardRequest>,
    ) -> Reply<GetLeaderboardResponse> {
        let referrers = self.store.get_leaderboard(request.into_inner().try_into()?).await?;
        Ok(Response::new(GetLeaderboardResponse { referrers: referrers.message() }))
    }

    async fn draw_referrers(
        &self,
        request: Request<DrawReferrersRequest>,
    ) -> Reply<DrawReferrersResponse> {
        let draw = DrawRequest::try_from(request.into_inner())?;
        let seed = draw.seed;
        let referrers = self.store.draw_referrers(draw).await?;
        Ok(Response::new(DrawReferrersResponse { referrers: referrers.message(), seed }))
    }
}
