//! The HTTP ports. Each answers anyone who can reach it, within fixed bounds.

use std::{convert::Infallible, time::Duration};

use futures_util::{StreamExt, stream::FuturesUnordered};
use hyper::{
    Request, Response, StatusCode, body::Incoming, header, server::conn::http1, service::service_fn,
};
use hyper_util::rt::{TokioIo, TokioTimer};
use tokio::{
    net::{TcpListener, TcpStream},
    time::{sleep, timeout},
};
use tokio_util::sync::CancellationToken;

/// Further ones wait in the system's backlog.
const MAX_CONNECTIONS: usize = 512;
const MAX_HEADER_BYTES: usize = 32 * 1024;
const HEADER_TIMEOUT: Duration = Duration::from_secs(3);

/// A connection carries one request, and lives no longer than this.
const REQUEST_TIMEOUT: Duration = Duration::from_secs(10);

/// Serves until `stopping`, then finishes the open requests.
///
/// All connections share this one task, so that however many there are, they keep at most one
/// thread from the gRPC calls.
pub async fn serve<F>(
    listener: TcpListener,
    stopping: &CancellationToken,
    answer: impl Fn(Request<Incoming>) -> F,
) where
    F: Future<Output = Response<String>>,
{
    let mut open = FuturesUnordered::new();
    while !stopping.is_cancelled() {
        tokio::select! {
            () = stopping.cancelled() => {}
            Some(()) = open.next() => {}
            stream = accept(&listener), if open.len() < MAX_CONNECTIONS => open.push(serve_connection(stream, &answer)),
        }
    }
    drop(listener);
    open.collect::<()>().await;
}

pub async fn accept(listener: &TcpListener) -> TcpStream {
    loop {
        match listener.accept().await {
            Ok((stream, _)) => return stream,
            // As when the process is out of file descriptors.
            Err(_) => sleep(Duration::from_millis(100)).await,
        }
    }
}

async fn serve_connection<F: Future<Output = Response<String>>>(
    stream: TcpStream,
    answer: &impl Fn(Request<Incoming>) -> F,
) {
    let service =
        service_fn(|request| futures_util::FutureExt::map(answer(request), Ok::<_, Infallible>));
    let connection = http1::Builder::new()
        .keep_alive(false)
        .max_buf_size(MAX_HEADER_BYTES)
        .timer(TokioTimer::new())
        .header_read_timeout(HEADER_TIMEOUT)
        .serve_connection(TokioIo::new(stream), service);
    // Anyone can connect, so a connection's errors are not logged.
    timeout(REQUEST_TIMEOUT, connection).await.ok();
}

/// A reply with the status's name as its body, which no cache may keep.
pub fn plain(status: StatusCode) -> Response<String> {
    let mut response = Response::new(format!("{status}\n"));
    *response.status_mut() = status;
    response.headers_mut().extend([
        (header::CONTENT_TYPE, header::HeaderValue::from_static("text/plain; charset=utf-8")),
        (header::CACHE_CONTROL, header::HeaderValue::from_static("no-store")),
    ]);
    response
}

pub fn with(
    mut response: Response<String>,
    name: header::HeaderName,
    value: &str,
) -> Response<String> {
    let Ok(value) = header::HeaderValue::from_str(value) else {
        return plain(StatusCode::BAD_REQUEST);
    };
    response.headers_mut().insert(name, value);
    response
}

/// Other cookies of the site may hold bytes that are not text.
pub fn texts<'a>(
    headers: &'a hyper::HeaderMap,
    name: &str,
) -> impl Iterator<Item = String> + use<'a> {
    headers
        .get_all(name)
        .into_iter()
        .map(|value| String::from_utf8_lossy(value.as_bytes()).into_owned())
}

pub fn cookie(headers: &hyper::HeaderMap, name: &str) -> Option<String> {
    let mut cookies = texts(headers, "cookie").flat_map(cookie::Cookie::split_parse).flatten();
    cookies.find(|cookie| cookie.name() == name).map(|cookie| cookie.value().into())
}
