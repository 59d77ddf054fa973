//! An address in front of a database, which can be pointed elsewhere or made to lose its connections.

use std::sync::{Arc, Mutex};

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

    fn replace_route(&self, port: u16) -> Route {
        std::mem::replace(&mut self.route.lock().unwrap(), Route { port, ..Route::default() })
    }
}

async fn forward(mut client: TcpStream, route: Route) -> std::io::Result<()> {
    let mut server = TcpStream::connect(("127.0.0.1", route.port)).await?;
    client.set_nodelay(true).and(server.set_nodelay(true))?;
    tokio::select! {
        _ = tokio::io::copy_bidirectional(&mut client, &mut server) => Ok(()),
        () = route.closing.cancelled() => Ok(()),
        () = route.silencing.cancelled() => std::future::pending().await,
    }
}
