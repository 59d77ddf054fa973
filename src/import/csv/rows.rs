//! Splits the text below the header into rows of tidy cells.

use csv::StringRecord;

use super::{export::unescaped, field::Field, header::Header};
use crate::{domain::error::quoted, import::Origin};

pub struct Row<'a> {
    pub origin: Origin,
    /// Why its cells cannot be trusted.
    pub fault: Option<String>,
    header: &'a Header,
    record: StringRecord,
}

impl Row<'_> {
    /// Empty where the file has no value.
    pub fn get(&self, field: Field) -> &str {
        self.cell(self.header.column(field))
    }

    /// For the columns that only an export has.
    pub fn named(&self, name: &str) -> &str {
        self.cell(self.header.names.iter().position(|other| other == name))
    }

    /// For a row that is short of cells: its last value, and the fields that this would fill if the
    /// missing cells belonged before it.
    pub fn may_have_slipped(&self) -> Option<(&str, impl Iterator<Item = Field>)> {
        let missing = self
            .header
            .names
            .len()
            .checked_sub(self.record.len())
            .filter(|missing| *missing > 0)?;
        let last = (0..self.record.len()).rfind(|column| !self.cell(Some(*column)).is_empty())?;
        let fields = (last + 1..=last + missing).filter_map(|column| self.header.field_in(column));
        (self.header.column(Field::UserId) != Some(last)).then(|| (self.cell(Some(last)), fields))
    }

    pub fn slip(&self, value: &str, field: Field) -> String {
        let (cells, width) = (self.record.len(), self.header.names.len());
        format!(
            "the row has {cells} cells, and the header {width}, so {} may belong in {}; add the empty cells",
            quoted(value),
            quoted(self.header.name(field))
        )
    }

    fn cell(&self, column: Option<usize>) -> &str {
        let text = column.and_then(|column| self.record.get(column)).unwrap_or_default();
        if self.header.export.is_some() { unescaped(tidy(text)) } else { value(text) }
    }
}

/// Leaves out blank rows, and the header where a file that was pasted together repeats it.
pub fn of<'a>(header: &'a Header, text: &'a str) -> impl Iterator<Item = Row<'a>> {
    let (body, first_line) = (&text[header.end.0..], header.end.1);
    let (padded, width) = (padded_width(body, header), header.names.len());
    let mut reader = reader(body, header.separator);
    let all = std::iter::from_fn(move || {
        let (start, mut record) =
            (reader.position().clone(), StringRecord::with_capacity(128, width));
        // Reading from a string cannot fail.
        reader.read_record(&mut record).ok().filter(|found| *found)?;
        let raw = &body[start.byte() as usize..reader.position().byte() as usize];
        let blank_lines = raw.len() - raw.trim_start_matches('\n').len();
        let origin = Origin::Line(first_line + start.line() - 1 + blank_lines as u64);
        Some(Row { origin, fault: fault(&record, raw, width, padded), header, record })
    });
    all.filter(|row| {
        let is_header = row.record.iter().map(tidy).eq(&header.names);
        !is_header && !row.record.iter().all(|cell| value(cell).is_empty())
    })
}

pub fn reader(text: &str, separator: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder.delimiter(separator).has_headers(false).flexible(true).from_reader(text.as_bytes())
}

/// Trims a cell. It also strips the quotes that the CSV reader leaves on a cell when a space comes
/// before them.
pub fn tidy(cell: &str) -> &str {
    let is_blank = |c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}');
    let trimmed = cell.trim_matches(is_blank);
    // Exports write ="007" so that a spreadsheet does not turn the text into a number.
    let opened = trimmed
        .strip_prefix("=\"")
        .or(trimmed.strip_prefix('"').filter(|_| !cell.starts_with('"')));
    opened
        .and_then(|rest| rest.strip_suffix('"'))
        .map_or(trimmed, |inner| inner.trim_matches(is_blank))
}

/// Whether a spreadsheet or a script may have written this for "no value". An id or a code can be
/// any text, so it is up to each field to ask.
pub fn is_placeholder(text: &str) -> bool {
    let known = [
        "",
        "-",
        "--",
        "–",
        "—",
        "#n/a",
        "<na>",
        "n/a",
        "na",
        "nan",
        "nat",
        "nil",
        "none",
        "undefined",
    ];
    known.iter().any(|word| text.eq_ignore_ascii_case(word))
}

fn value(cell: &str) -> &str {
    Some(tidy(cell)).filter(|text| !["NULL", "null", r"\N"].contains(text)).unwrap_or_default()
}

/// How many cells a row may have. Some programs end every row but the header with a separator, so
/// extra cells are allowed if the first 100 rows all have them. If only some rows do, their cells
/// have shifted, even where the extra one is empty.
fn padded_width(body: &str, header: &Header) -> usize {
    let records = reader(body, header.separator).into_records().flatten();
    let filled = records.filter(|record| record.iter().any(|cell| !value(cell).is_empty()));
    let widths: Vec<_> = filled.take(100).map(|record| record.len()).collect();
    widths
        .iter()
        .min()
        .filter(|_| widths.len() > 1)
        .map_or(0, |least| *least)
        .max(header.names.len())
}

fn fault(record: &StringRecord, raw: &str, width: usize, padded: usize) -> Option<String> {
    // The reader takes a stray quote to open a cell, which then swallows the rows below.
    let is_runaway = |cell: &str| {
        cell.contains('\n') && !raw.contains(&format!("\"{}\"", cell.replace('"', "\"\"")))
    };
    if record.iter().any(is_runaway) {
        let lines = raw.trim_matches('\n').lines().count();
        Some(format!(
            "a quote is not closed, so {lines} lines were read as one row; close it or remove it"
        ))
    } else if record.len() > padded || record.iter().skip(width).any(|cell| !value(cell).is_empty())
    {
        let cells = record.len();
        Some(format!(
            "the row has {cells} cells, and the header {width}; put quotes around a cell that holds the separator"
        ))
    } else {
        None
    }
}
