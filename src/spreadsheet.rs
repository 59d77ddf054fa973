//! Writes lines of CSV that are safe to open in a spreadsheet.

use unicode_normalization::UnicodeNormalization;

/// Text that a spreadsheet would take for a formula gets an apostrophe before it.
pub fn inert(text: String) -> String {
    let first = text.nfkc().find(|c| !c.is_whitespace() && !c.is_control());
    if matches!(first, Some('=' | '+' | '-' | '@')) { format!("'{text}") } else { text }
}

/// All text is quoted, so that a spreadsheet that splits at semicolons keeps it in one cell too.
pub fn record(cells: impl Iterator<Item = String>) -> Vec<u8> {
    let mut builder = csv::WriterBuilder::new();
    let mut writer = builder
        .quote_style(csv::QuoteStyle::NonNumeric)
        .buffer_capacity(256)
        .from_writer(Vec::new());
    writer.write_record(cells).expect("a vector takes any bytes");
    writer.into_inner().expect("a vector takes any bytes")
}
