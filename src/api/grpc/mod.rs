//! The gRPC services. Each method parses, calls the store, and replies.

mod attribution;
mod billing;
mod delivery;
mod event;
mod ledger;
mod link;
mod payout;
mod program;
mod report;
mod reward;
mod user;
mod waitlist;

use tokio_util::sync::CancellationToken;
use tonic::{Response, Status, codec::CompressionEncoding::Gzip, service::Routes};
use tonic_reflection::server::Builder as Reflection;

use super::{
    health::{self, pb::health_server::HealthServer},
    keyring::Pass,
    method::MAX_KEYLESS_BYTES,
};
use crate::{
    store::{Run, Store},
    v1::{
        attribution_service_server::AttributionServiceServer,
        billing_service_server::BillingServiceServer,
        delivery_service_server::DeliveryServiceServer, event_service_server::EventServiceServer,
        ledger_service_server::LedgerServiceServer, link_service_server::LinkServiceServer,
        payout_service_server::PayoutServiceServer, program_service_server::ProgramServiceServer,
        report_service_server::ReportServiceServer, reward_service_server::RewardServiceServer,
        user_service_server::UserServiceServer, waitlist_service_server::WaitlistServiceServer,
    },
    wire,
};

type Reply<T> = Result<Response<T>, Status>;

/// Implements every service.
#[derive(Clone)]
struct Api {
    store: Store,
    /// Ends the streams.
    stopping: CancellationToken,
}

pub fn routes(store: Store, health: &health::Health, stopping: CancellationToken) -> Routes {
    let api = Api { store, stopping };
    let reflection = || {
        let served = wire::served_services().map(|service| service.full_name().to_owned());
        served
            .chain([health::pb::health_server::SERVICE_NAME.into()])
            .fold(Reflection::configure(), Reflection::with_service_name)
            .register_encoded_file_descriptor_set(wire::DESCRIPTORS)
            .register_encoded_file_descriptor_set(health::pb::DESCRIPTORS)
            // So that grpcurl can print the details of an error.
            .register_encoded_file_descriptor_set(tonic_types::pb::FILE_DESCRIPTOR_SET)
    };
    const BUILT_IN: &str = "the built-in descriptors are valid";
    // The limit on a message's size holds once it is unpacked, too.
    macro_rules! routes {
        (keyless: [$($keyless:expr),* $(,)?], keyed: [$($server:ident),* $(,)?] $(,)?) => {
            Routes::default()
                $(.add_service(
                    $keyless.max_decoding_message_size(MAX_KEYLESS_BYTES).accept_compressed(Gzip)
                ))*
                $(.add_service($server::new(api.clone()).accept_compressed(Gzip)))*
                .prepare()
        };
    }
    routes! {
        keyless: [
            HealthServer::new(health.service()),
            reflection().build_v1().expect(BUILT_IN),
            // Older grpcurl and Python know only this one.
            reflection().build_v1alpha().expect(BUILT_IN),
        ],
        keyed: [
            AttributionServiceServer,
            BillingServiceServer,
            DeliveryServiceServer,
            EventServiceServer,
            LedgerServiceServer,
            LinkServiceServer,
            PayoutServiceServer,
            ProgramServiceServer,
            ReportServiceServer,
            RewardServiceServer,
            UserServiceServer,
            WaitlistServiceServer,
        ],
    }
}

fn run(validate_only: bool) -> Run {
    if validate_only { Run::Dry } else { Run::Real }
}

fn sees_accounts<T>(request: &tonic::Request<T>) -> bool {
    request.extensions().get().is_some_and(Pass::sees_accounts)
}
