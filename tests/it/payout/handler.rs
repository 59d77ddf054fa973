//! Payout methods of the operator's own.

use referrald::{
    HandlerError, PayoutHandler,
    v1::payout_handler_service_server::{PayoutHandlerService, PayoutHandlerServiceServer},
};
use tonic::{Request, Response, Status, transport::server::TcpIncoming};

use super::*;

/// Answers with the state that the account's address names.
struct Bank;

#[referrald::async_trait]
impl PayoutHandler for Bank {
    async fn send(&self, request: SendPayoutRequest) -> Result<SendPayoutResponse, HandlerError> {
        let address = request.payout.unwrap().account.unwrap().address;
        let state = PayoutState::from_str_name(&address).ok_or(format!("no route to {address}"))?;
        Ok(SendPayoutResponse {
            state: state.into(),
            reference: format!("try {}", request.attempt),
            detail: String::new(),
        })
    }
}

#[tonic::async_trait]
impl PayoutHandlerService for Bank {
    async fn send_payout(
        &self,
        request: Request<SendPayoutRequest>,
    ) -> Result<Response<SendPayoutResponse>, Status> {
        self.send(request.into_inner())
            .await
            .map(Response::new)
            .map_err(|error| Status::unavailable(error.to_string()))
    }
}

#[tokio::test]
async fn a_handler_in_the_server_or_over_grpc_pays_fails_defers_or_leaves_it_unknown() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let config = format!(
        "dispatch.retry_schedule = ['1ms']\npayout_methods.remote = {{kind = 'grpc', url = 'http://{}'}}",
        listener.local_addr().unwrap()
    );
    let bank =
        tonic::transport::Server::builder().add_service(PayoutHandlerServiceServer::new(Bank));
    tokio::spawn(bank.serve_with_incoming(TcpIncoming::from(listener)));
    for database in Database::each().await {
        let shop =
            Shop::with_plugins(database, &config, |builder| builder.payout_handler("own", Bank))
                .await;
        for method in ["own", "remote"] {
            for state in [Paid, Failed, Pending] {
                let user = format!("{method} {state:?}");
                shop.pay(&user, method, state.as_str_name(), usd(5)).await;
                shop.settle().await;
                assert_eq!(shop.payout_in(&user, state).await.reference, "try 1");
            }
            shop.settle_as(&format!("{method} Pending"), Paid).await.unwrap();
            shop.pay(method, method, "private", usd(5)).await;
            assert!(
                shop.payout_in(method, Unknown).await.detail.ends_with("no route to [account]")
            );
        }
        shop.database.verify().await;
    }
}

#[tokio::test]
async fn a_webhook_gets_the_account_and_the_events_webhook_does_not() {
    let (bank, events) = (Hook::serve().await, Hook::serve().await);
    let config = format!(
        "payout_methods.bank = {{kind = 'webhook', url = '{}', secret = '{SECRET}'}}
         webhooks.w = {{url = '{}', secret = '{SECRET}', types = ['payout.paid']}}",
        bank.url, events.url
    );
    let shop = Shop::open(Database::sqlite(), &config).await;
    shop.pay("ann", "bank", "private", usd(5)).await;
    let asked = bank.posts.next().await.respond(r#"{"state": "PAYOUT_STATE_PAID"}"#);
    assert_eq!(
        (&asked["type"], &asked["data"]["payout"]["account"]["address"]),
        (&json!("payout.send"), &json!("private"))
    );
    let told = events.posts.next().await.respond(()).to_string();
    assert!(
        told.contains("PAYOUT_STATE_PAID") && !told.to_lowercase().contains("private"),
        "{told}"
    );
}
