//! A small pcapng for each failing conversation: its packets alone, and the failures as comments.

mod spool;

use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};

use super::limits::STEM_CHARACTERS;
use super::output::Staged;
use crate::base::{Map, Protocol, Set, Span, Spans, Time};
use crate::call::Call;
use crate::capture::{Frame, LinkType, Writer};
use crate::crypto::DtlsSecret;
use crate::media::Handshake;
use crate::net::{Packet, exported_pdu};
use crate::report::record::{CallRecord, ResultRecord};
use crate::report::text::{device, printable};
use crate::rules::Verdict;
use crate::track::CallNumber;
use spool::{Spool, SpooledFrames};

/// The evidence of one input.
pub struct Evidence {
    folder: PathBuf,
    stem: String,
    spool: Spool,
    calls: Map<CallNumber, KeptCall>,
}

#[derive(Default)]
struct KeptCall {
    frames: SpooledFrames,
    /// The last original frame kept, since one frame can hold several packets.
    last_original: u64,
    latest_frame: u64,
}

impl Evidence {
    /// Prepares to write into `folder`. The packets wait there too, because the system's temporary
    /// folder may be memory.
    pub fn new(folder: &Path, stem: &str) -> io::Result<Self> {
        let spool = Spool::new(tempfile::tempfile_in(folder)?);
        Ok(Self {
            folder: folder.to_owned(),
            stem: stem.to_owned(),
            spool,
            calls: Map::default(),
        })
    }

    /// Where the files go.
    pub fn folder(&self) -> &Path {
        &self.folder
    }

    /// Holds a packet until its call ends. One that no single frame stands for is kept as a PDU.
    pub fn keep(
        &mut self,
        call: CallNumber,
        frame: Option<&Frame<'_>>,
        packet: &Packet<'_>,
        protocol: Option<Protocol>,
    ) -> io::Result<()> {
        let call = self.calls.entry(call).or_default();
        call.latest_frame = call.latest_frame.max(packet.stamp.frame);
        match frame {
            Some(frame) if frame.stamp.frame == call.last_original => Ok(()),
            Some(frame) => {
                call.last_original = frame.stamp.frame;
                self.spool.push(&mut call.frames, frame)
            }
            None => {
                let data = &exported_pdu(packet, protocol);
                let wire_length =
                    (data.len() + packet.wire_length.saturating_sub(packet.payload.len())) as u32;
                let frame = Frame {
                    stamp: packet.stamp,
                    link: LinkType::EXPORTED_PDU,
                    data,
                    wire_length,
                };
                self.spool.push(&mut call.frames, &frame)
            }
        }
    }

    /// Writes one file for a call, or for all the legs of a conversation, if something failed, and
    /// forgets their packets.
    pub fn conclude(&mut self, legs: &[Call], records: &[CallRecord]) -> io::Result<()> {
        let kept: Vec<_> = legs
            .iter()
            .filter_map(|leg| self.calls.remove(&leg.number))
            .collect();
        let failed = records
            .iter()
            .find(|record| record.verdict() == Some(Verdict::Fail));
        let written = match failed {
            Some(failed) if !kept.is_empty() => self.write(failed.number, &kept, legs, records),
            _ => Ok(()),
        };
        for call in kept {
            self.spool.release(call.frames);
        }
        written
    }

    fn write(
        &self,
        number: u64,
        kept: &[KeptCall],
        legs: &[Call],
        records: &[CallRecord],
    ) -> io::Result<()> {
        let name = format!("{}-call{number}.pcapng", self.stem);
        let (file, staged) = Staged::create(&self.folder.join(name))?;
        let mut writer = Writer::new(BufWriter::new(file))?;
        let handshakes = legs.iter().flat_map(|leg| &leg.handshakes);
        let secrets = handshakes.filter_map(Handshake::secret);
        let key_log: String = secrets.map(DtlsSecret::key_log_line).collect();
        if !key_log.is_empty() {
            writer.tls_secrets(key_log.as_bytes())?;
        }
        let mut failures: Vec<_> = records
            .iter()
            .flat_map(|record| &record.results)
            .filter(|row| row.verdict == Verdict::Fail)
            .collect();
        let mut introduction = Some(introduce(records, &failures));
        let latest_frame = kept.iter().map(|call| call.latest_frame).fold(0, u64::max);
        let drops: Spans = legs
            .iter()
            .flat_map(|leg| leg.capture_drops.iter())
            .collect();
        let mut previous: Option<Time> = None;
        self.spool
            .replay(kept.iter().map(|call| &call.frames), |frame| {
                let number = frame.stamp.frame;
                let is_due =
                    |failure: &mut &ResultRecord| failure.frame.min(latest_frame) <= number;
                let mut comments: Vec<_> = failures.extract_if(.., is_due).map(comment).collect();
                comments.extend(introduction.take());
                comments.push(format!("Original frame {number}"));

                // Without this, packets that the capture lost would look like packets never sent.
                if let Some(start) = previous
                    && start <= frame.stamp.time
                {
                    let gap = Span::new(start, frame.stamp.time);
                    for lost in drops.within(gap).iter() {
                        writer.dropped(1, lost);
                    }
                }
                // The messages that set up TURN are older than the packets around them.
                previous = previous.max(Some(frame.stamp.time));
                writer.frame(
                    frame,
                    &comments.iter().map(String::as_str).collect::<Vec<_>>(),
                )
            })?;
        writer.finish()?;
        staged.publish()
    }
}

/// `legs` is not empty.
fn introduce(legs: &[CallRecord], failures: &[&ResultRecord]) -> String {
    let call_ids: Vec<_> = legs.iter().map(|leg| &*leg.call_id).collect();
    let text = format!(
        "{} {} of {}, extracted by mediaproof. Failures: {}. To find them, filter on \
         frame.comment matches \"^FAIL\". Frame numbers in comments are those of the \
         original capture.",
        if legs.len() == 1 { "Call" } else { "Legs" },
        call_ids.join(" and "),
        legs[0].capture,
        failures
            .iter()
            .map(|failure| &*failure.rule)
            .collect::<Vec<_>>()
            .join(", "),
    );
    printable(&text).into_owned()
}

fn comment(failure: &ResultRecord) -> String {
    let ResultRecord {
        rule,
        reference,
        detail,
        party,
        party_agent,
        ..
    } = failure;
    printable(&format!(
        "FAIL {rule} ({reference}), {}: {detail}",
        device(party, party_agent)
    ))
    .into_owned()
}

/// For each input, how the names of its evidence files begin: safe, and unlike all the others.
/// No stem is chosen whose evidence could replace one of the inputs.
pub fn file_stems<'a>(inputs: impl Iterator<Item = &'a Path> + Clone) -> Vec<String> {
    let own_stem = |input: &Path| -> String {
        let stem = input.file_stem().unwrap_or_default().to_string_lossy();
        let safe = |character: char| match character {
            '-' | '.' => character,
            _ if character.is_alphanumeric() => character,
            _ => '_',
        };
        stem.trim_start_matches(['.', '-'])
            .chars()
            .map(safe)
            .collect()
    };
    let reserved = |input| Some(own_stem(input).rsplit_once("-call")?.0.to_lowercase());
    let mut taken: Set<String> = inputs.clone().filter_map(reserved).collect();
    let choose = |(position, input)| {
        let mut stem: String = own_stem(input).chars().take(STEM_CHARACTERS.max).collect();
        if stem.is_empty() {
            stem = "capture".to_owned();
        }
        while !taken.insert(stem.to_lowercase()) {
            stem = format!("{stem}-{position}");
        }
        stem
    };
    (1..).zip(inputs).map(choose).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn stems_are_safe_and_distinct_and_spare_the_inputs() {
        let inputs = [
            "a/lab.pcap",
            "b/LAB.pcapng",
            "-",
            "x/..a b;c.pcap",
            "old.pcap",
            "old-call1.pcapng",
        ];
        let stems = file_stems(inputs.iter().map(Path::new));
        assert_eq!(
            stems,
            ["lab", "LAB-2", "capture", "a_b_c", "old-5", "old-call1"]
        );
    }
}
