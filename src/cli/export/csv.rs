//! Writes lines of CSV that are safe to open in a spreadsheet.

use std::io::{self, IsTerminal};

use unicode_normalization::UnicodeNormalization;

use crate::{Error, cli::terminal::printable};

/// Text that a spreadsheet would take for a formula gets an apostrophe before it.
pub fn inert(text: String) -> String {
    let text = if io::stdout().is_terminal() { printable(&text) } else { text };
    let first = text.nfkc().find(|c| !c.is_whitespace() && !c.is_control());
    if matches!(first, Some('=' | '+' | '-' | '@')) { format!("'{text}") } else { text }
}

/// All text is quoted, so that a spreadsheet that splits at semicolons keeps it in one cell too.
pub fn record(cells: impl Iterator<Item = String>) -> Result<Vec<u8>, Error> {
    let mut builder = csv::WriterBuilder::new();
    let mut writer = builder
        .quote_style(csv::QuoteStyle::NonNumeric)
        .buffer_capacity(256)
        .from_writer(Vec::new());
    writer.write_record(cells).map_err(Error::new)?;
    writer.into_inner().map_err(Error::new)
}
