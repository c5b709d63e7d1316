//! Joins fields into rows of CSV, in which text from a capture stays text.
//!
//! The `csv` crate escapes the fields that hold a quote or a hazard. The others are copied as they
//! are, because passing every field through the crate took a third of a run with `--csv`.

use std::cell::RefCell;
use std::fmt::Display;
use std::io::{self, Write};
use std::ops::Range;

use csv::WriterBuilder;

use super::record::Moment;
use super::special_bytes::SpecialBytes;
use super::text::printable;

/// A spreadsheet runs a field that begins with one of these. Tab and CR are already spelled out.
const FORMULA_STARTS: [char; 4] = ['=', '+', '-', '@'];
const INFALLIBLE: &str = "memory cannot fail to take a field";

/// The rows that have been made and not yet taken, the last of which may be unfinished.
#[derive(Default)]
pub struct Rows {
    /// In the unfinished row, each field has a comma after it.
    bytes: Vec<u8>,
    encoder: Encoder,
}

/// Fields that often stay the same from row to row: what they were last made of, and where they are.
pub struct Repeated<K>(Option<(K, Range<usize>)>);

impl<K> Repeated<K> {
    pub const NONE: Self = Self(None);
}

impl Rows {
    #[inline]
    pub fn text(&mut self, text: &str) {
        if !text.is_empty() {
            self.escape(text);
        }
        self.bytes.push(b',');
    }

    fn escape(&mut self, text: &str) {
        let field = text.as_bytes();
        let special = SpecialBytes::of(text);
        if special.has_any([SpecialBytes::HAZARD, SpecialBytes::QUOTE])
            || field.first().is_some_and(may_begin_formula)
        {
            self.encoder.write(&as_plain_text(text), &mut self.bytes);
        } else if special.has_any([SpecialBytes::COMMA]) {
            self.bytes.push(b'"');
            self.bytes.extend_from_slice(field);
            self.bytes.push(b'"');
        } else {
            self.bytes.extend_from_slice(field);
        }
    }

    #[inline]
    pub fn texts<const N: usize>(&mut self, texts: [&str; N]) {
        for text in texts {
            self.text(text);
        }
    }

    /// Adds a field of the program's own, which needs no quotes.
    #[inline]
    pub fn word(&mut self, word: &str) {
        self.bytes.extend_from_slice(word.as_bytes());
        self.bytes.push(b',');
    }

    pub fn number(&mut self, number: u64) {
        self.word(itoa::Buffer::new().format(number));
    }

    /// The same for a value.
    pub fn value(&mut self, value: impl Display) {
        write!(self.bytes, "{value},").expect(INFALLIBLE);
    }

    pub fn optional(&mut self, value: Option<impl Display>) {
        match value {
            Some(value) => self.value(value),
            None => self.word(""),
        }
    }

    pub fn time(&mut self, time: Option<Moment>) {
        match time {
            Some(time) => time.with_text(|text| self.word(text)),
            None => self.word(""),
        }
    }

    /// Adds the fields that `write` makes of `key`, or copies them if the last key was the same.
    /// `last` must not outlive a [`Self::move_to`].
    #[inline]
    pub fn repeated<K: PartialEq>(
        &mut self,
        last: &mut Repeated<K>,
        key: K,
        write: impl FnOnce(&mut Self, &K),
    ) {
        match &last.0 {
            Some((known, fields)) if *known == key => {
                self.bytes.extend_from_within(fields.clone());
                self.bytes.push(b',');
            }
            _ => {
                let start = self.bytes.len();
                write(self, &key);
                last.0 = Some((key, start..self.bytes.len() - ",".len()));
            }
        }
    }

    /// Puts the line break in place of the last comma.
    pub fn end_row(&mut self) {
        self.bytes.pop();
        self.bytes.extend_from_slice(b"\r\n");
    }

    /// Gives up the rows, which must all have been ended.
    pub fn move_to(&mut self, out: &mut Vec<u8>) {
        out.append(&mut self.bytes);
    }
}

/// Whether a byte begins a formula, or white space, which a formula may follow.
#[inline]
fn may_begin_formula(byte: &u8) -> bool {
    !byte.is_ascii_graphic() || FORMULA_STARTS.contains(&char::from(*byte))
}

/// A field that may come from a capture, written so that it stays text in a spreadsheet.
fn as_plain_text(field: &str) -> String {
    let text = printable(field);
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
    fn write(&mut self, field: &str, out: &mut Vec<u8>) {
        if !field.contains([',', '"']) {
            return out.extend_from_slice(field.as_bytes());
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
                let fields = fields.iter().map(|field| as_plain_text(field));
                expected.write_record(fields).unwrap();
            }
            prop_assert_eq!(written(&records).into_bytes(), expected.into_inner().unwrap());
        }
    }
}
