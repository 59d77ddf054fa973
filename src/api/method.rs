//! Every method that is served, with the role that it needs.

use std::{collections::HashMap, sync::LazyLock};

use crate::{domain::user::access::Role, wire};

/// Health and reflection.
const OPEN: [&str; 5] = [
    "/grpc.health.v1.Health/Check",
    "/grpc.health.v1.Health/List",
    "/grpc.health.v1.Health/Watch",
    "/grpc.reflection.v1.ServerReflection/ServerReflectionInfo",
    "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo",
];

const FOR_READERS: [&str; 23] = [
    "DrawReferrers",
    "GetBalances",
    "GetConversion",
    "GetLeaderboard",
    "GetLink",
    "GetProgram",
    "GetReferral",
    "GetReward",
    "GetStats",
    "GetUpline",
    "GetWaitlist",
    "GetWaitlistEntry",
    "ListBalances",
    "ListConversions",
    "ListDeliveries",
    "ListEvents",
    "ListLedgerEntries",
    "ListLinks",
    "ListPrograms",
    "ListReferrals",
    "ListRewards",
    "ListWaitlistEntries",
    "WatchEvents",
];

const FOR_SERVICES: [&str; 11] = [
    "BatchRecordConversions",
    "CreateLink",
    "JoinWaitlist",
    "LeaveWaitlist",
    "RecordClick",
    "RecordConversion",
    "RecordPayout",
    "RecordRefund",
    "RecordSignup",
    "UndoRefund",
    "UpdateLink",
];

pub struct Method {
    /// For logs and labels.
    pub name: String,
    /// `None` is open to all.
    pub role: Option<Role>,
}

static METHODS: LazyLock<HashMap<String, Method>> = LazyLock::new(|| {
    let open =
        OPEN.map(|path| (path.to_owned(), Method { name: path[1..].to_owned(), role: None }));
    let mut methods = HashMap::from(open);
    for service in wire::served_services() {
        for method in service.methods() {
            // Whatever is not listed is for admins, so a new method starts out closed.
            let role = match method.name() {
                name if FOR_READERS.contains(&name) => Role::Reader,
                name if FOR_SERVICES.contains(&name) => Role::Service,
                _ => Role::Admin,
            };
            methods.insert(
                format!("/{}/{}", service.full_name(), method.name()),
                Method { name: method.name().into(), role: Some(role) },
            );
        }
    }
    methods
});

impl Method {
    pub fn at(path: &str) -> Option<&'static Self> {
        METHODS.get(path)
    }
}
