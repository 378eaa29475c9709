//! Cuts a line into fields at one separator, by the quoting rules of CSV.

use std::cell::RefCell;
use std::collections::BTreeMap;

use csv_core::{ReadFieldResult, Reader, ReaderBuilder};

use crate::cli::number;

/// From the one that is least likely to stand within a field.
pub(super) const SEPARATORS: [u8; 4] = [b'\t', b';', b',', SPACES];
/// Those that are no spaces.
pub(super) const MARKS: [u8; 3] = [b'\t', b';', b','];
/// A run of spaces parts two fields, so no field between them can be empty.
pub(super) const SPACES: u8 = b' ';

thread_local! {
    /// One reader for each separator: building its tables costs far more than reading a line.
    static READERS: RefCell<BTreeMap<u8, Reader>> = const { RefCell::new(BTreeMap::new()) };
}

/// The fields of `line` without spaces and quotes around them.
/// `None` if a field opens a quote that the line does not close.
pub(super) fn split(line: &str, separator: u8) -> Option<Vec<String>> {
    READERS.with_borrow_mut(|readers| {
        let build = || ReaderBuilder::new().delimiter(separator).build();
        read_fields(readers.entry(separator).or_insert_with(build), line, separator)
    })
}

fn read_fields(reader: &mut Reader, line: &str, separator: u8) -> Option<Vec<String>> {
    // The line before may have left the reader inside a quote.
    reader.reset();
    let text: String = format!("{line}\n");
    let (mut rest, mut room) = (text.as_bytes(), vec![0; text.len()]);
    let mut fields: Vec<String> = Vec::new();
    loop {
        let (result, read, written) = reader.read_field(rest, &mut room);
        let ReadFieldResult::Field { record_end } = result else { return None };
        rest = &rest[read..];
        let field = String::from_utf8_lossy(&room[..written]);
        let field: &str = unquoted(field.trim());
        if separator != SPACES || !field.is_empty() {
            fields.push(field.into());
        }
        if record_end {
            break;
        }
    }
    Some(fields)
}

/// How many `fields` there are, less the empty ones at the end with which a spreadsheet pads a row.
pub(super) fn filled(fields: &[String]) -> usize {
    fields.iter().rposition(|field| !field.is_empty()).map_or(0, |last| last + 1)
}

/// Without the quotes that a spreadsheet puts around a cell such as 1,000.
pub(super) fn unquoted(text: &str) -> &str {
    text.strip_prefix('"').and_then(|text| text.strip_suffix('"')).unwrap_or(text)
}

/// The fields of `line` by each separator that gives several.
pub(super) fn cuts(line: &str) -> impl Iterator<Item = Vec<String>> {
    let all = SEPARATORS.into_iter().filter_map(|separator| split(line, separator));
    all.filter(|fields| filled(fields) > 1)
}

/// Whether a line is several numbers. A group such as the 000 of 1,000 is no number of its own.
pub(super) fn could_be_columns(line: &str) -> bool {
    let stands_alone = |field: &String| match field.as_bytes() {
        [b'0', b'0'..=b'9', ..] => false,
        [b'0'..=b'9', ..] => number::read(field).is_ok(),
        _ => false,
    };
    cuts(line).any(|fields| fields.iter().all(stands_alone))
}

/// Whether a line starts with `#`, and not with what a spreadsheet writes for a formula that failed.
pub(super) fn is_comment(line: &str) -> bool {
    const ERRORS: [&str; 8] =
        ["#N/A", "#VALUE!", "#DIV/0!", "#REF!", "#NAME?", "#NUM!", "#NULL!", "#ERROR!"];
    line.starts_with('#') && !ERRORS.iter().any(|error| line.starts_with(error))
}

/// Whether a field is meant as a number, even a spoilt one. A name may start with a digit, as 2n does.
pub(super) fn is_numeric(field: &str) -> bool {
    match field.trim_start_matches(['+', '-', '(', '"', '\'', '=']).as_bytes() {
        [b'0'..=b'9', b'a'..=b'z' | b'A'..=b'Z'] => false,
        [b'0'..=b'9', ..] => true,
        // A file in UTF-16 without its mark is all zero bytes and no digit.
        _ => field.contains('\0'),
    }
}
