//! Finds the header, the separator, and which column holds which field.

use std::cmp::Reverse;

use strum::{EnumString, IntoStaticStr, VariantArray};

use super::{rows, rows::tidy};
use crate::{
    domain::{
        error::{Parsed, quoted},
        link::code::fold,
    },
    import::Report,
};

/// How many lines are searched for the header, since a title may come before it.
const MAX_TITLE_LINES: usize = 50;

#[derive(Clone, Copy, Debug, PartialEq, EnumString, IntoStaticStr, VariantArray)]
#[strum(serialize_all = "snake_case")]
pub enum Field {
    UserId,
    Code,
    ReferredBy,
    CreatedAt,
    RewardedAt,
    Position,
    Balance,
}

impl Field {
    /// The column names that mean this field, as `plain` spells them. A later group is tried only
    /// if no column has a name from an earlier one.
    fn headers(self) -> &'static [&'static [&'static str]] {
        match self {
            Self::UserId => &[&["userid"], &["id"]],
            Self::Code => &[&["code", "referralcode", "affiliateid", "referraltoken"]],
            Self::ReferredBy => &[&["referredby", "referrerid"]],
            Self::CreatedAt => &[&["createdat"]],
            Self::RewardedAt => &[&["rewardedat"]],
            Self::Position => &[&["position"]],
            Self::Balance => &[&["balance"]],
        }
    }
}

/// One `--column`.
#[derive(Clone, Debug)]
pub struct Mapping {
    field: Field,
    header: String,
}

impl Mapping {
    pub fn parse(text: &str) -> Parsed<Self> {
        let known = |(field, header): (&str, &str)| {
            Some(Self { field: field.trim().parse().ok()?, header: header.into() })
        };
        text.split_once('=').and_then(known).ok_or_else(|| {
            let fields: Vec<&str> = Field::VARIANTS.iter().map(Into::into).collect();
            format!("use FIELD=HEADER, where FIELD is one of {}", fields.join(", "))
        })
    }
}

pub struct Header {
    pub separator: u8,
    /// The byte offset and the line number at which the first row begins.
    pub end: (usize, u64),
    pub names: Vec<String>,
    /// The column of each field, if the file has one. It is indexed by `Field`.
    columns: Vec<Option<usize>>,
}

impl Header {
    /// The header is the first line that has a column for the user's id and one for another field.
    /// Failing that, it is the line with the most columns that has one for the id. The separator is
    /// the one with which the most fields are found.
    pub fn find(text: &str, mappings: &[Mapping], report: &mut Report) -> Parsed<Self> {
        let mut candidates = Vec::new();
        let mut start = 0;
        // Each line gets a new reader, since an unclosed quote in a title above the header would
        // otherwise swallow the header.
        for (line, title) in (1..).zip(text.split_inclusive('\n').take(MAX_TITLE_LINES)) {
            for separator in *b",;\t|" {
                let (mut reader, mut record) =
                    (rows::reader(&text[start..], separator), Default::default());
                if title != "\n" && reader.read_record(&mut record).unwrap_or(false) {
                    let end = (
                        start + reader.position().byte() as usize,
                        line + reader.position().line() - 1,
                    );
                    let names = record.iter().map(|name| tidy(name).to_owned()).collect();
                    candidates.push(Self { separator, end, names, columns: Vec::new() });
                }
            }
            start += title.len();
        }
        candidates.retain(|header| !header.columns_for(Field::UserId, mappings).is_empty());
        let fit = |header: &Self| {
            let named = Field::VARIANTS
                .iter()
                .filter(|field| !header.columns_for(**field, mappings).is_empty());
            let named = named.count();
            ((named > 1).then_some(Reverse(header.end.0)), named, header.names.len())
        };
        let best = candidates.into_iter().rev().max_by_key(fit).ok_or_else(|| {
            let mapped = mappings.iter().rfind(|mapping| mapping.field == Field::UserId);
            let name = mapped.map_or("user_id or id".into(), |mapping| quoted(&mapping.header));
            format!("the file has no header with a column {name}; name the column with --column user_id=HEADER")
        })?;
        best.mapped(mappings, report)
    }

    pub fn has(&self, field: Field) -> bool {
        self.column(field).is_some()
    }

    pub fn column(&self, field: Field) -> Option<usize> {
        self.columns[field as usize]
    }

    fn mapped(mut self, mappings: &[Mapping], report: &mut Report) -> Parsed<Self> {
        for &field in Field::VARIANTS {
            let name: &str = field.into();
            let mapping = mappings
                .iter()
                .rfind(|mapping| mapping.field == field && !mapping.header.is_empty());
            let column = match (&self.columns_for(field, mappings)[..], mapping) {
                ([], Some(Mapping { header, .. })) => {
                    let all = self.listed(0..self.names.len());
                    return Err(format!(
                        "no column is named {}; the file has {all}",
                        quoted(header)
                    ));
                }
                ([], None) => None,
                ([column], _) => Some(*column),
                (several, _) => {
                    let several = self.listed(several.iter().copied());
                    return Err(format!(
                        "the columns {several} could each be {name}; rename all but one, or choose with --column {name}=HEADER"
                    ));
                }
            };
            self.columns.push(column);
        }
        let is_ignored = |column: &usize| {
            !self.columns.contains(&Some(*column)) && !self.names[*column].is_empty()
        };
        let ignored = self.listed((0..self.names.len()).filter(is_ignored));
        if !ignored.is_empty() {
            report.note(None, format!("ignored columns: {ignored}"));
        }
        Ok(self)
    }

    fn columns_for(&self, field: Field, mappings: &[Mapping]) -> Vec<usize> {
        let named = |is_it: &dyn Fn(&str) -> bool| {
            let columns: Vec<_> =
                (0..self.names.len()).filter(|column| is_it(&self.names[*column])).collect();
            Some(columns).filter(|columns| !columns.is_empty())
        };
        let columns = match mappings.iter().rfind(|mapping| mapping.field == field) {
            Some(Mapping { header, .. }) if header.is_empty() => None,
            Some(Mapping { header, .. }) => named(&|name| name == header)
                .or_else(|| named(&|name| !plain(name).is_empty() && plain(name) == plain(header))),
            None => field
                .headers()
                .iter()
                .find_map(|group| named(&|name| group.contains(&&*plain(name)))),
        };
        columns.unwrap_or_default()
    }

    fn listed(&self, columns: impl Iterator<Item = usize>) -> String {
        columns.map(|column| quoted(&self.names[column])).collect::<Vec<_>>().join(", ")
    }
}

/// Drops case, spaces and punctuation, so that "User ID", "userId" and "user_id" are one name.
/// Separators stay, or a line split at the wrong separator could pass for a header.
fn plain(name: &str) -> String {
    fold(name).chars().filter(|c| c.is_alphanumeric() || ",;|".contains(*c)).collect()
}
