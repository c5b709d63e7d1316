//! TLS 1.2 and 1.3 records, decrypted with the secrets of a key log.

use crate::crypto::tls::{Cipher, TlsRecord};
use crate::net::bytes::{Bytes, Match};
use crate::net::limits::LOST_TLS_RECORDS;
use crate::net::stream::framing::{Framing, Measure, Recogniser, StreamContext};
use crate::net::stream::splitter::Splitter;
use crate::net::stream::tls_session::{CLIENT_HELLO, SERVER_HELLO};

/// Recognises a TLS record.
pub const RECOGNISER: Recogniser = Recogniser {
    may_be_inside_tls: false,
    ..Recogniser::new(begins, || Box::<TlsFraming>::default())
};

// Content types of records.
const CHANGE_CIPHER_SPEC: u8 = 20;
const HANDSHAKE: u8 = 22;
const APPLICATION_DATA: u8 = 23;
const HEARTBEAT: u8 = 24;

/// The handshake type of a KeyUpdate.
const KEY_UPDATE: u8 = 24;
const HEADER_BYTES: usize = 5;
const MAX_RECORD_BYTES: usize = 16_384 + 2048;
/// A cipher with its expanded key, and the state around it.
const STATE_BYTES: usize = 2048;
/// When this many records in a row fail, the key is wrong and searching for their numbers is
/// futile.
const MAX_FAILURES: u64 = 16;

fn begins(bytes: &[u8], starts_segment: bool) -> Match {
    match bytes {
        _ if !starts_segment => Match::No,
        // A hello, or else the middle of a connection.
        [HANDSHAKE, 3, _, _, _, CLIENT_HELLO | SERVER_HELLO, ..]
        | [APPLICATION_DATA, 3, 3, _, _, ..] => header(bytes),
        [HANDSHAKE | APPLICATION_DATA, ..] if bytes.len() <= HEADER_BYTES => Match::Maybe,
        _ => Match::No,
    }
}

fn header(bytes: &[u8]) -> Match {
    match bytes {
        [CHANGE_CIPHER_SPEC..=HEARTBEAT, rest @ ..] => version_and_length(rest),
        _ => Match::No,
    }
}

fn version_and_length(bytes: &[u8]) -> Match {
    match bytes {
        [3, 0..=4, high, low, ..] => {
            Match::when(usize::from(u16::from_be_bytes([*high, *low])) <= MAX_RECORD_BYTES)
        }
        [] | [3] | [3, 0..=4, ..] => Match::Maybe,
        _ => Match::No,
    }
}

#[derive(Default)]
struct TlsFraming {
    plaintext: Splitter,
    cipher: Option<Box<Cipher>>,
    /// TLS 1.2 has switched to encrypted records.
    is_encrypted: bool,
    /// The number of the next record, if no more than the failed ones were lost.
    sequence: u64,
    /// The records since the last one that was decrypted.
    failures: u64,
    may_have_lost_records: bool,
    has_decrypted: bool,
}

impl TlsFraming {
    /// Decrypts a record, and returns its true type and its plaintext.
    fn decrypt(
        &mut self,
        record: TlsRecord<'_>,
        context: &mut StreamContext<'_, '_>,
    ) -> Option<(u8, Vec<u8>)> {
        let session = context.shared.tls.get_or_insert_default();
        if self.cipher.is_none() {
            self.cipher = session
                .cipher(context.flow.source, &context.output.common.keys)
                .map(Box::new);
        }
        // Any number from here on may be the right one: TLS 1.3 counts anew after its handshake
        // records.
        let unsure = if self.may_have_lost_records {
            LOST_TLS_RECORDS.max as u64
        } else {
            self.failures
        };
        let tries = if self.failures < MAX_FAILURES {
            unsure
        } else {
            0
        };
        let mut numbers = self.sequence..=self.sequence + tries.min(LOST_TLS_RECORDS.max as u64);
        let opened = self.cipher.as_ref().and_then(|cipher| {
            numbers.find_map(|number| cipher.open(number, record).map(|content| (number, content)))
        });
        let Some((number, content)) = opened else {
            self.failures += 1;
            return None;
        };
        session.has_decrypted = true;
        self.sequence = number + 1;
        self.failures = 0;
        self.may_have_lost_records = false;
        self.has_decrypted = true;
        Some(content)
    }

    fn content(&mut self, kind: u8, content: &[u8], context: &mut StreamContext<'_, '_>) {
        match (kind, content) {
            (APPLICATION_DATA, _) => {
                inside(context, |context| self.plaintext.data(content, context))
            }
            (HANDSHAKE, [KEY_UPDATE, ..]) if self.has_decrypted => {
                self.cipher = self
                    .cipher
                    .as_ref()
                    .and_then(|cipher| cipher.updated())
                    .map(Box::new);
                self.sequence = 0;
            }
            (HANDSHAKE, _) => context
                .shared
                .tls
                .get_or_insert_default()
                .hello(context.flow.source, content),
            (CHANGE_CIPHER_SPEC, _) => {
                self.cipher = None;
                self.is_encrypted = true;
                self.sequence = 0;
                self.failures = 0;
            }
            _ => {}
        }
    }
}

/// Runs `read` on plaintext, in which TLS is not looked for again.
fn inside(context: &mut StreamContext<'_, '_>, read: impl FnOnce(&mut StreamContext<'_, '_>)) {
    context.is_inside_tls = true;
    read(context);
    context.is_inside_tls = false;
}

impl Framing for TlsFraming {
    fn measure(&mut self, bytes: &[u8]) -> Measure {
        match (header(bytes), Bytes::whole(bytes).length(3)) {
            (Match::No, _) => Measure::Invalid,
            (_, Some(length)) => Measure::Length(HEADER_BYTES + length),
            (_, None) => Measure::Unknown,
        }
    }

    fn deliver(&mut self, unit: Bytes<'_>, context: &mut StreamContext<'_, '_>) {
        let Some((header, body)) = unit.data.split_first_chunk() else {
            return;
        };
        let record = TlsRecord { header, body };
        let kind = header[0];
        let session = context.shared.tls.get_or_insert_default();
        session.has_data |= kind == APPLICATION_DATA;
        // TLS 1.3 may send a ChangeCipherSpec that means nothing, even before a second hello.
        let is_protected =
            kind == APPLICATION_DATA || self.is_encrypted && !session.is_version_13();
        if !is_protected {
            return self.content(kind, body, context);
        }
        if unit.missing > 0 {
            if session.has_decrypted {
                context.lose("TLS records that were not captured whole");
            }
            self.sequence += u64::from(self.has_decrypted);
            return self.interrupt(context);
        }
        match self.decrypt(record, context) {
            Some((kind, content)) => self.content(kind, &content, context),
            None if self.has_decrypted => {
                context.lose("TLS records that could not be decrypted");
                self.interrupt(context);
            }
            None => {}
        }
    }

    fn resumes(&self, bytes: &[u8], starts_segment: bool) -> Match {
        let is_data = || Match::prefix(bytes, &[APPLICATION_DATA, 3, 3]);
        Match::when(starts_segment)
            .or(is_data)
            .and(|| header(bytes))
    }

    fn close(&mut self, context: &mut StreamContext<'_, '_>) {
        inside(context, |context| self.plaintext.close(context));
    }

    fn interrupt(&mut self, context: &mut StreamContext<'_, '_>) {
        self.may_have_lost_records = true;
        inside(context, |context| self.plaintext.gap(None, context));
    }

    fn held_bytes(&self) -> usize {
        self.plaintext.held_bytes() + self.cipher.as_ref().map_or(0, |_| STATE_BYTES)
    }
}
