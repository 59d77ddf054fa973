//! Wires the store and the services together, and runs them until told to stop.

use std::{net::SocketAddr, sync::Arc, time::Duration};

use futures_util::future::OptionFuture;
use tokio::{net::TcpListener, task::JoinHandle};
use tokio_util::sync::{CancellationToken, DropGuard};
use tonic::transport::server::TcpIncoming;

use crate::{
    CodeGenerator, Config, Error, RewardHandler,
    config::Keys,
    dispatch::Dispatcher,
    grpc::{self, health::Health},
    http::{self, ShortLinks},
    store::{Database, Settings, Store},
};

/// How long open calls and connections get to finish once the server is told to stop.
const GRACE: Duration = Duration::from_secs(5);

/// Takes the plug-ins, then starts a [`Server`].
pub struct ServerBuilder {
    config: Keys,
    settings: Settings,
    handlers: Vec<(String, Arc<dyn RewardHandler>)>,
}

impl ServerBuilder {
    /// Replaces the random codes that `codes.length` and `codes.alphabet` describe.
    pub fn code_generator(mut self, generator: impl CodeGenerator) -> Self {
        self.settings.generator = Arc::new(generator);
        self
    }

    /// Adds a handler for the rules whose `handler` is `name`.
    pub fn handler(mut self, name: impl Into<String>, handler: impl RewardHandler) -> Self {
        self.handlers.push((name.into(), Arc::new(handler)));
        self
    }

    /// Migrates the database and starts to serve, on the current tokio runtime.
    pub async fn start(self) -> Result<Server, Error> {
        let Self { config, settings, handlers } = self;
        crate::tls::choose_provider();
        let dispatcher = config.dispatcher(handlers)?;
        if !config.listen.ip().is_loopback() {
            return Err(Error::new(format!(
                "listen is {}, but callers are not authenticated, so only a loopback address is safe; \
                 use one such as 127.0.0.1:50051",
                config.listen
            )));
        }
        let (listener, address) = bind("listen", config.listen).await?;
        let (short_links, http_address) =
            bind_if_set("http.listen", config.http.listen).await?.unzip();
        let settings = Settings { handlers: dispatcher.handlers(), ..settings };
        let store = Store::open(migrated_database(&config).await?.0, settings).await?;

        let stopping = CancellationToken::new();
        let running = tokio::spawn(serve(
            listener,
            short_links,
            store,
            dispatcher,
            Health::new().await,
            stopping.clone(),
        ));
        Ok(Server { address, http_address, stop_on_drop: stopping.drop_guard(), running })
    }
}

/// A running server. Dropping it starts a stop, but does not wait for it.
pub struct Server {
    address: SocketAddr,
    http_address: Option<SocketAddr>,
    stop_on_drop: DropGuard,
    running: JoinHandle<Result<(), Error>>,
}

impl Server {
    /// The first step in starting a server.
    pub fn builder(Config(config): Config) -> ServerBuilder {
        ServerBuilder { settings: config.store(), config, handlers: Vec::new() }
    }

    /// Where gRPC listens, with the real port where the configuration says 0.
    pub fn address(&self) -> SocketAddr {
        self.address
    }

    /// Where short links are served, if `http.listen` is set.
    pub fn http_address(&self) -> Option<SocketAddr> {
        self.http_address
    }

    /// Stops taking calls, finishes those it accepted, and closes the database.
    pub async fn stop(self) -> Result<(), Error> {
        drop(self.stop_on_drop);
        self.running.await.map_err(Error::new)?
    }

    /// Serves until SIGTERM or Ctrl-C, then stops. It listens for them from this call on.
    pub fn run_until_signal(mut self) -> impl Future<Output = Result<(), Error>> {
        let signal = stop_signal();
        async move {
            let signal = signal
                .map_err(|error| Error::new(format!("cannot listen for signals: {error}")))?;
            tokio::select! {
                () = signal => self.stop().await,
                ended = &mut self.running => ended.map_err(Error::new)?,
            }
        }
    }
}

/// The database, and the names of the migrations that it lacked.
pub(crate) async fn migrated_database(config: &Keys) -> Result<(Database, Vec<String>), Error> {
    let database = Database::connect(&config.database.url).await?;
    let applied = database.migrate().await?;
    Ok((database, applied))
}

async fn bind(key: &str, address: SocketAddr) -> Result<(TcpListener, SocketAddr), Error> {
    let bound = TcpListener::bind(address)
        .await
        .and_then(|listener| Ok((listener.local_addr()?, listener)));
    let (address, listener) = bound.map_err(|error| {
        Error::new(format!("cannot listen on {address}: {error}; set {key} to another address"))
    })?;
    Ok((listener, address))
}

async fn bind_if_set(
    key: &str,
    address: Option<SocketAddr>,
) -> Result<Option<(TcpListener, SocketAddr)>, Error> {
    OptionFuture::from(address.map(|address| bind(key, address))).await.transpose()
}

async fn serve(
    listener: TcpListener,
    short_links: Option<TcpListener>,
    store: Store,
    dispatcher: Dispatcher,
    health: Health,
    stopping: CancellationToken,
) -> Result<(), Error> {
    let routes = grpc::routes(store.clone(), &health, stopping.clone());
    let following = tokio::spawn(health.follow(store.clone(), stopping.clone()));
    let incoming = TcpIncoming::from(listener).with_nodelay(Some(true));
    let serving = tonic::transport::Server::builder()
        .add_routes(routes)
        .serve_with_incoming_shutdown(incoming, async {
            // Health says NOT_SERVING before the door closes.
            following.await.ok();
            tracing::info!("stopping");
        });
    let out_of_time = async {
        stopping.cancelled().await;
        tokio::time::sleep(GRACE).await;
    };
    let serving = async {
        // Should serving fail, all else stops too.
        let _stop_when_done = stopping.clone().drop_guard();
        serving.await
    };
    let working = async {
        let dispatching = dispatcher.run(store.clone(), stopping.clone());
        let links = ShortLinks::new(store.clone());
        let redirecting = short_links
            .map(|listener| http::serve(listener, &stopping, |request| links.answer(request)));
        tokio::join!(
            serving,
            dispatching,
            OptionFuture::from(redirecting),
            stopping.run_until_cancelled(store.poll_feed())
        )
        .0
    };
    let served = tokio::select! {
        served = working => served.map_err(Error::new),
        () = out_of_time => Ok(()),
    };
    store.close().await;
    served
}

#[cfg(unix)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    use tokio::signal::unix::{SignalKind, signal};
    let (mut terminate, mut interrupt) =
        (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
    Ok(async move {
        tokio::select! {
            _ = terminate.recv() => {}
            _ = interrupt.recv() => {}
        }
    })
}

#[cfg(windows)]
fn stop_signal() -> std::io::Result<impl Future<Output = ()>> {
    let mut interrupt = tokio::signal::windows::ctrl_c()?;
    Ok(async move {
        interrupt.recv().await;
    })
}
