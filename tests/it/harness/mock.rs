//! Handlers and webhooks that hand each call to the test, and answer as it says.

use std::{path::Path, sync::Arc};

use axum::{http::HeaderMap, response::IntoResponse};
use referrald::{
    HandlerError, RewardHandler,
    testing::with_clock,
    v1::reward_handler_service_server::{RewardHandlerService, RewardHandlerServiceServer},
};
use tokio::{
    net::TcpListener,
    sync::{Mutex, mpsc, oneshot},
};
use tonic::{
    Request, Response, Status,
    metadata::MetadataMap,
    transport::{Identity, Server, ServerTlsConfig, server::TcpIncoming},
};

use super::*;

pub const SECRET: &str = "whsec_c2VjcmV0IGZvciB0ZXN0cyBhbmQgbm90aGluZyBlbHNl";

/// A call that hangs until it is answered. Dropping it makes the receiver panic.
pub struct Call<Q, A> {
    pub request: Q,
    pub headers: HeaderMap,
    answer: oneshot::Sender<A>,
}

pub struct Calls<Q, A> {
    sender: mpsc::UnboundedSender<Call<Q, A>>,
    receiver: Mutex<mpsc::UnboundedReceiver<Call<Q, A>>>,
}

impl<Q, A> Default for Calls<Q, A> {
    fn default() -> Self {
        let (sender, receiver) = mpsc::unbounded_channel();
        Self { sender, receiver: receiver.into() }
    }
}

impl<Q, A> Calls<Q, A> {
    pub async fn next(&self) -> Call<Q, A> {
        soon(self.receive()).await.unwrap()
    }

    /// Waits however long it takes.
    pub async fn receive(&self) -> Option<Call<Q, A>> {
        self.receiver.lock().await.recv().await
    }

    pub async fn is_empty(&self) -> bool {
        self.receiver.lock().await.is_empty()
    }

    async fn ask(&self, request: Q, headers: HeaderMap) -> A {
        let (answer, answered) = oneshot::channel();
        assert!(self.sender.send(Call { request, headers, answer }).is_ok());
        answered.await.expect("the test dropped the call")
    }
}

impl<Q, M: prost::Message + Default> Call<Q, Result<M, Status>> {
    pub fn answer(self, response: Value) -> Q {
        self.answer.send(Ok(message(response))).ok();
        self.request
    }

    pub fn fail(self, reason: &str) -> Q {
        self.answer.send(Err(Status::unavailable(reason))).ok();
        self.request
    }
}

/// Works both inside the server and over gRPC.
#[derive(Clone, Default)]
pub struct Handler {
    pub grants: Arc<Calls<GrantRewardRequest, Result<GrantRewardResponse, Status>>>,
    pub reversals: Arc<Calls<ReverseRewardRequest, Result<ReverseRewardResponse, Status>>>,
    /// The clock of the shops that it makes.
    pub clock: Clock,
}

impl Handler {
    pub fn with_stopped_clock() -> Self {
        Self { clock: stopped_clock(), ..Self::default() }
    }

    /// A shop with this handler inside, under the name "h", where "ann" has referred "bob".
    pub async fn shop(
        &self,
        database: impl Into<Arc<Database>>,
        config: &str,
        program: Value,
    ) -> Shop {
        let shop = self.replica(database, config).await;
        shop.program("p", program).await;
        shop.refer("ann", "bob").await;
        shop
    }

    pub async fn replica(&self, database: impl Into<Arc<Database>>, config: &str) -> Shop {
        let handler = self.clone();
        Shop::with_plugins(database, config, move |builder| {
            with_clock(builder, &handler.clock).handler("h", handler.clone())
        })
        .await
    }

    /// Serves it over gRPC, and returns the configuration that names it "h".
    pub async fn serve(&self, tls: Option<&Certificates>) -> String {
        format!("[handlers.h]\nkind = 'grpc'\nurl = '{}'\n", self.listen(tls).await)
    }

    /// Serves it over gRPC, and returns its URL.
    pub async fn listen(&self, tls: Option<&Certificates>) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap();
        let (mut server, scheme) = match tls {
            Some(tls) => (
                Server::builder()
                    .tls_config(ServerTlsConfig::new().identity(tls.identity()))
                    .unwrap(),
                "https",
            ),
            None => (Server::builder(), "http"),
        };
        let service = RewardHandlerServiceServer::new(self.clone());
        tokio::spawn(server.add_service(service).serve_with_incoming(TcpIncoming::from(listener)));
        format!("{scheme}://{address}")
    }
}

#[referrald::async_trait]
impl RewardHandler for Handler {
    async fn grant(
        &self,
        request: GrantRewardRequest,
    ) -> Result<GrantRewardResponse, HandlerError> {
        Ok(self
            .grants
            .ask(request, HeaderMap::new())
            .await
            .map_err(|status| status.message().to_owned())?)
    }

    async fn reverse(&self, request: ReverseRewardRequest) -> Result<(), HandlerError> {
        Ok(self.reversals.ask(request, HeaderMap::new()).await.map(drop)?)
    }
}

#[tonic::async_trait]
impl RewardHandlerService for Handler {
    async fn grant_reward(
        &self,
        request: Request<GrantRewardRequest>,
    ) -> Result<Response<GrantRewardResponse>, Status> {
        let (metadata, _, request) = request.into_parts();
        self.grants.ask(request, MetadataMap::into_headers(metadata)).await.map(Response::new)
    }

    async fn reverse_reward(
        &self,
        request: Request<ReverseRewardRequest>,
    ) -> Result<Response<ReverseRewardResponse>, Status> {
        self.reversals.ask(request.into_inner(), HeaderMap::new()).await.map(Response::new)
    }
}

/// An HTTP server.
pub struct Hook {
    pub url: String,
    pub posts: Arc<Calls<String, axum::response::Response>>,
}

impl Hook {
    pub async fn serve() -> Self {
        let posts = Arc::new(Calls::default());
        let calls = posts.clone();
        let receive =
            move |headers: HeaderMap, body: String| async move { calls.ask(body, headers).await };
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let url = format!("http://{}/hook", listener.local_addr().unwrap());
        tokio::spawn(axum::serve(listener, axum::Router::new().fallback(receive)).into_future());
        Self { url, posts }
    }
}

impl Call<String, axum::response::Response> {
    /// Returns the body that was posted.
    pub fn respond(self, response: impl IntoResponse) -> Value {
        self.answer.send(response.into_response()).ok();
        serde_json::from_str(&self.request).unwrap()
    }
}

/// An authority, and a certificate from it for 127.0.0.1, as files.
pub struct Certificates {
    pub ca: String,
    pub certificate: String,
    pub key: String,
}

impl Certificates {
    pub fn create(folder: &Path, name: &str) -> Self {
        #[allow(deprecated)]
        rustls::crypto::ring::default_provider().install_default().ok();
        let mut authority = rcgen::CertificateParams::default();
        authority.is_ca = rcgen::IsCa::Ca(rcgen::BasicConstraints::Unconstrained);
        authority.distinguished_name.push(rcgen::DnType::CommonName, name);
        let authority =
            rcgen::CertifiedIssuer::self_signed(authority, rcgen::KeyPair::generate().unwrap())
                .unwrap();
        let key = rcgen::KeyPair::generate().unwrap();
        let subject =
            rcgen::CertificateParams::new(["127.0.0.1".to_owned(), "localhost".to_owned()])
                .unwrap();
        let write = |ending: &str, pem: String| {
            let path = folder.join(format!("{name}.{ending}"));
            std::fs::write(&path, pem).unwrap();
            path.display().to_string()
        };
        Self {
            ca: write("ca", authority.pem()),
            certificate: write("crt", subject.signed_by(&key, &authority).unwrap().pem()),
            key: write("key", key.serialize_pem()),
        }
    }

    pub fn identity(&self) -> Identity {
        Identity::from_pem(
            std::fs::read(&self.certificate).unwrap(),
            std::fs::read(&self.key).unwrap(),
        )
    }
}
