//! Reads a file with one row for each user.

mod convention;
mod header;
mod number;
mod referrer;
mod rows;
mod text;

use std::collections::hash_map::Entry;

use foldhash::{HashMap, HashMapExt};
pub use header::Mapping;
use header::{Field, Header};
pub use number::Decimal;
use referrer::Mention;
pub use referrer::ReferredBy;
use rows::Row;
pub use text::Encoding;

use super::{DateOrder, Report, Rewarded, Source, Zone, source::Member};
use crate::{
    Error,
    clock::system_now,
    domain::{
        amount::Unit,
        error::{Parsed, quoted},
        id::{ProgramId, UserId},
        import::OldLink,
        link::code::Code,
        time::Timestamp,
    },
    store::Store,
};

/// What the file cannot say itself.
#[derive(clap::Args)]
pub struct Options {
    /// The program that the users join. It must exist
    #[arg(long, value_name = "ID", value_parser = ProgramId::parse)]
    program: ProgramId,
    /// Read FIELD from the column HEADER, or with no HEADER from none. The fields are user_id, code,
    /// referred_by, created_at, rewarded_at, position and balance
    #[arg(long, value_name = "FIELD=HEADER", value_parser = Mapping::parse)]
    column: Vec<Mapping>,
    /// The unit of the balances, such as USD or POINTS
    #[arg(long, value_parser = Unit::parse)]
    unit: Option<Unit>,
    /// What referred_by holds [default: what the whole column shows]
    #[arg(long, value_name = "KIND")]
    referred_by: Option<ReferredBy>,
    /// How to read 03/04/2026 [default: what the other dates show]
    #[arg(long, value_name = "ORDER")]
    date_order: Option<DateOrder>,
    /// How to read 1,234 [default: what the other numbers show]
    #[arg(long, value_name = "MARK")]
    decimal: Option<Decimal>,
    /// Such as windows-1251 or shift_jis [default: UTF-8, UTF-16 or else Windows-1252]
    #[arg(long, value_name = "NAME", value_parser = Encoding::parse)]
    encoding: Option<Encoding>,
}

pub async fn read(
    bytes: Vec<u8>,
    options: Options,
    zone: Zone,
    rewarded: Rewarded,
    store: &Store,
    report: &mut Report,
) -> Result<Source, Error> {
    let text = text::decode(bytes, options.encoding, report).map_err(Error::new)?;
    let header = Header::find(&text, &options.column, report).map_err(Error::new)?;
    ensure_complete(&header, &options, rewarded, store).await?;
    let (date_order, decimal) =
        convention::settle(&header, &text, zone, &options).map_err(Error::new)?;

    let reader =
        Reader { zone, date_order, decimal, unit: options.unit.as_ref(), now: system_now() };
    let mut source = Source { unit: options.unit.clone(), ..Source::new(options.program) };
    // Allocated once at full size. Growing would leave freed buffers of about the same size again.
    let lines = text.lines().count();
    let (mut by_id, mut mentions) =
        (HashMap::<UserId, usize>::with_capacity(lines), Vec::with_capacity(lines));
    source.members.reserve(lines);
    for row in rows::of(&header, &text) {
        let Some((member, mut mention)) = reader.member(&row, report) else { continue };
        match by_id.entry(member.link.user_id.clone()) {
            Entry::Vacant(place) => place.insert(source.members.len()),
            Entry::Occupied(first) => {
                let (id, first) =
                    (quoted(first.key().as_str()), source.members[*first.get()].origin);
                report.problem(row.origin, format!("the user {id} is also on {first}"));
                continue;
            }
        };
        // The referrer is usually on an earlier row. Sharing that row's id saves a copy of it.
        if let Some(Mention { text, .. }) = &mut mention
            && let Some((id, _)) = by_id.get_key_value(&UserId::trusted(text.clone()))
        {
            *text = id.shared_text();
        }
        mentions.extend(mention.map(|mention| (source.members.len(), mention)));
        source.members.push(member);
    }
    drop(text);
    let column = referrer::Column { source: &source, by_id, mentions };
    source.referrals = column.referrals(options.referred_by, rewarded, store, report).await?;
    Ok(source)
}

/// Whether the columns, the flags and the program fit together.
async fn ensure_complete(
    header: &Header,
    options: &Options,
    rewarded: Rewarded,
    store: &Store,
) -> Result<(), Error> {
    let program = store.get_program(options.program.clone(), None).await;
    let program = program.map_err(|error| match error {
        crate::domain::error::Error::NotFound { .. } => {
            Error::new(format!("{error}; call CreateProgram first"))
        }
        _ => error.into(),
    })?;
    let misfits = [
        (
            header.has(Field::Balance) && options.unit.is_none(),
            "the file has balances; name their unit, as in --unit USD, or leave them out with --column balance=",
        ),
        (
            !header.has(Field::Balance) && options.unit.is_some(),
            "--unit is given, but no column is named balance; name it with --column balance=HEADER",
        ),
        (
            header.has(Field::Position) && program.value.terms.waitlist.is_none(),
            "the file has positions, but the program has no waitlist; set one, or leave them out with --column position=",
        ),
        (
            !header.has(Field::RewardedAt) && rewarded == Rewarded::Stamped,
            "--rewarded stamped needs a column rewarded_at; name it with --column rewarded_at=HEADER",
        ),
    ];
    misfits
        .into_iter()
        .find(|(is_so, _)| *is_so)
        .map_or(Ok(()), |(_, fault)| Err(Error::new(fault)))
}

/// Reads cells, once the file's conventions are known.
struct Reader<'a> {
    zone: Zone,
    date_order: DateOrder,
    decimal: Decimal,
    unit: Option<&'a Unit>,
    now: Timestamp,
}

impl Reader<'_> {
    /// Reads a row's member and its `referred_by` cell. A row with a bad cell still gives a member
    /// if its id is good, since other rows may name that user as their referrer.
    fn member(&self, row: &Row, report: &mut Report) -> Option<(Member, Option<Mention>)> {
        let (origin, problems) = (row.origin, report.problems.len());
        if let Some(fault) = &row.fault {
            report.problem(origin, fault);
            return None;
        }
        let user_id = Self::cell(row, Field::UserId, report, user_id);
        let code = Self::cell(row, Field::Code, report, code).flatten();
        let time = |text: &str| self.zone.past(text, self.date_order, self.now);
        let created_at = Self::cell(row, Field::CreatedAt, report, time).flatten();
        // A bad cell above drops the whole member. A bad cell below drops only the referral, the
        // position or the balance.
        let is_sound = report.problems.len() == problems;
        let rewarded_at = Self::cell(row, Field::RewardedAt, report, time);
        let position =
            Self::cell(row, Field::Position, report, |text| number::position(text, self.decimal));
        let balance = self.unit.filter(|_| !row.get(Field::Balance).is_empty()).and_then(|unit| {
            Self::cell(row, Field::Balance, report, |text| {
                number::minor_units(text, self.decimal, unit)
            })
        });
        let link = OldLink {
            user_id: user_id?,
            id: None,
            codes: code.into_iter().collect(),
            clicks: 0,
            created_at: created_at.unwrap_or(self.now),
        };
        let member = Member {
            balance_minor: balance,
            position: position.flatten(),
            is_sound,
            ..Member::new(origin, link)
        };
        let referrer = Some(row.get(Field::ReferredBy)).filter(|text| !text.is_empty());
        Some((
            member,
            referrer
                .zip(rewarded_at)
                .map(|(text, rewarded_at)| Mention { text: text.into(), rewarded_at }),
        ))
    }

    fn cell<T>(
        row: &Row,
        field: Field,
        report: &mut Report,
        parse: impl Fn(&str) -> Parsed<T>,
    ) -> Option<T> {
        report.check(row.origin, field.into(), parse(row.get(field)))
    }
}

fn user_id(text: &str) -> Parsed<UserId> {
    let is_total = ["total", "totals", "grand total", "sum"]
        .iter()
        .any(|word| text.eq_ignore_ascii_case(word));
    let is_count = text.starts_with('(') && (text.ends_with(" rows)") || text.ends_with(" row)"));
    let is_rule = text.len() > 1 && text.chars().all(|c| c.is_ascii_punctuation());
    if is_total || is_count || is_rule {
        return Err(format!(
            "is {}, which is part of a report and names no user; remove the line",
            quoted(text)
        ));
    }
    UserId::parse(unrounded(text)?)
}

fn code(text: &str) -> Parsed<Option<Code>> {
    Code::inherited(unrounded(text)?)
}

/// Refuses text such as 1.23457E+11: a spreadsheet saves a long id that way, and loses digits.
fn unrounded(text: &str) -> Parsed<&str> {
    let is_number = |text: &str| {
        !text.is_empty() && text.chars().all(|c| c.is_ascii_digit() || ".,".contains(c))
    };
    match text.split_once("E+").or(text.split_once("e+")) {
        Some((digits, power)) if is_number(digits) && is_number(power) => Err(format!(
            "is {}, a number that a spreadsheet may have rounded; export the column as text",
            quoted(text)
        )),
        _ => Ok(text),
    }
}
