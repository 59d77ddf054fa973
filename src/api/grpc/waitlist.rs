//! `WaitlistService`.

use tonic::{Request, Response};

use super::{Api, Reply};
use crate::{
    domain::{id::ProgramId, waitlist::Headcount},
    v1::{waitlist_service_server::WaitlistService, *},
    wire,
    wire::{At, ListRequest},
};

#[tonic::async_trait]
impl WaitlistService for Api {
    async fn get_waitlist(
        &self,
        request: Request<GetWaitlistRequest>,
    ) -> Reply<GetWaitlistResponse> {
        let program_id = ProgramId::parse(&request.get_ref().program_id).at("program_id")?;
        let Headcount { waiting, placeholders, admitted } =
            self.store.get_waitlist(program_id).await?.value;
        Ok(Response::new(GetWaitlistResponse { waiting, placeholders, admitted }))
    }

    async fn join_waitlist(
        &self,
        request: Request<JoinWaitlistRequest>,
    ) -> Reply<JoinWaitlistResponse> {
        let member = wire::member(&request.get_ref().program_id, &request.get_ref().user_id)?;
        let (entry, replayed) = self.store.join_waitlist(member).await?.message_and_replayed();
        Ok(Response::new(JoinWaitlistResponse { entry: Some(entry), replayed }))
    }

    async fn get_waitlist_entry(
        &self,
        request: Request<GetWaitlistEntryRequest>,
    ) -> Reply<GetWaitlistEntryResponse> {
        let member = wire::member(&request.get_ref().program_id, &request.get_ref().user_id)?;
        let entry = self.store.get_waitlist_entry(member).await?;
        Ok(Response::new(GetWaitlistEntryResponse { entry: Some(entry.message()) }))
    }

    async fn list_waitlist_entries(
        &self,
        request: Request<ListWaitlistEntriesRequest>,
    ) -> Reply<ListWaitlistEntriesResponse> {
        let (program_id, page) = request.into_inner().parse()?;
        let (entries, next_page_token) =
            wire::page(self.store.list_waitlist(program_id, page).await?);
        Ok(Response::new(ListWaitlistEntriesResponse { entries, next_page_token }))
    }

    async fn move_waitlist_entry(
        &self,
        request: Request<MoveWaitlistEntryRequest>,
    ) -> Reply<MoveWaitlistEntryResponse> {
        let (member, position) = request.into_inner().parse()?;
        let entry = self.store.move_in_waitlist(member, position).await?;
        Ok(Response::new(MoveWaitlistEntryResponse { entry: Some(entry.message()) }))
    }

    async fn leave_waitlist(
        &self,
        request: Request<LeaveWaitlistRequest>,
    ) -> Reply<LeaveWaitlistResponse> {
        let member = wire::member(&request.get_ref().program_id, &request.get_ref().user_id)?;
        self.store.leave_waitlist(member).await?;
        Ok(Response::new(LeaveWaitlistResponse {}))
    }

    async fn admit_from_waitlist(
        &self,
        request: Request<AdmitFromWaitlistRequest>,
    ) -> Reply<AdmitFromWaitlistResponse> {
        let (entries, replayed) =
            self.store.admit(request.into_inner().try_into()?).await?.message_and_replayed();
        Ok(Response::new(AdmitFromWaitlistResponse { entries, replayed }))
    }
}
