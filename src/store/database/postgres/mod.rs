//! Connects to PostgreSQL: finds the primary among the URL's hosts, and refuses at the start what
//! could not work later.

mod diagnosis;
mod session;
mod url;

use std::{
    sync::{Mutex, PoisonError},
    time::{Duration, Instant},
};

pub use diagnosis::{explain, needs_new_connection};
use sea_orm::{
    DatabaseConnection,
    sqlx::{
        self, Connection, PgConnection,
        postgres::{PgConnectOptions, PgPoolOptions},
    },
};
use session::{Facts, Role};
pub use session::{STATEMENT_LIMIT, Unwritable, check_writable};
use tokio::time::{sleep, timeout};
pub use url::PostgresUrl;
use url::Target;

use super::{Access, OpenError, PATIENCE, Use};

/// A connection that has been idle for this long is tested before it is used.
const IDLE_TIME: Duration = Duration::from_secs(1);
const PING_TIMEOUT: Duration = Duration::from_secs(2);

/// How long a connection keeps its query plans. One that was made while a table was small can read all of it
/// for each row, and would otherwise last until the table is next analyzed.
const PLAN_LIFETIME: Duration = Duration::from_secs(1);

/// Says when the next connection of a pool should discard its plans. They are used in turn, so all get to.
struct Plans {
    purpose: Use,
    discarded_at: Mutex<Instant>,
}

impl Plans {
    fn are_due(&self) -> bool {
        let mut discarded_at = self.discarded_at.lock().unwrap_or_else(PoisonError::into_inner);
        let keeps_plans = self.purpose != Use::Readers;
        let are_due =
            keeps_plans && discarded_at.elapsed() > PLAN_LIFETIME / self.purpose.connections();
        if are_due {
            *discarded_at = Instant::now();
        }
        are_due
    }
}

/// A host that has answered.
struct Server {
    options: PgConnectOptions,
    connection: PgConnection,
    facts: Facts,
}

/// Returns a pool for each [`Use`]. `most` is `Read` for a command that never writes.
pub async fn open(url: &PostgresUrl, most: Access) -> Result<[DatabaseConnection; 4], OpenError> {
    let (name, started) = (url.to_string(), Instant::now());
    url.warnings.iter().for_each(|warning| tracing::warn!("database.url: {warning}"));
    let mut server = loop {
        match choose(url, most).await {
            Ok(server) => break server,
            Err(cause) if cause.contains(diagnosis::STARTING) && started.elapsed() < PATIENCE => {
                sleep(Duration::from_millis(200)).await;
            }
            Err(cause) => return Err(OpenError::Connect { url: name, cause }),
        }
    };
    let inspected = timeout(PATIENCE, inspect(url, &mut server, most)).await;
    let inspected = inspected.unwrap_or_else(|_| Err(diagnosis::no_second_connection()));
    inspected.map_err(|cause| OpenError::Unfit { url: name, cause })?;
    Ok(pools(url, server, most).await)
}

/// Like `open`, for a server that is running. It does not wait for a host that is starting.
pub async fn reconnect(url: &PostgresUrl, most: Access) -> Result<[DatabaseConnection; 4], String> {
    let server = choose(url, most).await?;
    tracing::info!(host = url::address(&server.options), "connected to the database again");
    Ok(pools(url, server, most).await)
}

/// Tries the hosts in order. The first that is just what is wanted wins, or else the first that will do.
async fn choose(url: &PostgresUrl, most: Access) -> Result<Server, String> {
    let (best, acceptable): (&[Role], &[Role]) = match (most, url.target) {
        // A primary that is read-only for now can still serve reads.
        (Access::Write, _) => (&[Role::Primary], &[Role::ReadOnlyPrimary]),
        (_, Target::Any) => (&[Role::Primary, Role::ReadOnlyPrimary, Role::Standby], &[]),
        (_, Target::ReadWrite) => (&[Role::Primary], &[]),
        (_, Target::Primary) => (&[Role::Primary, Role::ReadOnlyPrimary], &[]),
        (_, Target::ReadOnly) => (&[Role::ReadOnlyPrimary, Role::Standby], &[]),
        (_, Target::Standby) => (&[Role::Standby], &[]),
        (_, Target::PreferStandby) => (&[Role::Standby], &[Role::Primary, Role::ReadOnlyPrimary]),
    };
    let (mut fallback, mut faults) = (None, Vec::new());
    for options in url.hosts() {
        let address = url::address(&options);
        let fault = match visit(options, url.connect_timeout).await {
            Ok(server) if best.contains(&server.facts.role) => return Ok(server),
            Ok(server) if acceptable.contains(&server.facts.role) => {
                fallback.get_or_insert(server);
                continue;
            }
            Ok(_) if most == Access::Write => {
                "it is a standby; name the primary in database.url".into()
            }
            Ok(_) => "it is not what target_session_attrs asks for; check database.url".into(),
            Err(fault) => fault,
        };
        faults.push(if url.has_several_hosts() {
            format!("\n  {address}: {fault}")
        } else {
            fault
        });
    }
    let lead = if url.has_several_hosts() { "none of its hosts will do:" } else { "" };
    fallback.ok_or_else(|| lead.to_owned() + &faults.concat())
}

async fn visit(options: PgConnectOptions, limit: Duration) -> Result<Server, String> {
    let connecting = async {
        let mut connection = PgConnection::connect_with(&options).await?;
        Ok((Facts::read(&mut connection).await?, connection))
    };
    match timeout(limit, connecting).await {
        Ok(Ok((facts, connection))) => Ok(Server { options, connection, facts }),
        Ok(Err(error)) => Err(explain(&error)),
        Err(_) => Err(diagnosis::no_answer(limit)),
    }
}

async fn inspect(url: &PostgresUrl, server: &mut Server, most: Access) -> Result<(), String> {
    let Server { options, connection, facts } = server;
    let explained = |error: sqlx::Error| explain(&error);
    let mut second = PgConnection::connect_with(options).await.map_err(explained)?;
    let are_shared = session::are_shared([connection, &mut second]).await.map_err(explained)?;
    second.close().await.ok();
    if are_shared {
        return Err(diagnosis::TRANSACTION_POOLER.into());
    }
    session::set_up(connection, &url.settings, Use::Writer.within(most))
        .await
        .map_err(explained)?;
    session::check_schema(connection).await?;
    if most == Access::Write {
        facts.check_for_writing()?;
    }
    Ok(())
}

async fn pools(url: &PostgresUrl, server: Server, most: Access) -> [DatabaseConnection; 4] {
    let Server { options, connection, .. } = server;
    timeout(PING_TIMEOUT, connection.close()).await.ok();
    Use::ALL.map(|purpose| {
        let (purpose, settings) = (purpose.within(most), url.settings.clone());
        let plans = Plans { discarded_at: Instant::now().into(), purpose };
        let pool = PgPoolOptions::new()
            .max_connections(purpose.connections())
            .acquire_timeout(PATIENCE)
            .test_before_acquire(false)
            .before_acquire(move |connection, about| {
                let is_due = plans.are_due() || about.idle_for > IDLE_TIME;
                Box::pin(async move {
                    if is_due {
                        // It also shows that the connection is alive.
                        let discard = sqlx::Executor::execute(connection, "DISCARD PLANS");
                        timeout(PING_TIMEOUT, discard).await.map_err(|_| silent())??;
                    }
                    Ok(true)
                })
            })
            .after_connect(move |connection, _| {
                let settings = settings.clone();
                Box::pin(async move {
                    // The address may lead elsewhere by now, and a standby's reads would be stale.
                    if most == Access::Write && Facts::read(connection).await?.role == Role::Standby
                    {
                        return Err(sqlx::Error::Protocol("the address leads to a standby".into()));
                    }
                    session::set_up(connection, &settings, purpose).await
                })
            });
        pool.connect_lazy_with(options.clone()).into()
    })
}

fn silent() -> sqlx::Error {
    sqlx::Error::Io(std::io::ErrorKind::TimedOut.into())
}
