//! The binary's commands, and the standard services beside the API.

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
async fn reflection_lists_the_services() {
    use tonic_reflection::pb::v1::{
        ServerReflectionRequest, server_reflection_client::ServerReflectionClient,
        server_reflection_request::MessageRequest, server_reflection_response::MessageResponse,
    };
    let shop = Shop::open(Database::sqlite(), "").await;
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(MessageRequest::ListServices(String::new())),
    };
    let mut client = ServerReflectionClient::new(shop.channel.clone());
    let mut replies = client
        .server_reflection_info(futures_util::stream::iter([request]))
        .await
        .unwrap()
        .into_inner();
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
