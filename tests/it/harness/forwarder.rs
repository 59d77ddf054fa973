//! An address in front of a database, which can be pointed elsewhere or made to lose its connections.

use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};
use tokio::{
    io::{AsyncReadExt, AsyncWriteExt},
    net::tcp::{ReadHalf, WriteHalf},
};

use tokio::net::{TcpListener, TcpStream};
use tokio_util::sync::{CancellationToken, DropGuard};

pub struct Forwarder {
    pub port: u16,
    route: Arc<Mutex<Route>>,
    _running: DropGuard,
}

/// Where new connections go, and what can be done to them later.
#[derive(Clone, Default)]
struct Route {
    port: u16,
    closing: CancellationToken,
    silencing: CancellationToken,
    round_trips: Arc<AtomicUsize>,
}

impl Forwarder {
    pub async fn to(port: u16) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let (route, running) =
            (Arc::new(Mutex::new(Route { port, ..Route::default() })), CancellationToken::new());
        let (port, routes, ended) =
            (listener.local_addr().unwrap().port(), route.clone(), running.clone());
        tokio::spawn(running.clone().run_until_cancelled_owned(async move {
            while let Ok((client, _)) = listener.accept().await {
                let route = routes.lock().unwrap().clone();
                tokio::spawn(ended.clone().run_until_cancelled_owned(forward(client, route)));
            }
        }));
        Self { port, route, _running: running.drop_guard() }
    }

    /// Only new connections go to that port.
    pub fn reroute(&self, port: u16) {
        self.replace_route(port);
    }

    /// Like `reroute`, and it closes the open connections.
    pub fn redirect(&self, port: u16) {
        self.replace_route(port).closing.cancel();
    }

    /// The open connections stay open at both ends, and carry nothing more. New ones work.
    pub fn silence(&self) {
        let port = self.route.lock().unwrap().port;
        self.replace_route(port).silencing.cancel();
    }

    /// Counts what the caller waits for. The server's own polling can only add to a sample, so one that is within
    /// the bound proves it, however busy the machine is.
    pub async fn assert_round_trips(&self, most: usize, call: impl AsyncFn(usize)) {
        let mut counts = Vec::new();
        while !counts.last().is_some_and(|count| (1..=most).contains(count)) {
            assert!(counts.len() < 200, "never {most} or fewer: {counts:?}");
            let before = self.round_trips();
            call(counts.len()).await;
            counts.push(self.round_trips() - before);
        }
    }

    /// How often a client has spoken after it was answered.
    fn round_trips(&self) -> usize {
        self.route.lock().unwrap().round_trips.load(Ordering::SeqCst)
    }

    fn replace_route(&self, port: u16) -> Route {
        std::mem::replace(&mut self.route.lock().unwrap(), Route { port, ..Route::default() })
    }
}

async fn forward(mut client: TcpStream, route: Route) -> std::io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", route.port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    tokio::select! {
        _ = relay(&mut client, &mut server, &route.round_trips) => Ok(()),
        () = route.closing.cancelled() => Ok(()),
        () = route.silencing.cancelled() => std::future::pending().await,
    }
}

async fn relay(
    client: &mut TcpStream,
    server: &mut TcpStream,
    round_trips: &AtomicUsize,
) -> std::io::Result<()> {
    let is_answered = AtomicBool::new(true);
    let pass = async |mut from: ReadHalf<'_>, mut to: WriteHalf<'_>, is_answer: bool| {
        let mut bytes = vec![0; 1 << 16];
        while let count @ 1.. = from.read(&mut bytes).await? {
            if is_answered.swap(is_answer, Ordering::SeqCst) && !is_answer {
                round_trips.fetch_add(1, Ordering::SeqCst);
            }
            to.write_all(&bytes[..count]).await?;
        }
        to.shutdown().await
    };
    let ((from_client, to_client), (from_server, to_server)) = (client.split(), server.split());
    tokio::try_join!(pass(from_client, to_server, false), pass(from_server, to_client, true))
        .map(drop)
}
