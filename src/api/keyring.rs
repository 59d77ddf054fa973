//! This replica's copy of the API keys, which it reads anew all the time.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use hyper::{HeaderMap, Request, header};
use tokio::sync::{Mutex, watch};

use crate::{
    domain::{
        error::{Error, Result},
        user::access::{Callers, Role, hash},
    },
    store::Store,
};

const REFRESH_INTERVAL: Duration = Duration::from_secs(1);

/// A copy of the keys that is older than this admits nobody. So a revoked key stops working even
/// while the database is down.
const MAX_AGE: Duration = Duration::from_secs(4);

struct Known {
    callers: Callers,
    read_at: Instant,
}

pub struct Keyring {
    store: Store,
    is_loopback: bool,
    known: watch::Sender<Known>,
    refreshing: Mutex<()>,
}

/// The hash of a caller's key, if they gave one. On a request it takes the place of the header: the
/// console puts it there, and nothing that comes over the network can.
#[derive(Clone)]
pub struct Credential(Option<Vec<u8>>);

impl Credential {
    pub fn of<B>(request: &Request<B>) -> Self {
        request
            .extensions()
            .get()
            .cloned()
            .unwrap_or_else(|| Self(bearer(request.headers()).map(hash)))
    }
}

/// What a call was admitted with.
#[derive(Clone)]
pub struct Pass {
    keyring: Arc<Keyring>,
    hash: Option<Vec<u8>>,
    needed: Role,
    /// As events name the caller.
    pub actor: Arc<str>,
}

impl Keyring {
    pub async fn load(store: Store, is_loopback: bool) -> Result<Arc<Self>> {
        let known = watch::Sender::new(read(&store, is_loopback).await?);
        Ok(Arc::new(Self { store, is_loopback, known, refreshing: Mutex::new(()) }))
    }

    /// Whether anyone may call, without a key.
    pub fn is_open(&self) -> bool {
        self.known.borrow().callers == Callers::Anyone
    }

    /// Never returns.
    pub async fn follow(&self) {
        loop {
            tokio::time::sleep(REFRESH_INTERVAL).await;
            // A failure is logged, and `admit` minds the copy's age.
            self.refresh().await.ok();
        }
    }

    pub async fn admit(
        self: &Arc<Self>,
        Credential(hash): Credential,
        needed: Role,
    ) -> Result<Pass> {
        let judge = || {
            let known = self.known.borrow();
            (known.callers.admit(hash.as_deref(), needed), known.read_at.elapsed() < MAX_AGE)
        };
        let (verdict, is_fresh) = judge();
        // An unknown key may have been made a moment ago.
        let name = if !is_fresh || (hash.is_some() && verdict == Err(Error::BadApiKey)) {
            self.refresh().await?;
            judge().0?
        } else {
            verdict?
        };
        let actor = name.map(|name| format!("key:{name}").into()).unwrap_or_default();
        Ok(Pass { keyring: self.clone(), hash, needed, actor })
    }

    /// Returns the token of a new session.
    pub async fn sign_in(self: &Arc<Self>, key: &str) -> Result<String> {
        let hash = hash(key.as_bytes());
        if self.admit(Credential(Some(hash.clone())), Role::Reader).await?.actor.is_empty() {
            return Err(Error::BadApiKey);
        }
        self.store.open_session(hash).await
    }

    pub async fn session(&self, token: Option<&str>) -> Result<Credential> {
        Ok(Credential(match token {
            Some(token) => self.store.key_of_session(token).await?,
            None => None,
        }))
    }

    pub async fn sign_out(&self, token: &str) -> Result<()> {
        // Someone who is not signed in does not reach the writer.
        if self.store.key_of_session(token).await?.is_some() {
            self.store.close_session(token).await?;
        }
        Ok(())
    }

    /// Reads the keys again. Calls that ask at the same time share one query.
    async fn refresh(&self) -> Result<()> {
        let asked_at = Instant::now();
        let in_turn = async {
            let _turn = self.refreshing.lock().await;
            if self.known.borrow().read_at < asked_at {
                self.known.send_replace(read(&self.store, self.is_loopback).await?);
            }
            Ok(())
        };
        tokio::time::timeout(MAX_AGE, in_turn).await.unwrap_or(Err(Error::DatabaseUnavailable))
    }
}

impl Pass {
    pub fn role(&self) -> Role {
        self.keyring.known.borrow().callers.role_of(self.hash.as_deref())
    }

    /// Whether the caller may see where users are paid.
    pub fn sees_accounts(&self) -> bool {
        self.role() > Role::Reader
    }

    /// Ends when the same call would no longer be admitted, with the reason.
    pub async fn lapsed(self) -> Error {
        let mut known = self.keyring.known.subscribe();
        loop {
            if let Err(refusal) =
                known.borrow_and_update().callers.admit(self.hash.as_deref(), self.needed)
            {
                return refusal;
            }
            if known.changed().await.is_err() {
                return Error::Stopping;
            }
        }
    }
}

async fn read(store: &Store, is_loopback: bool) -> Result<Known> {
    let read_at = Instant::now();
    Ok(Known { callers: Callers::of(store.keys().await?, is_loopback), read_at })
}

fn bearer(headers: &HeaderMap) -> Option<&[u8]> {
    let (scheme, key) =
        headers.get(header::AUTHORIZATION)?.as_bytes().split_at_checked("Bearer ".len())?;
    scheme.eq_ignore_ascii_case(b"Bearer ").then(|| key.trim_ascii())
}
