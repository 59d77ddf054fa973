//! Opens what each release stored with today's code, and calls it as a client of that release.
//! `tests/released/README.md` describes the sets.

#[path = "../released/df244ba/program.rs"]
mod df244ba;
#[path = "../released/0.2.0/program.rs"]
mod release_0_2_0;
#[path = "../released/0.3.0/program.rs"]
mod release_0_3_0;

use std::{
    collections::HashSet,
    fs,
    path::{Path, PathBuf},
};

use prost_reflect::DescriptorPool;

use crate::harness::*;

fn folders() -> impl Iterator<Item = PathBuf> {
    let folders = fs::read_dir("tests/released").unwrap().map(|entry| entry.unwrap().path());
    folders.filter(|folder| folder.join("api.binpb").exists())
}

/// One release's data, in a database of the test's own.
struct Set {
    folder: PathBuf,
    database: Database,
    api: DescriptorPool,
    record: Value,
}

impl Set {
    /// Each release, on each kind of database.
    async fn each() -> impl Iterator<Item = Self> {
        let mut sets = Vec::new();
        for folder in folders() {
            for database in Database::each().await {
                sets.push(Self::load(&folder, database).await);
            }
        }
        assert!(!sets.is_empty());
        sets.into_iter().inspect(|set| println!("{:?} on {}", set.folder, set.database.url))
    }

    async fn load(folder: &Path, database: Database) -> Self {
        let data = folder.join(if database.is_postgres() { "postgres" } else { "sqlite" });
        match database.url.strip_prefix("sqlite://") {
            Some(file) => fs::write(file, fs::read(data.join("referrald.db")).unwrap()).unwrap(),
            None => database.execute(&fs::read_to_string(data.join("database.sql")).unwrap()).await,
        }
        Self {
            api: DescriptorPool::decode(&*fs::read(folder.join("api.binpb")).unwrap()).unwrap(),
            record: serde_json::from_slice(&fs::read(data.join("record.json")).unwrap()).unwrap(),
            folder: folder.canonicalize().unwrap(),
            database,
        }
    }

    /// Without the handlers and webhooks, so that the waiting deliveries stay as they are.
    async fn serve(&self) -> Process {
        let config = fs::read_to_string(self.folder.join("referrald.toml")).unwrap();
        let config = &config[..config.find("[handlers.").unwrap()];
        fs::write(self.database.folder.path().join("referrald.toml"), config).unwrap();
        self.with_key(Process::serve(&self.database, config).await)
    }

    fn with_key(&self, mut server: Process) -> Process {
        server.api = server.api.with_key(self.record["api_key"].as_str().unwrap());
        server
    }

    fn list(&self, name: &str) -> &[Value] {
        let list = self.record[name].as_array().unwrap();
        assert!(!list.is_empty());
        list
    }

    /// The release's client leaves out the fields that were added since.
    async fn expect_answers(&self, api: &Api, calls: &[Value]) {
        for call in calls {
            let (method, request) = (call["method"].as_str().unwrap(), &call["request"]);
            let answer = api.call(&self.api, method, request).await;
            let answer = answer.unwrap_or_else(|status| panic!("{method}({request}): {status}"));
            assert_eq!(canonical(&answer), canonical(&call["response"]), "{method}({request})");
        }
    }
}

/// JSON writers differ on whether the double 3 is "3" or "3.0".
fn canonical(json: &Value) -> Value {
    match json {
        Value::Number(number) => number.as_f64().into(),
        Value::Array(items) => items.iter().map(canonical).collect(),
        Value::Object(fields) => {
            fields.iter().map(|(name, value)| (name.as_str(), canonical(value))).collect()
        }
        other => other.clone(),
    }
}

#[tokio::test]
async fn reads_page_tokens_and_exports_give_the_answers_of_the_release() {
    for set in Set::each().await {
        let server = set.serve().await;
        set.expect_answers(&server.api, set.list("reads")).await;
        set.database.verify().await;

        for command in set.list("commands") {
            let arguments = command["arguments"].as_array().unwrap();
            let arguments = Vec::from_iter(arguments.iter().map(|word| word.as_str().unwrap()));
            let (succeeded, said) = set.database.run(&arguments).await;
            assert!(succeeded, "{said}");
            let released = command["stdout"].as_str().unwrap();
            assert_eq!(said.lines().count(), released.lines().count(), "{arguments:?}");
            for (line, released) in said.lines().zip(released.lines()) {
                // New columns go at the end.
                assert!(format!("{line},").starts_with(&format!("{released},")), "{line}");
            }
        }
    }
}

#[tokio::test]
async fn old_writes_are_replayed_and_not_repeated() {
    for set in Set::each().await {
        let server = set.serve().await;
        let before = set.database.dump().await;
        set.expect_answers(&server.api, set.list("replays")).await;
        assert!(set.database.dump().await == before, "a replay has changed the database");
    }
}

#[tokio::test]
async fn an_old_token_cursor_and_key_still_work() {
    for set in Set::each().await {
        let (server, Set { record, .. }) = (set.serve().await, &set);
        let signup = json!({"user_id": "a new user", "token": record["token"]["token"]});
        let referral = server.api.signup(signup).await.remove(0).referral.unwrap();
        assert_eq!(referral.program_id, record["token"]["program_id"]);
        assert_eq!(referral.referrer_id, record["token"]["referrer_id"]);

        let watch = json!({"cursor": record["cursor"]["cursor"]});
        let mut feed = server.api.watch_events(watch).await.unwrap();
        let next = soon(feed.message()).await.unwrap().unwrap().event.unwrap();
        assert_eq!(next.id, record["cursor"]["next_event_id"]);

        let revoked = server.api.with_key(record["revoked_key"].as_str().unwrap());
        assert_eq!(revoked.list_programs(json!({})).await.refusal().1, "BAD_API_KEY");
        set.database.verify().await;
    }
}

#[tokio::test]
async fn waiting_deliveries_go_out_under_their_old_ids() {
    for set in Set::each().await {
        let (handler, hook) = (Handler::default(), Hook::serve().await);
        let mut command = referrald(set.database.folder.path());
        command
            .args(["--database-url", &set.database.url, "--config"])
            .arg(set.folder.join("referrald.toml"))
            .env("REFERRALD_HANDLERS__COUPONS__URL", handler.listen(None).await)
            .env("REFERRALD_WEBHOOKS__CRM__URL", &hook.url);
        let server = set.with_key(Process::start(&mut command).await);

        let waiting = ["grant", "notify"].map(|kind| set.record["waiting"][kind].as_str().unwrap());
        while handler.grants.next().await.answer(json!({})).delivery_id != waiting[0] {}
        loop {
            let post = hook.posts.next().await;
            let is_awaited = post.headers["webhook-id"] == waiting[1];
            post.respond("");
            if is_awaited {
                break;
            }
        }
        eventually("both are done", async || {
            let done = json!({"state": "DELIVERY_STATE_DONE", "page_size": 1000});
            let done = server.api.list_deliveries(done).await.unwrap().deliveries;
            let done: HashSet<_> = done.iter().map(|delivery| &*delivery.id).collect();
            waiting.iter().all(|id| done.contains(id)).then_some(())
        })
        .await;
        set.database.verify().await;
    }
}

#[tokio::test]
async fn an_old_conversion_is_refunded_as_the_release_would_refund_it() {
    for set in Set::each().await {
        let (server, mut refund) = (set.serve().await, set.record["refund"].clone());
        let balances = refund["balances"].take();
        refund["method"] = "RewardService/RecordRefund".into();
        set.expect_answers(&server.api, &[refund]).await;
        set.expect_answers(&server.api, balances.as_array().unwrap()).await;
        set.database.verify().await;
    }
}

/// It fails if a released migration is edited.
#[tokio::test]
async fn an_upgraded_database_has_the_schema_of_a_new_one() {
    for Set { database, .. } in Set::each().await {
        let (new, schema) = match database.is_postgres() {
            true => (
                Database::postgres().await.unwrap(),
                "SELECT concat_ws(' ', table_name, column_name, data_type, is_nullable, collation_name, column_default) \
                 FROM information_schema.columns WHERE table_schema = current_schema() \
                 UNION SELECT replace(indexdef, schemaname, '') FROM pg_indexes \
                 WHERE schemaname = current_schema() ORDER BY 1",
            ),
            false => {
                (Database::sqlite(), "SELECT sql FROM sqlite_schema WHERE sql NOT NULL ORDER BY 1")
            }
        };
        tokio::join!(database.migrate(), new.migrate());
        assert_eq!(database.rows(schema).await, new.rows(schema).await);
    }
}

#[test]
fn the_program_of_each_release_is_compiled() {
    for folder in folders() {
        let module = format!(
            "#[path = \"../released/{}/program.rs\"]",
            folder.file_name().unwrap().display()
        );
        assert!(include_str!("released.rs").contains(&module), "add a module with {module}");
    }
}
