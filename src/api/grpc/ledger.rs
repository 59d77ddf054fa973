//! `LedgerService`.

use tonic::{Request, Response};

use super::{Api, Reply};
use crate::{
    domain::id::UserId,
    v1::{ledger_service_server::LedgerService, *},
    wire,
    wire::{At, ListRequest},
};

#[tonic::async_trait]
impl LedgerService for Api {
    async fn get_balances(
        &self,
        request: Request<GetBalancesRequest>,
    ) -> Reply<GetBalancesResponse> {
        let user_id = UserId::parse(&request.get_ref().user_id).at("user_id")?;
        let balances = self.store.get_balances(user_id).await?;
        Ok(Response::new(GetBalancesResponse { balances: balances.message() }))
    }

    async fn list_balances(
        &self,
        request: Request<ListBalancesRequest>,
    ) -> Reply<ListBalancesResponse> {
        let (filter, page) = request.into_inner().parse()?;
        let (balances, next_page_token) = wire::page(self.store.list_balances(filter, page).await?);
        Ok(Response::new(ListBalancesResponse { balances, next_page_token }))
    }

    async fn record_payout(
        &self,
        request: Request<RecordPayoutRequest>,
    ) -> Reply<RecordPayoutResponse> {
        let recorded = self.store.record_transfer(request.into_inner().try_into()?).await?;
        let (entry, replayed) = recorded.message_and_replayed();
        Ok(Response::new(RecordPayoutResponse { entry: Some(entry), replayed }))
    }

    async fn adjust_balance(
        &self,
        request: Request<AdjustBalanceRequest>,
    ) -> Reply<AdjustBalanceResponse> {
        let recorded = self.store.record_transfer(request.into_inner().try_into()?).await?;
        let (entry, replayed) = recorded.message_and_replayed();
        Ok(Response::new(AdjustBalanceResponse { entry: Some(entry), replayed }))
    }

    async fn get_statement(
        &self,
        request: Request<GetStatementRequest>,
    ) -> Reply<GetStatementResponse> {
        let period = self.store.close_period(request.into_inner().try_into()?).await?;
        let statements = self.store.statements(period).await?;
        Ok(Response::new(GetStatementResponse {
            statements: statements.into_iter().map(Into::into).collect(),
        }))
    }

    async fn list_ledger_entries(
        &self,
        request: Request<ListLedgerEntriesRequest>,
    ) -> Reply<ListLedgerEntriesResponse> {
        let (filter, page) = request.into_inner().parse()?;
        let (entries, next_page_token) = wire::page(self.store.list_entries(filter, page).await?);
        Ok(Response::new(ListLedgerEntriesResponse { entries, next_page_token }))
    }
}
