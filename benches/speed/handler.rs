//! A gRPC reward handler that grants at once.

use std::net::SocketAddr;

use referrald::v1::{
    reward_handler_service_server::{RewardHandlerService, RewardHandlerServiceServer},
    *,
};
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

struct Coupons;

#[tonic::async_trait]
impl RewardHandlerService for Coupons {
    async fn grant_reward(
        &self,
        _: Request<GrantRewardRequest>,
    ) -> Result<Response<GrantRewardResponse>, Status> {
        Ok(Response::new(GrantRewardResponse::default()))
    }

    async fn reverse_reward(
        &self,
        _: Request<ReverseRewardRequest>,
    ) -> Result<Response<ReverseRewardResponse>, Status> {
        Err(Status::unimplemented("the benchmark refunds nothing"))
    }
}

pub fn start() -> SocketAddr {
    let incoming = TcpIncoming::bind(([127, 0, 0, 1], 0).into()).unwrap().with_nodelay(Some(true));
    let address = incoming.local_addr().unwrap();
    let service = RewardHandlerServiceServer::new(Coupons);
    tokio::spawn(tonic::transport::Server::builder().serve_with_incoming(service, incoming));
    address
}
