//! The binary's commands, and the standard services beside the API.

use futures_util::{StreamExt, stream};
use tonic_health::pb::{
    HealthCheckRequest, health_check_response::ServingStatus, health_client::HealthClient,
};

use crate::harness::*;

#[tokio::test]
async fn init_writes_a_file_that_works_and_never_overwrites_one() {
    let database = Database::sqlite();
    assert_eq!(database.run(&["init"]).await, (true, "wrote referrald.toml\n".into()));
    let (succeeded, said) = database.run(&["init"]).await;
    assert!(!succeeded && said.contains("exists already"), "{said}");

    assert!(
        referrald(database.folder.path()).arg("migrate").output().await.unwrap().status.success()
    );
    assert_eq!(database.number("SELECT count(*) FROM secret").await, 1);
}

#[tokio::test]
async fn migrate_applies_what_is_missing_once() {
    for database in Database::each().await {
        assert!(database.run(&["migrate"]).await.1.starts_with("applied 0001_schema\n"));
        let (succeeded, said) = database.run(&["migrate"]).await;
        assert!(
            succeeded && !said.contains("applied") && said.ends_with("is up to date\n"),
            "{said}"
        );
    }
}

#[cfg(unix)]
#[tokio::test]
async fn sigterm_turns_health_off_and_ends_the_process_cleanly() {
    for database in Database::each().await {
        let mut server = Process::serve(&database, "log.format = 'json'").await;
        let request = HealthCheckRequest { service: "referrald.v1.LinkService".into() };
        let mut health = HealthClient::new(server.api.channel.clone())
            .watch(request)
            .await
            .unwrap()
            .into_inner();
        assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::Serving);

        server.signal("TERM").await;
        assert_eq!(health.message().await.unwrap().unwrap().status(), ServingStatus::NotServing);
        assert_eq!(health.message().await.unwrap(), None);
        assert!(server.child.wait().await.unwrap().success());
        let lines: Vec<Value> =
            server.log().lines().map(|line| serde_json::from_str(line).unwrap()).collect();
        assert_eq!(lines.last().unwrap()["message"], "stopping");
    }
}

#[tokio::test]
async fn reflection_lists_the_services_and_its_open_stream_ends_at_a_stop() {
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
        server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
    };
    let shop = Shop::open(Database::sqlite(), "timeouts.shutdown = '1h'").await;
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut client = ServerReflectionClient::new(shop.channel.clone());
    let requests = stream::iter([request]).chain(stream::pending());
    let mut replies = client.server_reflection_info(requests).await.unwrap().into_inner();
    let Some(MessageResponse::ListServicesResponse(list)) =
        replies.message().await.unwrap().unwrap().message_response
    else {
        panic!("a list is due");
    };
    let names: Vec<_> = list.service.iter().map(|service| &*service.name).collect();
    assert!(
        names.contains(&"referrald.v1.RewardService") && names.contains(&"grpc.health.v1.Health"),
        "{names:?}"
    );
    let (_, end) = soon(async { tokio::join!(shop.close(), replies.message()) }).await;
    assert_eq!(end.unwrap(), None);
}

#[tokio::test]
async fn health_lists_every_service_and_watches_an_unknown_one() {
    let database = Database::sqlite();
    database.create_key("health needs none", "admin").await;
    let shop = Shop::open(database, "").await;
    let mut client = HealthClient::new(shop.channel.clone());
    let unknown = HealthCheckRequest { service: "made.Up".into() };
    assert_eq!(client.check(unknown.clone()).await.unwrap_err().code(), Code::NotFound);
    let mut stream = client.watch(unknown).await.unwrap().into_inner();
    assert_eq!(stream.message().await.unwrap().unwrap().status(), ServingStatus::ServiceUnknown);

    #[derive(Clone, prost::Message)]
    struct HealthListResponse {
        #[prost(btree_map = "string, message", tag = "1")]
        statuses: std::collections::BTreeMap<String, tonic_health::pb::HealthCheckResponse>,
    }
    let mut client = tonic::client::Grpc::new(shop.channel.clone());
    client.ready().await.unwrap();
    let (path, codec) =
        ("/grpc.health.v1.Health/List".parse().unwrap(), tonic_prost::ProstCodec::default());
    let HealthListResponse { statuses } =
        client.unary(tonic::Request::new(()), path, codec).await.unwrap().into_inner();
    for service in ["", "referrald.v1.LinkService"] {
        assert_eq!(statuses[service].status(), ServingStatus::Serving);
    }
}

#[tokio::test]
async fn proto_writes_the_files_that_the_server_was_built_from() {
    let database = Database::sqlite();
    assert!(database.run(&["proto", "out"]).await.0);
    for file in POOL.files().filter(|file| file.package_name() == "referrald.v1") {
        let read =
            |folder: &std::path::Path| std::fs::read_to_string(folder.join(file.name())).unwrap();
        assert_eq!(read(&database.folder.path().join("out")), read("proto".as_ref()));
    }
}

#[tokio::test]
async fn completions_know_the_flags() {
    for shell in ["bash", "zsh", "fish"] {
        assert!(Database::sqlite().run(&["completions", shell]).await.1.contains("database-url"));
    }
}
