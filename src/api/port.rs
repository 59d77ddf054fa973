//! Tells the requests on the private port apart: gRPC, Connect, and the OpenAPI document.

use hyper::{Method, Request, Response, StatusCode, Version, body::Incoming, header};
use tonic::body::Body;

use super::{connect, gate::Gate, openapi, origin};

pub async fn answer(gate: &Gate, request: Request<Incoming>) -> Response<Body> {
    let request = request.map(Body::new);
    if is_grpc(&request) {
        return gate.handle(request).await;
    }
    if let Err(error) = origin::ensure_own(&request, gate.keyring.is_open()) {
        return connect::failure(&error.into());
    }
    match (request.method(), request.uri().path()) {
        (&Method::GET | &Method::HEAD, "/openapi.json") => {
            connect::whole(StatusCode::OK, "application/json", openapi::document().as_bytes())
        }
        _ => connect::answer(gate, request).await,
    }
}

/// No web page can send such a request to another site. A browser asks before it sends this content
/// type, and gives every POST an `Origin`.
fn is_grpc(request: &Request<Body>) -> bool {
    let headers = request.headers();
    request.version() == Version::HTTP_2
        && match headers.get(header::CONTENT_TYPE) {
            Some(kind) => kind
                .as_bytes()
                .strip_prefix(b"application/grpc")
                .is_some_and(|rest| !rest.starts_with(b"-web")),
            None => request.method() == Method::POST && !headers.contains_key(header::ORIGIN),
        }
}
