//! A program written against this release. It names each public item with its signature, so it stops
//! compiling if one goes or changes. The items of `v1` follow from `api.binpb`.

use std::{fmt::Debug, net::SocketAddr, path::Path};

use referrald::{
    CodeGenerator, CodeRequest, Config, Error, HandlerError, PayoutHandler, RewardHandler, Server,
    ServerBuilder, async_trait, prost_types, tonic,
    v1::{
        GrantRewardRequest, GrantRewardResponse, ListProgramsRequest, Program,
        ReverseRewardRequest, SendPayoutRequest, SendPayoutResponse,
        program_service_client::ProgramServiceClient,
        reward_handler_service_server::RewardHandlerServiceServer,
    },
};

struct Plugin;

impl CodeGenerator for Plugin {
    fn generate(&self, request: &CodeRequest<'_>) -> String {
        let CodeRequest { program_id, user_id, attempt, .. } = *request;
        let _: (&str, &str, usize) = (program_id, user_id, attempt);
        format!("{request:?}")
    }
}

#[async_trait]
impl RewardHandler for Plugin {
    async fn grant(&self, _: GrantRewardRequest) -> Result<GrantRewardResponse, HandlerError> {
        Ok(GrantRewardResponse::default())
    }

    async fn reverse(&self, _: ReverseRewardRequest) -> Result<(), HandlerError> {
        Err(Box::<dyn std::error::Error + Send + Sync>::from("no"))
    }
}

#[async_trait]
impl PayoutHandler for Plugin {
    async fn send(&self, _: SendPayoutRequest) -> Result<SendPayoutResponse, HandlerError> {
        Ok(SendPayoutResponse::default())
    }
}

fn sendable<T: Send + 'static>(value: T) -> T {
    value
}

fn shareable<T: Clone + Debug + Send + Sync>(value: T) -> T {
    value
}

#[tokio::test]
async fn it_compiles_and_runs() -> Result<(), HandlerError> {
    let _: fn(Option<&Path>) -> Result<Config, Error> = Config::load;
    let _: Option<prost_types::Timestamp> = Program::default().create_time;
    let _: Option<RewardHandlerServiceServer<()>> = None;
    let _ =
        async |server: Server| -> Result<(), Error> { sendable(server.run_until_signal()).await };

    let folder = tempfile::tempdir()?;
    let file = folder.path().join("referrald.db");
    let toml = format!("listen = '127.0.0.1:0'\ndatabase.url = 'sqlite://{}'", file.display());
    let builder: ServerBuilder = Server::builder(shareable(Config::from_toml(&toml)?))
        .code_generator(Plugin)
        .handler("borrowed", Plugin)
        .handler(String::from("owned"), Plugin)
        .payout_handler("bank", Plugin);
    let server: Server = sendable(builder.start()).await?;
    let others: [Option<SocketAddr>; 2] = [server.http_address(), server.metrics_address()];
    assert_eq!(others, [None, None]);

    let address: SocketAddr = server.address();
    let mut client: ProgramServiceClient<tonic::transport::Channel> =
        ProgramServiceClient::connect(format!("http://{address}")).await?;
    let programs = client.list_programs(ListProgramsRequest::default()).await?;
    assert_eq!(programs.into_inner().programs, []);
    Ok(sendable(server.stop()).await?)
}
