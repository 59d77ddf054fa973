//! Turns a file's bytes into text whose lines all end in "\n".

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{domain::error::Parsed, import::Report};

#[derive(Clone, Copy, Debug)]
pub struct Encoding(&'static encoding_rs::Encoding);

impl Encoding {
    pub fn parse(name: &str) -> Parsed<Self> {
        let known = encoding_rs::Encoding::for_label_no_replacement(name.as_bytes());
        known.map(Self).ok_or_else(|| "use a name such as utf-8, windows-1251 or shift_jis".into())
    }
}

pub fn decode(bytes: Vec<u8>, given: Option<Encoding>, report: &mut Report) -> Parsed<String> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err("the file is a workbook or an archive; save the sheet as CSV".into());
    }
    let (encoding, mark) = match (encoding_rs::Encoding::for_bom(&bytes), given) {
        (Some(marked), _) => marked,
        (None, Some(Encoding(given))) => (given, 0),
        (None, None) => (guess(&bytes), 0),
    };
    if encoding == WINDOWS_1252 && given.is_none() {
        report.note(
            None,
            "the file is not UTF-8, and was read as Windows-1252; --encoding names another",
        );
    }
    let (text, has_faults) = encoding.decode_without_bom_handling(&bytes[mark..]);
    let fault = text.find(|c| c == '\0' || has_faults && c == char::REPLACEMENT_CHARACTER);
    if let Some(index) = fault {
        let (line, name) = (unified(&text[..index]).matches('\n').count() + 1, encoding.name());
        return Err(format!(
            "line {line} is not {name} text; save the file as UTF-8, or pass --encoding"
        ));
    }
    Ok(unified(&text))
}

fn guess(bytes: &[u8]) -> &'static encoding_rs::Encoding {
    // A header is mostly ASCII, and in UTF-16 every other byte of ASCII text is zero.
    let start = &bytes[..bytes.len().min(256)];
    let is_zero_from = |first| {
        start.iter().skip(first).step_by(2).filter(|byte| **byte == 0).count() > start.len() / 4
    };
    if is_zero_from(1) {
        return UTF_16LE;
    } else if is_zero_from(0) {
        return UTF_16BE;
    }
    // Windows-1252 text seldom holds valid multi-byte UTF-8 by chance. So a file with a fair share
    // of it is taken for UTF-8, and its invalid bytes for damage.
    let (good, bad) = bytes.utf8_chunks().fold((0, 0), |(good, bad), chunk| {
        (
            good + chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count(),
            bad + chunk.invalid().len(),
        )
    });
    if good == 0 && bad > 0 || good * 10 < bad { WINDOWS_1252 } else { UTF_8 }
}

fn unified(text: &str) -> String {
    let mut unified = String::with_capacity(text.len());
    for (index, part) in text.trim_end_matches('\x1a').split('\r').enumerate() {
        if index > 0 && !part.starts_with('\n') {
            unified.push('\n');
        }
        unified.push_str(part);
    }
    unified
}
