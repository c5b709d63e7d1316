//! A serde serializer for compact JSON that stays harmless in a terminal.
//!
//! It writes what `serde_json` writes, and escapes the hazards too. That crate looks at each byte
//! of each key and string by itself, which took almost half of a run with `--json`.

use std::io::Write;

use serde::ser::{self, Error as _, Impossible, Serialize};
use serde_json::{Error, Result};

use super::special_bytes::SpecialBytes;
use super::text::is_hazard;

const ESCAPED: [SpecialBytes; 3] = [
    SpecialBytes::HAZARD,
    SpecialBytes::QUOTE,
    SpecialBytes::BACKSLASH,
];

/// Appends a value. Its maps must have strings for keys, and its enums no data.
pub fn write(value: &impl Serialize, out: &mut Vec<u8>) -> Result<()> {
    value.serialize(Writer(out))
}

struct Writer<'a>(&'a mut Vec<u8>);

/// An array or an object that is being written. Each item is followed by a comma.
struct Items<'a> {
    out: &'a mut Vec<u8>,
    closing: u8,
}

fn write_string(text: &str, out: &mut Vec<u8>) {
    out.reserve(text.len() + 2);
    out.push(b'"');
    if SpecialBytes::of(text).has_any(ESCAPED) {
        write_escaped(text, out);
    } else {
        out.extend_from_slice(text.as_bytes());
    }
    out.push(b'"');
}

#[inline(never)]
fn write_escaped(text: &str, out: &mut Vec<u8>) {
    let mut written = 0;
    for (position, character) in text.char_indices() {
        let short = match character {
            '"' | '\\' => Some(character as u8),
            ' '..='~' => continue,
            '\n' => Some(b'n'),
            '\r' => Some(b'r'),
            '\t' => Some(b't'),
            '\u{8}' => Some(b'b'),
            '\u{c}' => Some(b'f'),
            _ if is_hazard(character) => None,
            _ => continue,
        };
        out.extend_from_slice(&text.as_bytes()[written..position]);
        written = position + character.len_utf8();
        match short {
            Some(letter) => out.extend_from_slice(&[b'\\', letter]),
            None => _ = write!(out, "\\u{:04x}", u32::from(character)),
        }
    }
    out.extend_from_slice(&text.as_bytes()[written..]);
}

impl<'a> Writer<'a> {
    #[inline]
    fn literal(self, text: &str) -> Result<()> {
        self.0.extend_from_slice(text.as_bytes());
        Ok(())
    }

    #[inline]
    fn begin(self, [opening, closing]: [u8; 2]) -> Result<Items<'a>> {
        self.0.push(opening);
        let out = self.0;
        Ok(Items { out, closing })
    }
}

/// Defines the methods for these integer types.
macro_rules! integers {
    ($($method:ident($type:ty))*) => {$(
        fn $method(self, number: $type) -> Result<()> {
            self.literal(itoa::Buffer::new().format(number))
        }
    )*};
}

/// Defines the methods for the shapes that no record has.
macro_rules! unused {
    ($($method:ident($($type:ty),*) -> $result:ty;)*) => {$(
        fn $method(self, $(_: $type),*) -> Result<$result> {
            Err(Error::custom(concat!("no record needs ", stringify!($method))))
        }
    )*};
}

impl<'a> ser::Serializer for Writer<'a> {
    type Ok = ();
    type Error = Error;
    type SerializeSeq = Items<'a>;
    type SerializeMap = Items<'a>;
    type SerializeStruct = Items<'a>;
    type SerializeTuple = Impossible<(), Error>;
    type SerializeTupleStruct = Impossible<(), Error>;
    type SerializeTupleVariant = Impossible<(), Error>;
    type SerializeStructVariant = Impossible<(), Error>;

    integers! {
        serialize_i8(i8) serialize_i16(i16) serialize_i32(i32) serialize_i64(i64)
        serialize_u8(u8) serialize_u16(u16) serialize_u32(u32) serialize_u64(u64)
    }

    unused! {
        serialize_f32(f32) -> ();
        serialize_f64(f64) -> ();
        serialize_char(char) -> ();
        serialize_bytes(&[u8]) -> ();
        serialize_unit() -> ();
        serialize_unit_struct(&'static str) -> ();
        serialize_tuple(usize) -> Self::SerializeTuple;
        serialize_tuple_struct(&'static str, usize) -> Self::SerializeTupleStruct;
        serialize_tuple_variant(&'static str, u32, &'static str, usize) -> Self::SerializeTupleVariant;
        serialize_struct_variant(&'static str, u32, &'static str, usize) -> Self::SerializeStructVariant;
    }

    fn serialize_bool(self, value: bool) -> Result<()> {
        self.literal(if value { "true" } else { "false" })
    }

    #[inline]
    fn serialize_str(self, text: &str) -> Result<()> {
        write_string(text, self.0);
        Ok(())
    }

    #[inline]
    fn serialize_none(self) -> Result<()> {
        self.literal("null")
    }

    #[inline]
    fn serialize_some<T: Serialize + ?Sized>(self, value: &T) -> Result<()> {
        value.serialize(self)
    }

    fn serialize_unit_variant(self, _: &'static str, _: u32, name: &'static str) -> Result<()> {
        self.serialize_str(name)
    }

    fn serialize_newtype_struct<T: Serialize + ?Sized>(self, _: &str, value: &T) -> Result<()> {
        value.serialize(self)
    }

    fn serialize_newtype_variant<T: Serialize + ?Sized>(
        self,
        _: &'static str,
        _: u32,
        name: &'static str,
        _: &T,
    ) -> Result<()> {
        Err(Error::custom(format!("the variant {name} has data")))
    }

    #[inline]
    fn serialize_seq(self, _: Option<usize>) -> Result<Items<'a>> {
        self.begin(*b"[]")
    }

    #[inline]
    fn serialize_map(self, _: Option<usize>) -> Result<Items<'a>> {
        self.begin(*b"{}")
    }

    #[inline]
    fn serialize_struct(self, _: &'static str, _: usize) -> Result<Items<'a>> {
        self.begin(*b"{}")
    }
}

impl Items<'_> {
    #[inline]
    fn add(&mut self, value: &(impl Serialize + ?Sized), separator: u8) -> Result<()> {
        value.serialize(Writer(self.out))?;
        self.out.push(separator);
        Ok(())
    }

    #[inline]
    fn close(self) -> Result<()> {
        self.out.pop_if(|last| *last == b',');
        self.out.push(self.closing);
        Ok(())
    }
}

impl ser::SerializeSeq for Items<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_element<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        self.add(value, b',')
    }

    fn end(self) -> Result<()> {
        self.close()
    }
}

impl ser::SerializeMap for Items<'_> {
    type Ok = ();
    type Error = Error;

    fn serialize_key<T: Serialize + ?Sized>(&mut self, key: &T) -> Result<()> {
        self.add(key, b':')
    }

    fn serialize_value<T: Serialize + ?Sized>(&mut self, value: &T) -> Result<()> {
        self.add(value, b',')
    }

    fn end(self) -> Result<()> {
        self.close()
    }
}

impl ser::SerializeStruct for Items<'_> {
    type Ok = ();
    type Error = Error;

    /// The name of a field needs no escapes. Inlined, it is copied by a few instructions.
    #[inline(always)]
    fn serialize_field<T: Serialize + ?Sized>(&mut self, name: &str, value: &T) -> Result<()> {
        self.out.push(b'"');
        self.out.extend_from_slice(name.as_bytes());
        self.out.extend_from_slice(b"\":");
        self.add(value, b',')
    }

    fn end(self) -> Result<()> {
        self.close()
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeMap;

    use proptest::prelude::*;

    use super::*;

    #[derive(Debug, serde::Serialize)]
    struct Sample {
        texts: Vec<Option<String>>,
        counts: BTreeMap<String, i64>,
        is_set: bool,
    }

    proptest! {
        #[test]
        fn it_is_what_serde_json_writes_with_the_hazards_escaped(
            texts in prop::collection::vec(
                prop::option::of("[a-z]{0,40}[\0-\u{a7}\u{2028}\u{ffff}]{0,2}[a,]{0,20}"),
                0..4,
            ),
            counts in prop::collection::btree_map("(?s).{0,3}", any::<i64>(), 0..3),
            is_set: bool,
        ) {
            let sample = Sample { texts, counts, is_set };
            let escaped = |character: char| match is_hazard(character) {
                true => format!("\\u{:04x}", u32::from(character)),
                false => character.to_string(),
            };
            let expected: String = serde_json::to_string(&sample)?.chars().map(escaped).collect();
            let mut written = Vec::new();
            write(&sample, &mut written)?;
            prop_assert_eq!(String::from_utf8(written)?, expected);
        }
    }
}
