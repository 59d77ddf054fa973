//! `referrald keys`.

use super::terminal::say;
use crate::{
    Error,
    domain::{id::KeyName, user::access::Role},
    store::Store,
};

#[derive(clap::Subcommand)]
pub enum Command {
    /// Make a key and print it, this once. From then on every call needs a key
    Create {
        /// What the key is for, such as "shop"
        #[arg(long, value_parser = KeyName::parse)]
        name: KeyName,
        /// reader, service or admin
        #[arg(long, value_parser = Role::parse)]
        role: Role,
    },
    /// List the names and roles of all keys
    List,
    /// Stop a key from working, on every replica within 5 seconds
    Revoke {
        /// The key's name
        #[arg(value_parser = KeyName::parse)]
        name: KeyName,
    },
}

pub async fn run(store: &Store, command: Command) -> Result<(), Error> {
    match command {
        Command::Create { name, role } => say(store.create_key(name, role).await?),
        Command::Revoke { name } => {
            store.revoke_key(name.clone()).await.map(|()| say(format_args!("revoked {name}")))?
        }
        Command::List => {
            say("ROLE     CREATED     REVOKED     NAME")?;
            store.keys().await?.into_iter().try_for_each(|key| {
                let revoked = key.revoked_at.map_or("-".into(), |at| at.date());
                say(format_args!(
                    "{:<9}{:<12}{revoked:<12}{}",
                    key.role,
                    key.created_at.date(),
                    key.name
                ))
            })
        }
    }
}
