//! Reads a connection URL as libpq does. The driver knows fewer parameters, and only one host.

use std::{collections::BTreeMap, env, fmt, path::PathBuf, time::Duration};

use percent_encoding::percent_decode_str;
use sea_orm::sqlx::{ConnectOptions, postgres::PgConnectOptions};
use strum::EnumString;
use url::form_urlencoded;

use crate::{
    domain::error::{Parsed, quoted},
    store::database::url::malformed,
    tls::certificates,
};

/// Each mix of calls in a batch is another statement, so a busy writer fills any cache. PostgreSQL keeps over half a
/// megabyte for each.
const STATEMENT_CACHE: usize = 128;

const MAX_HOSTS: usize = 16;
const DEFAULT_CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The driver takes these as they are.
const FOR_THE_DRIVER: [&str; 9] = [
    "application_name",
    "dbname",
    "options",
    "password",
    "sslcert",
    "sslkey",
    "sslmode",
    "sslrootcert",
    "user",
];

/// These change nothing that matters here: referrald finds dead connections and the primary itself.
const HARMLESS: [&str; 15] = [
    "client_encoding",
    "gssdelegation",
    "gsslib",
    "keepalives",
    "keepalives_count",
    "keepalives_idle",
    "keepalives_interval",
    "krbsrvname",
    "load_balance_hosts",
    "max_protocol_version",
    "ssl_max_protocol_version",
    "sslcompression",
    "sslnegotiation",
    "sslsni",
    "tcp_user_timeout",
];

/// Each asks for a protection that the driver lacks, unless it has one of these values.
const PROTECTIONS: [(&str, &[&str]); 8] = [
    ("channel_binding", &["disable", "prefer"]),
    ("gssencmode", &["disable", "prefer"]),
    ("require_auth", &[]),
    ("requirepeer", &[]),
    ("ssl_min_protocol_version", &["TLSv1", "TLSv1.1", "TLSv1.2"]),
    ("sslcertmode", &["allow"]),
    ("sslcrl", &[]),
    ("sslcrldir", &[]),
];

type Parameters = BTreeMap<String, String>;

/// The values of `target_session_attrs`.
#[derive(Clone, Copy, Debug, PartialEq, EnumString)]
#[strum(serialize_all = "kebab-case")]
pub enum Target {
    Any,
    ReadWrite,
    ReadOnly,
    Primary,
    Standby,
    PreferStandby,
}

#[derive(Clone)]
pub struct PostgresUrl {
    hosts: Vec<PgConnectOptions>,
    pub(super) connect_timeout: Duration,
    /// Which host a command that only reads goes to.
    pub(super) target: Target,
    /// The names and values in `options`.
    pub(super) settings: Vec<(String, String)>,
    /// What the URL asks for and does not get.
    pub(super) warnings: Vec<String>,
}

impl PostgresUrl {
    /// Takes what follows "postgres:".
    pub fn parse(text: &str) -> Parsed<Self> {
        let mut parameters = parameters(text).ok_or_else(malformed)?;
        let mut warnings = missing_protections(&mut parameters);
        parameters.retain(|name, _| !HARMLESS.contains(&&**name));
        if let Some(name) = parameters.remove("fallback_application_name") {
            parameters.entry("application_name".into()).or_insert(name);
        }
        let connect_timeout = connect_timeout(parameters.remove("connect_timeout"))?;
        let target =
            parameters.remove("target_session_attrs").map_or(Ok(Target::Any), |text| text.parse());
        let target = target.map_err(|_| {
            "has an unknown target_session_attrs; use any, read-write, read-only, primary, standby or prefer-standby"
        })?;
        let addresses = addresses(&mut parameters)?;
        if let Some(name) = parameters.keys().find(|name| !FOR_THE_DRIVER.contains(&&***name)) {
            // It may be the rest of a password that was not encoded.
            let may_be_secret = text
                .split_once('?')
                .is_some_and(|(_, query)| query.contains('@') || query.contains("password"));
            let name = if may_be_secret { String::new() } else { format!(", {}", quoted(name)) };
            return Err(format!(
                "has an unknown parameter{name}; use libpq's, other than service, passfile and \
         sslpassword, with the password percent-encoded"
            ));
        }
        warnings.extend(settle_tls(&mut parameters)?);

        let options = |address: &Parameters| {
            let mut query = form_urlencoded::Serializer::new(String::new());
            let url = format!(
                "postgres://?{}",
                query.extend_pairs(address.iter().chain(&parameters)).finish()
            );
            let options = url.parse::<PgConnectOptions>().map_err(|_| malformed())?;
            // Poolers refuse the startup parameter, and no column holds a float.
            let options = options.extra_float_digits(None).disable_statement_logging();
            Ok(options.statement_cache_capacity(STATEMENT_CACHE))
        };
        let hosts = addresses.iter().map(options).collect::<Parsed<Vec<_>>>()?;
        let settings = settings(hosts[0].get_options().unwrap_or_default());
        Ok(Self { hosts, connect_timeout, target, settings, warnings })
    }

    pub(super) fn hosts(&self) -> impl Iterator<Item = PgConnectOptions> {
        self.hosts.iter().cloned()
    }

    pub(super) fn has_several_hosts(&self) -> bool {
        self.hosts.len() > 1
    }
}

impl fmt::Display for PostgresUrl {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let hosts = Vec::from_iter(self.hosts.iter().map(address)).join(",");
        write!(out, "postgres://{hosts}/{}", self.hosts[0].get_database().unwrap_or_default())
    }
}

pub fn address(options: &PgConnectOptions) -> String {
    let socket = options.get_socket().map(|folder| folder.display().to_string());
    let host = socket.unwrap_or_else(|| options.get_host().into());
    format!("{}:{}", host.replace('/', "%2F"), options.get_port())
}

/// Every part of the URL as a parameter. `None` if it is malformed, as when a password has a bare
/// "/", "?" or "#": its rest would be taken for a host or a database, which messages print.
fn parameters(text: &str) -> Option<Parameters> {
    let text = text.strip_prefix("//").filter(|text| !text.contains('#'))?;
    let (text, query) = text.split_once('?').unwrap_or((text, ""));
    let (authority, database) = text.split_once('/').unwrap_or((text, ""));
    let (login, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    let (user, password) = login.split_once(':').unwrap_or((login, ""));
    let (hosts, ports): (Vec<_>, Vec<_>) = hosts.split(',').map(host_and_port).unzip();
    let has_stray_login =
        query.split('&').any(|pair| pair.split('=').next().is_some_and(|name| name.contains('@')));
    if database.contains('@') || has_stray_login {
        return None;
    }
    let (hosts, ports) = (hosts.join(","), ports.join(","));
    let parts = [
        ("user", user),
        ("password", password),
        ("host", &hosts),
        ("port", &ports),
        ("dbname", database),
    ];
    let mut parameters = Parameters::new();
    for (name, value) in parts {
        parameters.insert(name.into(), percent_decode_str(value).decode_utf8().ok()?.into());
    }
    for (name, value) in form_urlencoded::parse(query.as_bytes()) {
        match parameters.get_mut("options") {
            Some(earlier) if name == "options" => *earlier += &format!(" {value}"),
            _ => drop(parameters.insert(name.into(), value.into())),
        }
    }
    parameters.retain(|name, value| !value.is_empty() || !is_known(name));
    Some(parameters)
}

fn is_known(name: &str) -> bool {
    ["host", "hostaddr", "port"].iter().chain(&FOR_THE_DRIVER).any(|known| *known == name)
}

/// An IPv6 address stands in brackets.
fn host_and_port(text: &str) -> (&str, &str) {
    text.rsplit_once(':').filter(|(_, port)| !port.contains(']')).unwrap_or((text, ""))
}

/// Takes out `host`, `hostaddr` and `port`, which are lists, and returns them for each host.
fn addresses(parameters: &mut Parameters) -> Parsed<Vec<Parameters>> {
    let lists = ["host", "hostaddr", "port"]
        .map(|name| (name, parameters.remove(name).unwrap_or_default()));
    let lists = lists.each_ref().map(|(name, list)| (*name, Vec::from_iter(list.split(','))));
    let count = lists[0].1.len().max(lists[1].1.len());
    if count > MAX_HOSTS {
        return Err(format!("names {count} hosts; name at most {MAX_HOSTS}"));
    }
    if lists.iter().any(|(_, list)| ![1, count].contains(&list.len())) {
        return Err("has lists of hosts and ports that differ in length; give one port, or one for each host".into());
    }
    let address = |index: usize| {
        let values = lists.iter().map(|(name, list)| (*name, list[index % list.len()]));
        let given = values.filter(|(_, value)| !value.is_empty());
        given.map(|(name, value)| (name.into(), value.into())).collect()
    };
    Ok((0..count).map(address).collect())
}

fn connect_timeout(seconds: Option<String>) -> Parsed<Duration> {
    match seconds
        .or_else(|| env::var("PGCONNECT_TIMEOUT").ok())
        .map(|text| text.trim().parse::<i32>())
    {
        Some(Ok(seconds @ 1..)) => Ok(Duration::from_secs(seconds.unsigned_abs().into())),
        // To libpq, 0 means no limit. A failover needs one.
        None | Some(Ok(_)) => Ok(DEFAULT_CONNECT_TIMEOUT),
        Some(Err(_)) => Err("has a connect_timeout that is no number; use whole seconds".into()),
    }
}

fn missing_protections(parameters: &mut Parameters) -> Vec<String> {
    let warning = |(name, met): &(&str, &[&str])| {
        parameters.remove(*name).filter(|value| !value.is_empty() && !met.contains(&&**value))?;
        Some(format!(
            "{name} is not enforced, since referrald's driver lacks it; \
             sslmode=verify-full protects against a false server"
        ))
    };
    PROTECTIONS.iter().filter_map(warning).collect()
}

/// As in libpq, a root certificate turns `require` into `verify-ca`. Returns a warning, if one is due.
fn settle_tls(parameters: &mut Parameters) -> Parsed<Option<String>> {
    let chosen =
        |name: &str, variable| parameters.get(name).cloned().or_else(|| env::var(variable).ok());
    let (mode, root) = (chosen("sslmode", "PGSSLMODE"), chosen("sslrootcert", "PGSSLROOTCERT"));
    let mode = mode.map(|mode| mode.to_ascii_lowercase());
    let modes = ["disable", "allow", "prefer", "require", "verify-ca", "verify-full"];
    if mode.as_deref().is_some_and(|mode| !modes.contains(&mode)) {
        return Err(format!("has an unknown sslmode; use {}", modes.join(", ")));
    }
    if root.as_deref() == Some("system") {
        parameters.remove("sslrootcert");
        parameters.insert("sslmode".into(), "verify-full".into());
        return Ok(None);
    }
    let in_home =
        env::home_dir().map(|home| home.join(".postgresql/root.crt")).filter(|file| file.exists());
    let Some(root) = root.map(PathBuf::from).or(in_home) else { return Ok(None) };
    let unchecked = |why| Ok(Some(format!("the server's certificate is not checked, since {why}")));
    let mode = match mode.as_deref() {
        Some("disable") => return Ok(None),
        None | Some("allow" | "prefer") => return unchecked("sslmode is below require"),
        // The driver also takes the certificate itself in PGSSLROOTCERT.
        Some(_) if root.to_string_lossy().contains("-----BEGIN") => return Ok(None),
        Some("require") if !root.exists() => return unchecked("sslrootcert names no file"),
        Some("verify-full") => "verify-full",
        Some(_) => "verify-ca",
    };
    certificates(&root).map_err(|fault| format!("has an sslrootcert that {fault}"))?;
    parameters.insert("sslrootcert".into(), root.to_string_lossy().into());
    parameters.insert("sslmode".into(), mode.into());
    Ok((mode == "verify-ca").then(|| {
        "besides sslrootcert, referrald's driver trusts the public authorities, whose certificates \
         anyone can get; sslmode=verify-full also checks the host's name"
            .into()
    }))
}

/// The settings in `options`, which are written "-c name=value" or "--name=value". A backslash
/// keeps a space in a word.
fn settings(options: &str) -> Vec<(String, String)> {
    let (mut words, mut characters) = (vec![String::new()], options.chars());
    while let Some(character) = characters.next() {
        let last = words.len() - 1;
        match character {
            '\\' => words[last].extend(characters.next()),
            space if space.is_ascii_whitespace() => words.push(String::new()),
            other => words[last].push(other),
        }
    }
    let (mut words, mut settings) = (words.iter().filter(|word| !word.is_empty()), Vec::new());
    while let Some(word) = words.next() {
        let setting = match word.strip_prefix("-c").or_else(|| word.strip_prefix("--")) {
            Some("") => words.next().map(String::as_str),
            attached => attached,
        };
        let setting = setting.and_then(|setting| setting.split_once('='));
        settings.extend(setting.map(|(name, value)| (name.replace('-', "_"), value.into())));
    }
    settings
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(url: &str) -> Parsed<PostgresUrl> {
        PostgresUrl::parse(url.strip_prefix("postgres:").unwrap())
    }

    #[test]
    fn hosts_and_ports_are_read_as_libpq_reads_them() {
        for (url, shown) in [
            ("postgres://u:p%40ss@a:1/db", "postgres://a:1/db"),
            ("postgres://u:p@ss@a:1/db", "postgres://a:1/db"),
            ("postgres://u@a:1,b:2,[::1]:3/db", "postgres://a:1,b:2,[::1]:3/db"),
            ("postgres:///db?host=a,b&port=7", "postgres://a:7,b:7/db"),
            ("postgres://u@/db?host=/run/pg&port=7", "postgres://%2Frun%2Fpg:7/db"),
            ("postgres://%2Frun%2Fpg:7/db", "postgres://%2Frun%2Fpg:7/db"),
            ("postgres://a:1/db?host=b&dbname=other&user=u@corp", "postgres://b:1/other"),
        ] {
            assert_eq!(parse(url).map(|url| url.to_string()), Ok(shown.into()));
        }
    }

    #[test]
    fn a_mistake_is_named_and_the_password_is_not() {
        for (url, fault) in [
            ("postgres://u:hunter2/x@a/db", "percent-encoded"),
            ("postgres://u:12?hunter2@a/db", "percent-encoded"),
            ("postgres://u:12?hunter2=x@a/db", "percent-encoded"),
            ("postgres://u:hunter2#x@a/db", "percent-encoded"),
            ("postgres://u:hunter2@a:port/db", "not a database URL"),
            ("postgres://u:hunter2@a/db?sslmod=require", "unknown parameter"),
            ("postgres://u:hunter2@a/db?sslmode=verify", "unknown sslmode"),
            ("postgres://u:hunter2@a/db?connect_timeout=5s", "whole seconds"),
            ("postgres://u:hunter2@a/db?target_session_attrs=master", "read-write"),
            ("postgres:///db?host=a,b,c&port=1,2", "differ in length"),
            (
                "postgres://a/db?sslmode=verify-ca&sslrootcert=no.pem",
                "no.pem, which cannot be read",
            ),
        ] {
            let said = parse(url).err().unwrap();
            assert!(said.contains(fault) && !said.contains("hunter2"), "{url}: {said}");
        }
    }

    #[test]
    fn only_a_protection_that_is_demanded_and_missing_is_warned_of() {
        let warnings =
            |query| parse(&format!("postgres://a/db?sslrootcert=system&{query}")).unwrap().warnings;
        assert_eq!(warnings("channel_binding=prefer&keepalives=1&gssencmode=disable"), [""; 0]);
        assert!(
            warnings("channel_binding=require")[0].starts_with("channel_binding is not enforced")
        );
    }

    #[test]
    fn settings_are_found_in_each_spelling_of_options() {
        let found = settings(r"-c search_path=a,\ b  -cjit=off --work-mem=1MB endpoint=ep-1");
        let found = Vec::from_iter(found.iter().map(|(name, value)| (&**name, &**value)));
        assert_eq!(found, [("search_path", "a, b"), ("jit", "off"), ("work_mem", "1MB")]);
    }
}
