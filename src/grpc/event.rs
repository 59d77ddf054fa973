//! `EventService`.

use futures_util::{StreamExt, TryStreamExt, stream};
use tonic::{Request, Response, Status, codegen::BoxStream};

use super::{Api, Reply};
use crate::{
    domain::{error::Error, page::Page, user::Named},
    v1::{event_service_server::EventService, *},
    wire::{self, ListRequest, ToWire},
};

#[tonic::async_trait]
impl EventService for Api {
    async fn list_events(&self, request: Request<ListEventsRequest>) -> Reply<ListEventsResponse> {
        let (filter, page) = request.into_inner().parse()?;
        let (events, next_page_token) = wire::page(self.store.list_events(filter, page).await?);
        Ok(Response::new(ListEventsResponse { events, next_page_token }))
    }

    type WatchEventsStream = BoxStream<WatchEventsResponse>;

    async fn watch_events(
        &self,
        request: Request<WatchEventsRequest>,
    ) -> Reply<Self::WatchEventsStream> {
        let watcher = self.store.watch(request.into_inner().try_into()?).await?;
        let pages = stream::try_unfold(watcher, async |mut watcher| {
            let Named { value: Page { items, bookmarks, .. }, names } = watcher.next().await?;
            let replies = items.into_iter().map(move |(number, event)| {
                Ok(WatchEventsResponse {
                    event: Some(event.to_wire(&names)),
                    cursor: bookmarks.write(number),
                })
            });
            Ok::<_, Status>(Some((stream::iter(replies), watcher)))
        });
        // An error, not a plain end, so that the client knows to reconnect.
        let replies = pages.try_flatten().take_until(self.stopping.clone().cancelled_owned());
        Ok(Response::new(Box::pin(replies.chain(stream::iter([Err(Error::Stopping.into())])))))
    }
}
