//! Free-form JSON that callers attach to a conversion or a rule.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};

/// Its keys are sorted and its numbers are finite doubles, so equal content gives equal JSON.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Payload(pub Arc<Map<String, Value>>);

impl Payload {
    pub const MAX_BYTES: usize = 64 * 1024;
    pub const MAX_DEPTH: usize = 16;
}
