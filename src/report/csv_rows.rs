//! Joins fields into rows of CSV, in which text from a capture stays text.
//!
//! The `csv` crate quotes each field that needs it. Most need nothing, and are copied as they are,
//! because passing every field through the crate took a third of the time of a run with `--csv`.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, Write};

use csv::WriterBuilder;

use super::record::Moment;
use super::text::{may_hold_hazard, printable};

/// A spreadsheet runs a field that begins with one of these. Tab and CR are already spelled out.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];
const INFALLIBLE: &str = "memory cannot fail to take a field";

/// The rows that have been made and not yet taken, the last of which may be unfinished.
#[derive(Default)]
pub struct Rows {
    /// In the unfinished row, each field stands as it was given, with a comma after it.
    bytes: Vec<u8>,
    row_start: usize,
    /// The length of each field of that row.
    lengths: Vec<usize>,
    /// The first byte of one of them could begin a formula.
    may_hold_formula: bool,
    /// The last time that was written, and its text. Many rows are about one frame.
    last_time: (Option<Moment>, String),
    encoder: Encoder,
}

impl Rows {
    #[inline]
    pub fn text(&mut self, text: &str) {
        if let Some(first) = text.as_bytes().first() {
            self.may_hold_formula |= may_begin_formula(first);
            self.bytes.extend_from_slice(text.as_bytes());
        }
        self.end_field(text.len());
    }

    #[inline]
    pub fn texts<const N: usize>(&mut self, texts: [&str; N]) {
        for text in texts {
            self.text(text);
        }
    }

    pub fn number(&mut self, number: u64) {
        self.text(itoa::Buffer::new().format(number));
    }

    /// Adds a field that does not come from a capture.
    pub fn value(&mut self, value: impl Display) {
        let start = self.bytes.len();
        write!(self.bytes, "{value}").expect(INFALLIBLE);
        self.end_field(self.bytes.len() - start);
    }

    pub fn optional(&mut self, value: Option<impl Display>) {
        match value {
            Some(value) => self.value(value),
            None => self.text(""),
        }
    }

    pub fn time(&mut self, time: Option<Moment>) {
        if self.last_time.0 != time {
            self.last_time = (time, time.map(|time| time.to_string()).unwrap_or_default());
        }
        self.bytes.extend_from_slice(self.last_time.1.as_bytes());
        self.end_field(self.last_time.1.len());
    }

    #[inline]
    fn end_field(&mut self, length: usize) {
        self.bytes.push(b',');
        self.lengths.push(length);
    }

    pub fn end_row(&mut self) {
        let row = &self.bytes[self.row_start..];
        let may_harm = self.may_hold_formula || may_hold_hazard(row);
        if may_harm || delimiters(row) > self.lengths.len() {
            let row = self.bytes.split_off(self.row_start);
            let mut rest = &row[..];
            for length in &self.lengths {
                let (field, after) = rest.split_at(*length);
                rest = &after[1..];
                if may_harm {
                    self.encoder
                        .write(as_plain_text(field).as_bytes(), &mut self.bytes);
                } else {
                    self.encoder.write(field, &mut self.bytes);
                }
                self.bytes.push(b',');
            }
        }
        self.bytes.pop();
        self.bytes.extend_from_slice(b"\r\n");
        self.row_start = self.bytes.len();
        self.lengths.clear();
        self.may_hold_formula = false;
    }

    /// Gives up the rows, which must all have been ended.
    pub fn move_to(&mut self, out: &mut Vec<u8>) {
        out.append(&mut self.bytes);
        self.row_start = 0;
    }
}

/// How many commas and quotes there are.
#[inline]
fn delimiters(bytes: &[u8]) -> usize {
    // A sum that fits a byte is vectorised best.
    let count = |part: &[u8]| {
        part.iter()
            .map(|byte| u8::from(matches!(byte, b',' | b'"')))
            .sum::<u8>()
    };
    bytes.chunks(224).map(|part| usize::from(count(part))).sum()
}

/// Whether a byte begins a formula, or white space, which a formula may follow.
#[inline]
fn may_begin_formula(byte: &u8) -> bool {
    !byte.is_ascii_graphic() || FORMULA_STARTS.contains(&char::from(*byte))
}

/// A field that may come from a capture, written so that it stays text in a spreadsheet.
fn as_plain_text(field: &[u8]) -> String {
    let field = String::from_utf8_lossy(field);
    let text = printable(&field);
    if text.trim_start().starts_with(FORMULA_STARTS) {
        format!("'{text}")
    } else {
        text.into_owned()
    }
}

/// Quotes single fields, each as a record of its own.
struct Encoder(csv::Writer<Written>);

impl Default for Encoder {
    fn default() -> Self {
        Self(WriterBuilder::new().from_writer(Written::default()))
    }
}

impl Encoder {
    /// The field must have no line break.
    #[inline]
    fn write(&mut self, field: &[u8], out: &mut Vec<u8>) {
        if memchr::memchr2(b',', b'"', field).is_none() {
            return out.extend_from_slice(field);
        }
        self.0.write_record([field]).expect(INFALLIBLE);
        self.0.flush().expect(INFALLIBLE);
        let mut record = self.0.get_ref().0.borrow_mut();
        out.extend_from_slice(record.trim_ascii_end());
        record.clear();
    }
}

/// What the encoder has written. `csv::Writer` lends its output only by shared reference, so
/// emptying it takes a cell.
#[derive(Default)]
struct Written(RefCell<Vec<u8>>);

impl Write for Written {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.get_mut().write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn written(records: &[Vec<String>]) -> String {
        let mut rows = Rows::default();
        for fields in records {
            for field in fields {
                rows.text(field);
            }
            rows.end_row();
        }
        let mut out = Vec::new();
        rows.move_to(&mut out);
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn fields_are_quoted_and_never_formulas() {
        let fields = [
            "plain", "a,\"b\"", "=1+1", " @x,y", "\t-2", "-3", "+4", "é\r\n", "",
        ];
        let expected = r#"plain,"a,""b""",'=1+1,"' @x,y",\t-2,'-3,'+4,é\r\n,"#;
        assert_eq!(
            written(&[fields.map(String::from).into()]),
            format!("{expected}\r\n")
        );
    }

    proptest! {
        #[test]
        fn rows_are_those_of_the_csv_crate(
            records in prop::collection::vec(prop::collection::vec("[a-z]{0,90}[a,\" =§\n]{0,2}", 3), 1..4),
        ) {
            let mut expected = WriterBuilder::new().terminator(csv::Terminator::CRLF).from_writer(Vec::new());
            for fields in &records {
                let fields = fields.iter().map(|field| as_plain_text(field.as_bytes()));
                expected.write_record(fields).unwrap();
            }
            prop_assert_eq!(written(&records).into_bytes(), expected.into_inner().unwrap());
        }
    }
}
