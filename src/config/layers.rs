//! Stacks the defaults, the file, the environment and the flags, and explains what does not fit.

use std::{fs, io, path::Path};

use figment::{
    Figment, Metadata, Profile, Provider,
    error::{Kind, OneOf},
    providers::{Env, Format, Toml},
    util::nest,
    value::{Dict, Map, Value},
};

use super::Sections;
use crate::Error;

pub const DEFAULTS: &str = include_str!("defaults.toml");
pub const DEFAULT_FILE: &str = "referrald.toml";
const PREFIX: &str = "REFERRALD_";

/// A command-line flag that sets a key.
pub struct Flag {
    pub name: &'static str,
    pub key: &'static str,
    pub value: Option<String>,
}

pub fn text(toml: &str) -> Result<Sections, Error> {
    extract([Layer::toml("the configuration", toml)?])
}

pub fn all(file: Option<&Path>, flags: &[Flag]) -> Result<Sections, Error> {
    let variables = Env::prefixed(PREFIX).split("__");
    let variables = variables.iter().map(|(key, value)| {
        let name =
            format!("the variable {PREFIX}{}", key.as_str().replace('.', "__").to_uppercase());
        Layer::single(name, key.as_str(), value)
    });
    let flags = flags
        .iter()
        .filter_map(|flag| Some(Layer::single(flag.name.into(), flag.key, flag.value.clone()?)));
    extract(Layer::file(file)?.into_iter().chain(variables).chain(flags))
}

fn extract(layers: impl IntoIterator<Item = Layer>) -> Result<Sections, Error> {
    let defaults = Figment::from(Layer::toml("the defaults", DEFAULTS)?);
    let figment = layers.into_iter().fold(defaults, Figment::merge);
    // "Lossy" reads text as a number or a flag where one is due.
    figment.extract_lossy().map_err(|error| explain(&figment, error))
}

fn explain(figment: &Figment, error: figment::Error) -> Error {
    let mut path = error.path.clone();
    let one_of = |names| OneOf(names).to_string();
    let fault = match &error.kind {
        Kind::UnknownField(given, known) => {
            match with_section(given, known).filter(|_| path.len() == 1) {
                Some((section, key)) => format!(
                    "is not a known key; did you mean {key} in [{section}], or the variable {PREFIX}{}?",
                    format!("{section}__{key}").to_uppercase()
                ),
                None => format!("is not a known key; use {}", one_of(known)),
            }
        }
        Kind::UnknownVariant(given, known) => format!("is {given:?}; use {}", one_of(known)),
        Kind::MissingField(name) => {
            path.push(name.to_string());
            "is missing; add it".into()
        }
        Kind::InvalidType(_, expected) | Kind::InvalidValue(_, expected) => {
            let expected = match expected.as_str() {
                "i64" => "a whole number",
                "a string" => "text in quotes",
                "a sequence" => "a list in square brackets",
                "a boolean" => "true or false",
                table if table.starts_with("struct") || table == "a map" => "a [section] of keys",
                other => other,
            };
            format!("has the wrong type; use {expected}")
        }
        other => other.to_string(),
    };
    let key = path.join(".");
    let source = figment.find_metadata(&key).or(error.metadata.as_ref());
    Error::new(format!(
        "in {}: {key} {fault}",
        source.map_or("the configuration", |source| &source.name)
    ))
}

/// Splits a name such as `links_base_url`, which has one underscore after its section and not two.
fn with_section<'a>(name: &'a str, sections: &[&'a str]) -> Option<(&'a str, &'a str)> {
    let split =
        |section: &&'a str| Some((*section, name.strip_prefix(section)?.strip_prefix('_')?));
    sections.iter().find_map(split)
}

/// Values from one source.
struct Layer {
    source: String,
    values: Dict,
}

impl Layer {
    fn file(chosen: Option<&Path>) -> Result<Option<Self>, Error> {
        let path = chosen.unwrap_or(Path::new(DEFAULT_FILE));
        let source = path.display().to_string();
        match fs::read(path) {
            Ok(bytes) => {
                let toml = decode(&bytes).ok_or_else(|| {
                    Error::new(format!("{source} is not UTF-8; save it as UTF-8"))
                })?;
                Self::toml(&source, &toml).map(Some)
            }
            Err(error) if error.kind() == io::ErrorKind::NotFound && chosen.is_none() => Ok(None),
            Err(error) => Err(Error::new(format!("cannot read {source}: {error}"))),
        }
    }

    fn toml(source: &str, toml: &str) -> Result<Self, Error> {
        // The parser's own report quotes the line, which may hold a secret.
        let values = Toml::from_str(toml).map_err(|error| {
            let before = error.span().and_then(|span| toml.get(..span.start)).unwrap_or_default();
            let (line, fault) =
                (before.matches('\n').count() + 1, error.message().replace('\n', "; "));
            let fault = if fault.is_empty() { "check its quotes and its line end" } else { &fault };
            Error::new(format!("in {source}: line {line} is not valid TOML: {fault}"))
        })?;
        Ok(Self { source: source.to_owned(), values })
    }

    /// The value stays text unless it is a list, so that the alphabet 0123456789 keeps its zero.
    fn single(source: String, key: &str, text: String) -> Self {
        let list = text.parse().ok().filter(|value| matches!(value, Value::Array(..)));
        let values = nest(key, list.unwrap_or(text.into())).into_dict().unwrap_or_default();
        Self { source, values }
    }
}

impl Provider for Layer {
    fn metadata(&self) -> Metadata {
        Metadata::named(self.source.clone())
    }

    fn data(&self) -> Result<Map<Profile, Dict>, figment::Error> {
        Ok(Profile::Default.collect(self.values.clone()))
    }
}

/// UTF-8, or the UTF-16 with a byte-order mark that Windows PowerShell writes.
fn decode(bytes: &[u8]) -> Option<String> {
    let (text, _, has_faults) = encoding_rs::UTF_8.decode(bytes);
    (!has_faults).then(|| text.into_owned())
}
