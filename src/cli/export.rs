//! `referrald export`.

use std::io::{self, BufWriter, IsTerminal, Write};

use serde_json::Value;
use unicode_normalization::UnicodeNormalization;

use super::terminal::{printable, written};
use crate::{
    Error,
    domain::{
        error,
        id::ProgramId,
        link::LinkFilter,
        page::{Page, PageRequest},
        referral::ReferralFilter,
        reward::RewardFilter,
        user::{Named, Names},
    },
    store::Store,
    wire::{ToWire, json::Json},
};

#[derive(clap::Args)]
pub struct Arguments {
    /// What to export
    table: Table,
    /// Only what belongs to this program [default: all programs]
    #[arg(long, value_name = "ID", value_parser = ProgramId::parse)]
    program: Option<ProgramId>,
    /// How to write it
    #[arg(long, value_enum, default_value_t = Format::Csv)]
    format: Format,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Table {
    Links,
    Referrals,
    Rewards,
    Ledger,
    Balances,
    Conversions,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Format {
    Csv,
    Jsonl,
}

impl Table {
    /// Fields of the message, as paths. Scripts count columns, so new ones go at the end.
    fn columns(self) -> impl Iterator<Item = &'static str> {
        let columns = match self {
            Self::Links => {
                "id program_id user_id code url former_codes disabled expire_time max_referrals click_count referral_count create_time short_url tags suspended"
            }
            Self::Referrals => {
                "program_id referee_id referrer_id link_id source state review_note program_revision signup_time first_reward_time"
            }
            Self::Rewards => {
                "id program_id program_revision rule_id recipient_id referee_id conversion_id amount.minor_units amount.unit \
                 reversed.minor_units handler state handler_reference decline_reason create_time release_time grant_time restored_reward_id"
            }
            Self::Ledger => {
                "id user_id kind amount.minor_units amount.unit available_after source_id note create_time"
            }
            Self::Balances => "user_id unit available held paid_out",
            Self::Conversions => {
                "id user_id event amount.minor_units amount.unit gross_amount.minor_units refunded.minor_units occur_time"
            }
        };
        columns.split_whitespace()
    }
}

/// A spreadsheet must read these as numbers, minus sign and all. No user's text gets into them.
const SIGNED: [&str; 3] = ["amount.minor_units", "available", "available_after"];

pub async fn run(
    store: &Store,
    Arguments { table, program: program_id, format }: Arguments,
) -> Result<(), Error> {
    if let Some(id) = &program_id {
        store.get_program(id.clone(), None).await?;
    }
    let (export, program) = (Export { table, format }, || program_id.clone());
    match table {
        Table::Links => {
            let filter = LinkFilter { program_id: program(), user_id: None };
            export.write(async |page| store.list_links(filter.clone(), page).await, always).await
        }
        Table::Referrals => {
            let filter = ReferralFilter { program_id: program(), ..Default::default() };
            export
                .write(async |page| store.list_referrals(filter.clone(), page).await, always)
                .await
        }
        Table::Rewards => {
            let filter = RewardFilter {
                program_id: program(),
                recipient_id: None,
                referee_id: None,
                state: None,
            };
            export.write(async |page| store.list_rewards(filter.clone(), page).await, always).await
        }
        Table::Conversions => {
            export
                .write(async |page| store.conversions_in(program(), page).await, ToWire::to_wire)
                .await
        }
        Table::Ledger => {
            export
                .write(async |page| store.entries_in(program(), page).await, ToWire::to_wire)
                .await
        }
        Table::Balances => {
            export
                .write(async |page| store.balances_in(program(), page).await, ToWire::to_wire)
                .await
        }
    }
}

fn always<T: ToWire>(item: &T, names: &Names) -> Option<T::Message> {
    Some(item.to_wire(names))
}

struct Export {
    table: Table,
    format: Format,
}

impl Export {
    async fn write<T, M: Json>(
        &self,
        list: impl AsyncFn(PageRequest) -> error::Result<Named<Page<T>>>,
        message: fn(&T, &Names) -> Option<M>,
    ) -> Result<(), Error> {
        let (mut out, mut token) = (BufWriter::new(io::stdout()), Some(String::new()));
        let mut text = match self.format {
            Format::Csv => record(self.table.columns().map(|column| column.replace('.', "_")))?,
            Format::Jsonl => Vec::new(),
        };
        while let Some(next) = token {
            let page = list(PageRequest::oldest_first(1000, next)).await?;
            for message in
                page.value.items.iter().filter_map(|(_, item)| message(item, &page.names))
            {
                text.extend(self.line(&message)?);
            }
            if let Err(error) = out.write_all(&std::mem::take(&mut text)).and_then(|()| out.flush())
            {
                return written(Err(error));
            }
            token = page.value.next_token();
        }
        Ok(())
    }

    fn line(&self, message: &impl Json) -> Result<Vec<u8>, Error> {
        if self.format == Format::Jsonl {
            return Ok(
                (printable(&message.to_json().map_err(Error::new)?.to_string()) + "\n").into()
            );
        }
        let fields = message.to_full_json().map_err(Error::new)?;
        record(self.table.columns().map(|column| {
            let text = cell(column.split('.').fold(&fields, |fields, name| &fields[name]));
            if SIGNED.contains(&column) { text } else { inert(text) }
        }))
    }
}

fn cell(value: &Value) -> String {
    match value {
        Value::Null => String::new(),
        Value::String(text) => text.clone(),
        Value::Array(items) => items.iter().map(cell).collect::<Vec<_>>().join(" "),
        other => other.to_string(),
    }
}

/// Text that a spreadsheet would take for a formula gets an apostrophe before it.
fn inert(text: String) -> String {
    let text = if io::stdout().is_terminal() { printable(&text) } else { text };
    let first = text.nfkc().find(|c| !c.is_whitespace() && !c.is_control());
    if matches!(first, Some('=' | '+' | '-' | '@')) { format!("'{text}") } else { text }
}

/// All text is quoted, so that a spreadsheet that splits at semicolons keeps it in one cell too.
fn record(cells: impl Iterator<Item = String>) -> Result<Vec<u8>, Error> {
    let mut builder = csv::WriterBuilder::new();
    let mut writer = builder
        .quote_style(csv::QuoteStyle::NonNumeric)
        .buffer_capacity(256)
        .from_writer(Vec::new());
    writer.write_record(cells).map_err(Error::new)?;
    writer.into_inner().map_err(Error::new)
}
