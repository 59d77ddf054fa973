//! Instants and spans of time.

use std::time::{Duration, SystemTime};

use crate::domain::{
    error::Parsed,
    time::{DAY, Timestamp},
};

const MAX_SPAN: Duration = DAY.saturating_mul(36_525);

/// The years 1 to 9999, which is all that `google.protobuf.Timestamp` allows.
const VALID_SECONDS: std::ops::Range<i64> = -62_135_596_800..253_402_300_800;

impl From<Timestamp> for prost_types::Timestamp {
    fn from(Timestamp(micros): Timestamp) -> Self {
        Self {
            seconds: micros.div_euclid(1_000_000),
            nanos: micros.rem_euclid(1_000_000) as i32 * 1000,
        }
    }
}

pub fn timestamp(time: Option<prost_types::Timestamp>) -> Parsed<Option<Timestamp>> {
    let Some(prost_types::Timestamp { seconds, nanos }) = time else {
        return Ok(None);
    };
    if !VALID_SECONDS.contains(&seconds) || !(0..1_000_000_000).contains(&nanos) {
        return Err(
            "is not a time in the years 1 to 9999; use seconds since 1970, not milliseconds".into(),
        );
    }
    Ok(Some(Timestamp(seconds * 1_000_000 + i64::from(nanos / 1000))))
}

pub fn occur_time(time: Option<prost_types::Timestamp>) -> Parsed<Option<Timestamp>> {
    match timestamp(time)? {
        Some(time) if time > Timestamp::from(SystemTime::now()).plus(DAY) => Err(format!(
            "is {time}, more than a day ahead; check the clock, or leave it unset for now"
        )),
        Some(time) if time < Timestamp(0).plus(DAY * 365) => Err(format!(
            "is {time}, which is what a client sends for a date that it could not convert; \
     send seconds since 1970, or leave it unset for now"
        )),
        time => Ok(time),
    }
}

/// `None` for an unset span or one of zero.
pub fn span(span: Option<prost_types::Duration>) -> Parsed<Option<Duration>> {
    match Duration::try_from(span.unwrap_or_default()) {
        Ok(span) if span <= MAX_SPAN => Ok(Some(span).filter(|span| !span.is_zero())),
        Ok(_) => Err("is too long; use at most 100 years".into()),
        Err(_) => Err(r#"is negative; use a span such as "86400s""#.into()),
    }
}
