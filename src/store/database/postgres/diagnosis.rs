//! Says what PostgreSQL's and its driver's errors mean, and what to do.

use std::{io::ErrorKind, time::Duration};

use sea_orm::{DbErr, sqlx};

use crate::store::database::{Use, error::driver_error};

pub const STARTING: &str = "PostgreSQL is starting or stopping";

pub const TRANSACTION_POOLER: &str = "a pooler such as PgBouncer shares its sessions between clients, \
    so referrald's settings would not hold; set pool_mode = session, or connect to PostgreSQL directly";

pub fn no_second_connection() -> String {
    format!(
        "a second connection got no answer; if a pooler is in between, let it have {} for each server",
        Use::all_connections()
    )
}

pub fn no_answer(limit: Duration) -> String {
    let limit = humantime::format_duration(limit);
    format!(
        "it did not answer within {limit}; check database.url and any firewall, or raise connect_timeout"
    )
}

pub fn explain(error: &sqlx::Error) -> String {
    let refusal = match error {
        sqlx::Error::Database(refusal) => refusal,
        sqlx::Error::Io(cause) if cause.kind() == ErrorKind::ConnectionRefused => {
            return "nothing listens at that address; start PostgreSQL, or check database.url"
                .into();
        }
        sqlx::Error::Io(cause) if cause.kind() == ErrorKind::NotFound => {
            return "there is no such socket; start PostgreSQL, or check database.url".into();
        }
        other => {
            return explain_by_text(&format!("{other} {other:?}"))
                .map_or_else(|| format!("{other}; check database.url"), Into::into);
        }
    };
    let fix = match refusal.code().as_deref().unwrap_or_default() {
        "57P03" => return format!("{STARTING}; try again"),
        "28P01" | "28000" => "check the user and the password in database.url, and pg_hba.conf",
        "3D000" => "create it with CREATE DATABASE, or check database.url",
        "53300" => {
            &format!("raise max_connections: each server takes up to {}", Use::all_connections())
        }
        "25006" => "name a primary that takes writes in database.url",
        "42501" => {
            "to create or upgrade the tables, run `referrald migrate` as a role that owns them and has \
             CREATE on the schema. Any other role needs SELECT, INSERT, UPDATE and DELETE on all of them"
        }
        "42P07" => "another application's tables are in this schema; give referrald one of its own",
        "08P01" if refusal.message().contains("startup parameter") => {
            "add it to the pooler's ignore_startup_parameters, and referrald will set it after connecting"
        }
        _ => "check database.url",
    };
    format!("PostgreSQL says: {}; {fix}", refusal.message())
}

/// The driver passes on these causes only as text.
fn explain_by_text(error: &str) -> Option<&'static str> {
    const CAUSES: [(&str, &str); 9] = [
        ("failed to lookup address", "its host name is not known; check database.url"),
        (
            "does not support TLS",
            "the server offers no TLS; turn on its ssl setting, or lower sslmode",
        ),
        (
            "CaUsedAsEndEntity",
            "the server's certificate is marked as an authority (CA:TRUE), as a self-signed one often is. \
             psql takes that, and referrald's TLS library does not. Make the certificate again with \
             -addext basicConstraints=CA:FALSE and a subjectAltName, or drop sslrootcert and set \
             sslmode=require, which encrypts and checks nothing",
        ),
        (
            "UnsupportedCertVersion",
            "a certificate has X.509 version 1. psql takes that, and referrald's TLS library does not. \
             Sign it again with an extension, such as a subjectAltName, which makes it version 3",
        ),
        (
            "NotValidForName",
            "the server's certificate has no subjectAltName for this host. psql also takes the common name, \
             and referrald's TLS library does not. Add the name to the certificate, or set sslmode=verify-ca",
        ),
        (
            "UnknownIssuer",
            "the server's certificate is not from a trusted authority; set sslrootcert to the one that signed it",
        ),
        (
            "BadSignature",
            "the server's certificate is not signed by the authority in sslrootcert; check that file",
        ),
        ("Expired", "the server's certificate has expired; renew it"),
        ("SSLRequest", "what answers there is not PostgreSQL; check the port in database.url"),
    ];
    CAUSES.iter().find(|(sign, _)| error.contains(sign)).map(|(_, cause)| *cause)
}

/// Whether the connection is lost, or leads to a server that takes no writes.
pub fn needs_new_connection(error: &DbErr) -> bool {
    match (error, driver_error(error)) {
        (_, Some(sqlx::Error::Database(refusal))) => refusal.code().is_some_and(|code| {
            // SQLSTATE: a read-only transaction, a failed connection, a server that is going down.
            ["25006", "08", "57P"].iter().any(|start| code.starts_with(start))
        }),
        (DbErr::ConnectionAcquire(_) | DbErr::Conn(_), _) => true,
        (_, cause) => {
            matches!(
                cause,
                Some(sqlx::Error::Io(_) | sqlx::Error::Tls(_) | sqlx::Error::Protocol(_))
            )
        }
    }
}
