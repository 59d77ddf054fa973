//! Rewrites a Connect request as gRPC.

use std::io::Read;

use flate2::read::MultiGzDecoder;
use futures_util::stream;
use http_body_util::{BodyExt, LengthLimitError, Limited, StreamBody};
use hyper::{
    Request,
    body::{Body as _, Bytes, Frame},
    header::HeaderValue,
};
use tonic::{Status, body::Body};

use super::{Call, Format, envelope, text};
use crate::{
    domain::error::{Error, Result, quoted},
    wire,
};

const ENVELOPE_BYTES: usize = 5;

/// The body is read only once the gate asks for it: after the key is checked, and within the deadline.
pub fn as_grpc(call: Call, request: Request<Body>) -> Result<Request<Body>> {
    let (mut head, body) = request.into_parts();
    head.headers.remove("grpc-encoding");
    head.headers.remove("grpc-accept-encoding");
    let timeout = text(&head.headers, "connect-timeout-ms");
    if !timeout.is_empty() {
        let fault = || format!("is {}; use a whole number of milliseconds", quoted(&timeout));
        let millis =
            timeout.parse::<u64>().map_err(|_| Error::invalid("Connect-Timeout-Ms", fault()))?;
        let timeout = HeaderValue::from_str(&format!("{}m", millis.min(99_999_999)));
        head.headers.insert("grpc-timeout", timeout.expect("digits are a header's value"));
    }
    if call.is_stream() && call.format == Format::Proto {
        // These bytes are the same in both protocols.
        if call.is_gzipped {
            head.headers.insert("grpc-encoding", HeaderValue::from_static("gzip"));
        }
        return Ok(Request::from_parts(head, body));
    }
    let frame =
        async move { Ok::<_, Status>(Frame::data(envelope(0, &message(call, body).await?))) };
    Ok(Request::from_parts(head, Body::new(StreamBody::new(stream::once(frame)))))
}

/// The request's one message, in protobuf.
async fn message(call: Call, body: Body) -> Result<Bytes> {
    let limit = call.method.max_bytes();
    let mut bytes =
        collect(body, limit + if call.is_stream() { ENVELOPE_BYTES } else { 0 }).await?;
    let mut is_gzipped = call.is_gzipped;
    if call.is_stream() {
        (is_gzipped, bytes) = opened(bytes)?;
    }
    if is_gzipped && !bytes.is_empty() {
        bytes = unpacked(&bytes, limit)?;
    }
    Ok(match call.format {
        Format::Json => wire::json::read(call.method.descriptor.input(), &bytes)?.into(),
        Format::Proto => bytes,
    })
}

async fn collect(body: Body, limit: usize) -> Result<Bytes> {
    if body.size_hint().lower() > limit as u64 {
        return Err(Error::MessageTooLarge);
    }
    match Limited::new(body, limit).collect().await {
        Ok(all) => Ok(all.to_bytes()),
        Err(error) if error.is::<LengthLimitError>() => Err(Error::MessageTooLarge),
        Err(_) => Err(Error::invalid("request", "was cut off; send it again")),
    }
}

/// Whether an envelope's message is packed, and that message.
fn opened(envelope: Bytes) -> Result<(bool, Bytes)> {
    match *envelope {
        [flag @ (0 | 1), a, b, c, d, ref message @ ..]
            if u32::from_be_bytes([a, b, c, d]) as usize == message.len() =>
        {
            Ok((flag == 1, envelope.slice(ENVELOPE_BYTES..)))
        }
        _ => Err(Error::invalid(
            "request",
            "is not one enveloped message; send a zero byte, the message's length in 4 big-endian bytes, and the message",
        )),
    }
}

fn unpacked(packed: &[u8], limit: usize) -> Result<Bytes> {
    let mut bytes = Vec::new();
    match MultiGzDecoder::new(packed).take(limit as u64 + 1).read_to_end(&mut bytes) {
        Ok(length) if length > limit => Err(Error::MessageTooLarge),
        Ok(_) => Ok(bytes.into()),
        Err(error) => Err(Error::invalid(
            "request",
            format!("is said to be gzip, but cannot be unpacked: {error}"),
        )),
    }
}
