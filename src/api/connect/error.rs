//! A gRPC status as Connect writes it.

use std::sync::LazyLock;

use base64::{Engine, prelude::BASE64_STANDARD_NO_PAD};
use hyper::{
    Response, StatusCode,
    header::{self, HeaderValue},
};
use prost::Message;
use prost_reflect::{DescriptorPool, DynamicMessage};
use serde_json::{Value, json};
use tonic::{Code, Status, body::Body};
use tonic_types::pb;

use super::reply::whole;
use crate::api::status::code_name;

static DETAILS: LazyLock<DescriptorPool> = LazyLock::new(|| {
    let mut pool = DescriptorPool::global();
    pool.decode_file_descriptor_set(pb::FILE_DESCRIPTOR_SET)
        .expect("the built-in descriptors are valid");
    pool
});

pub fn failure(status: &Status) -> Response<Body> {
    let mut response =
        whole(http_status(status.code()), "application/json", to_json(status).to_string());
    if status.code() == Code::Unauthenticated {
        response.headers_mut().insert(header::WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
    }
    response
}

pub fn to_json(status: &Status) -> Value {
    let details = pb::Status::decode(status.details()).unwrap_or_default().details;
    let detail = |detail: &prost_types::Any| {
        let name = detail.type_url.rsplit('/').next().unwrap_or_default();
        let debug = DETAILS
            .get_message_by_name(name)
            .and_then(|kind| DynamicMessage::decode(kind, &*detail.value).ok());
        json!({"type": name, "value": BASE64_STANDARD_NO_PAD.encode(&detail.value), "debug": debug})
    };
    let code = match status.code() {
        Code::Cancelled => "canceled".into(),
        code => code_name(code).to_lowercase(),
    };
    json!({"code": code, "message": status.message(), "details": Vec::from_iter(details.iter().map(detail))})
}

fn http_status(code: Code) -> StatusCode {
    match code {
        Code::InvalidArgument | Code::FailedPrecondition | Code::OutOfRange => {
            StatusCode::BAD_REQUEST
        }
        Code::Unauthenticated => StatusCode::UNAUTHORIZED,
        Code::PermissionDenied => StatusCode::FORBIDDEN,
        Code::NotFound => StatusCode::NOT_FOUND,
        Code::AlreadyExists | Code::Aborted => StatusCode::CONFLICT,
        Code::ResourceExhausted => StatusCode::TOO_MANY_REQUESTS,
        Code::Cancelled => StatusCode::from_u16(499).expect("499 is a status"),
        Code::Unimplemented => StatusCode::NOT_IMPLEMENTED,
        Code::Unavailable => StatusCode::SERVICE_UNAVAILABLE,
        Code::DeadlineExceeded => StatusCode::GATEWAY_TIMEOUT,
        Code::Ok | Code::Unknown | Code::Internal | Code::DataLoss => {
            StatusCode::INTERNAL_SERVER_ERROR
        }
    }
}
