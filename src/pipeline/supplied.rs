//! Reads the SDP that is given beside a capture: files, folders and the dumps of a browser.

use std::fs;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use flate2::read::MultiGzDecoder;

use super::files::{read_bytes, with_path};
use super::limits::{DUMP_BYTES, SUPPLIED_SESSIONS, TEXT_FILE_BYTES};
use crate::base::text;
use crate::sdp::{Key, read_saved};
use crate::signalling::{Supplied, SuppliedText, dump};

const GZIP_MAGIC: [u8; 2] = [0x1f, 0x8b];
/// Both downloads have one of these in their names.
const DUMP_NAMES: [&str; 2] = ["webrtc_internals", "rtcstats"];

/// The sessions of `--sdp`, `--offer` and `--answer`.
#[derive(Default)]
pub struct SuppliedSdp {
    pub sessions: Vec<Arc<Supplied>>,
    /// Every file that was read.
    pub files: Vec<PathBuf>,
    /// A message for each file in a folder that could not be read.
    pub errors: Vec<String>,
}

/// What a file holds.
enum Content {
    Sdp(SuppliedText),
    Dump(Vec<Supplied>),
}

#[derive(Default)]
struct Reader {
    sessions: Vec<Supplied>,
    files: Vec<PathBuf>,
    errors: Vec<String>,
}

impl SuppliedSdp {
    /// Fails if a file that was named cannot be used.
    pub fn read(sdp: &[PathBuf], offers: &[PathBuf], answers: &[PathBuf]) -> Result<Self, String> {
        if offers.len() != answers.len() {
            return Err(format!(
                "each --offer needs one --answer, but there are {} and {}; give a description \
                 that has no answer with --sdp",
                offers.len(),
                answers.len()
            ));
        }
        let mut reader = Reader::default();
        for path in sdp {
            if path.is_dir() {
                reader.add_folder(path)?;
            } else {
                reader.add_file(path)?;
            }
        }
        for (offer, answer) in offers.iter().zip(answers) {
            reader.add_pair(offer, answer)?;
        }
        if reader.sessions.len() > SUPPLIED_SESSIONS.max {
            return Err(format!("the SDP is over the limit of {SUPPLIED_SESSIONS}"));
        }
        Ok(Self {
            sessions: without_repeats(reader.sessions),
            files: reader.files,
            errors: reader.errors,
        })
    }
}

impl Reader {
    /// Reads the `.sdp` files and the dumps of a folder. `x-offer.sdp` pairs with `x-answer.sdp`,
    /// or else with the answer whose name follows its own.
    fn add_folder(&mut self, folder: &Path) -> Result<(), String> {
        let entries = fs::read_dir(folder).map_err(|error| with_path(folder, error))?;
        let paths = entries.filter_map(|entry| Some(entry.ok()?.path()));
        let mut paths: Vec<_> = paths.filter(|path| is_sdp_or_dump(path)).collect();
        if paths.is_empty() {
            return Err(with_path(
                folder,
                "it has no .sdp file and no browser's dump",
            ));
        }
        paths.sort_by_key(|path| natural_order(path));
        let (mut answers, others): (Vec<_>, Vec<_>) = paths
            .iter()
            .partition(|path| name_of(path).contains("answer"));
        for path in others {
            let name = name_of(path);
            let following = paths.iter().skip_while(|other| *other != path).nth(1);
            let twin = name.replace("offer", "answer");
            let partner = (answers.iter().position(|other| name_of(other) == twin))
                .or_else(|| answers.iter().position(|other| Some(*other) == following));
            let added = match partner {
                Some(index) if name.contains("offer") => self.add_pair(path, answers.remove(index)),
                _ => self.add_file(path),
            };
            self.errors.extend(added.err());
        }
        let unpaired = answers.into_iter();
        self.errors.extend(
            unpaired.map(|path| with_path(path, "the folder has no offer for this answer")),
        );
        Ok(())
    }

    fn add_file(&mut self, path: &Path) -> Result<(), String> {
        match self.read(path)? {
            Content::Dump(sessions) => self.sessions.extend(sessions),
            Content::Sdp(text) if text.sdp.all_lines(Key::IceUfrag).next().is_some() => {
                let cause = "it uses ICE, so it is half of an exchange; give it and its other \
                             half with --offer and --answer";
                return Err(with_path(path, cause));
            }
            Content::Sdp(text) => self.sessions.push(Supplied::declared(text)),
        }
        Ok(())
    }

    fn add_pair(&mut self, offer: &Path, answer: &Path) -> Result<(), String> {
        let [offer, answer] = [offer, answer].map(|path| match self.read(path)? {
            Content::Sdp(text) => Ok(text),
            Content::Dump(_) => Err(with_path(
                path,
                "it is a browser's dump; give it with --sdp",
            )),
        });
        let [offer, answer] = [offer?, answer?];
        if setup_of(&answer) == Some("actpass")
            && matches!(setup_of(&offer), Some("active" | "passive"))
        {
            return Err(format!(
                "{}: it was given as the answer, but its a=setup:actpass shows that it is the \
                 offer; swap it with {}",
                answer.file, offer.file
            ));
        }
        Supplied::add_pair(&mut self.sessions, offer, answer);
        Ok(())
    }

    fn read(&mut self, path: &Path) -> Result<Content, String> {
        self.files.push(path.to_owned());
        let text = read_sdp_text(path)?;
        if let Some(sessions) = read_dump(path, &text) {
            return sessions.map(Content::Dump);
        }
        let sdp = read_saved(&text).map_err(|error| with_path(path, error))?;
        Ok(Content::Sdp(SuppliedText::new(
            path.display().to_string(),
            sdp,
        )))
    }
}

/// The DTLS role that an SDP takes. Only an offer leaves it open.
fn setup_of(text: &SuppliedText) -> Option<&str> {
    Some(text.sdp.all_lines(Key::Setup).next()?.value)
}

/// The text of an SDP file or of a dump, which may be gzipped.
pub fn read_sdp_text(path: &Path) -> Result<String, String> {
    let mut bytes = read_bytes(path, DUMP_BYTES)?;
    if bytes.starts_with(&GZIP_MAGIC) {
        let mut inflated = Vec::new();
        MultiGzDecoder::new(&bytes[..])
            .take(DUMP_BYTES.max as u64 + 1)
            .read_to_end(&mut inflated)
            .map_err(|error| with_path(path, format_args!("its gzip data is damaged: {error}")))?;
        if inflated.len() > DUMP_BYTES.max {
            return Err(with_path(
                path,
                format_args!("over the limit of {DUMP_BYTES}"),
            ));
        }
        bytes = inflated;
        bytes.shrink_to_fit();
    }
    let text = text::decode(&bytes).map_err(|error| with_path(path, error))?;
    if bytes.len() > TEXT_FILE_BYTES.max && !dump::is_dump(&text) {
        return Err(with_path(
            path,
            format_args!("over the limit of {TEXT_FILE_BYTES}"),
        ));
    }
    Ok(text)
}

/// The sessions in the text of a file, if it is a browser's dump.
pub fn read_dump(path: &Path, text: &str) -> Option<Result<Vec<Supplied>, String>> {
    let read = || dump::read(text, &path.display().to_string());
    dump::is_dump(text).then(|| read().map_err(|error| with_path(path, error)))
}

/// Of several accounts of one session, keeps the longest, and among equals one that has times.
fn without_repeats(sessions: Vec<Supplied>) -> Vec<Arc<Supplied>> {
    let detail = |session: &Supplied| (session.texts().len(), session.connected.is_some());
    let mut kept: Vec<Supplied> = Vec::new();
    for session in sessions {
        match kept
            .iter_mut()
            .find(|other| other.is_same_session(&session))
        {
            Some(other) if detail(other) < detail(&session) => *other = session,
            Some(_) => {}
            None => kept.push(session),
        }
    }
    kept.into_iter().map(Arc::new).collect()
}

fn name_of(path: &Path) -> String {
    path.file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_lowercase()
}

fn is_sdp_or_dump(path: &Path) -> bool {
    let name = name_of(path);
    let is_sdp = name.ends_with(".sdp") || name.ends_with(".sdp.gz");
    let is_dump = DUMP_NAMES.iter().any(|word| name.contains(word));
    (is_sdp || is_dump) && !name.starts_with('.') && path.is_file()
}

/// Sorts `9-offer.sdp` before `10-answer.sdp`.
fn natural_order(path: &Path) -> (usize, String) {
    let name = name_of(path);
    (name.bytes().take_while(u8::is_ascii_digit).count(), name)
}
