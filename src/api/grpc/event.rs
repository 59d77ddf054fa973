//! `EventService`.

use futures_util::{FutureExt, StreamExt, TryStreamExt, stream};
use tonic::{Request, Response, Status, codegen::BoxStream};

use super::{Api, Reply};
use crate::{
    api::keyring::Pass,
    domain::{error::Error, feed, page::Page, user::Named},
    v1::{event_service_server::EventService, *},
    wire,
    wire::{ListRequest, ToWire},
};

#[tonic::async_trait]
impl EventService for Api {
    async fn list_events(&self, request: Request<ListEventsRequest>) -> Reply<ListEventsResponse> {
        let as_seen = as_seen_by(&request);
        let (filter, page) = request.into_inner().parse()?;
        let (events, next_page_token) = wire::page(self.store.list_events(filter, page).await?);
        Ok(Response::new(ListEventsResponse {
            events: events.into_iter().map(as_seen).collect(),
            next_page_token,
        }))
    }

    type WatchEventsStream = BoxStream<WatchEventsResponse>;

    async fn watch_events(
        &self,
        request: Request<WatchEventsRequest>,
    ) -> Reply<Self::WatchEventsStream> {
        let pass = request.extensions().get::<Pass>().cloned().ok_or(Error::BadApiKey)?;
        let as_seen = as_seen_by(&request);
        let watcher = self.store.watch(request.into_inner().try_into()?).await?;
        let pages = stream::try_unfold(watcher, move |mut watcher| async move {
            let replies = match watcher.next().await? {
                None => vec![WatchEventsResponse { event: None, cursor: watcher.cursor() }],
                Some(Named { value: Page { items, bookmarks, .. }, names }) => {
                    let reply = |(number, event): (i64, feed::event::Event)| WatchEventsResponse {
                        event: Some(as_seen(event.to_wire(&names))),
                        cursor: bookmarks.write(number),
                    };
                    items.into_iter().map(reply).collect()
                }
            };
            Ok::<_, Status>(Some((stream::iter(replies).map(Ok), watcher)))
        });
        let stopping = self.stopping.clone();
        let cut_off = async move {
            stopping.run_until_cancelled(pass.lapsed()).await.unwrap_or(Error::Stopping)
        }
        .shared();
        // An error, not a plain end, so that the client knows why.
        let last = stream::once(cut_off.clone()).map(|error| Err(error.into()));
        Ok(Response::new(Box::pin(pages.try_flatten().take_until(cut_off).chain(last))))
    }
}

fn as_seen_by<T>(request: &Request<T>) -> fn(Event) -> Event {
    if super::sees_accounts(request) { std::convert::identity } else { Event::without_accounts }
}
