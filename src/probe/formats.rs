//! The payload formats that the probe offers, and what it sends in each.

use std::time::Duration;

use super::plan::Media;
use crate::base::PayloadType;
use crate::sdp::{Codec, CodecKind, Description, Section};

/// A payload format. Each has its own payload type, so that any two can be bundled.
#[derive(Debug, PartialEq)]
pub struct Format {
    pub media: &'static str,
    pub payload_type: PayloadType,
    /// As `a=rtpmap` has it.
    pub encoding: &'static str,
    /// As `a=fmtp` has them; empty if there are none.
    pub parameters: &'static str,
    content: Content,
}

/// What each packet of a format holds.
#[derive(Debug, PartialEq)]
enum Content {
    /// A square wave in G.711, whose lower half has this sample. At -24 dBov, it is not taken for
    /// silence when a device echoes it.
    Tone(u8),
    Frame(&'static [u8]),
    /// The probe only receives the format.
    Nothing,
}

const AUDIO_INTERVAL: Duration = Duration::from_millis(20);
const VIDEO_INTERVAL: Duration = Duration::from_millis(100);
const G711_SAMPLES: usize = 160;
const G711_SIGN: u8 = 0x80;
/// The samples in half a period of 400 Hz.
const HALF_PERIOD: usize = 10;

/// A payload descriptor (RFC 7741 §4.2) and a black key frame of 64 by 48 pixels.
const BLACK_VP8_FRAME: &[u8] = &[
    0x10, 0xb0, 0x02, 0x00, 0x9d, 0x01, 0x2a, 0x40, 0x00, 0x30, 0x00, 0x00, 0x47, 0x08, 0x85, 0x85,
    0x88, 0x85, 0x84, 0x88, 0x02, 0x02, 0x00, 0x06, 0x8e, 0x4f, 0xcc, 0xc7, 0x9b, 0xf1, 0x58, 0x00,
    0xfe, 0xff, 0xab, 0x50, 0x80,
];

pub static PCMU: Format = Format::audio(0, "PCMU/8000", Content::Tone(0x3f));
pub static PCMA: Format = Format::audio(8, "PCMA/8000", Content::Tone(0x15));
static G722: Format = Format::audio(9, "G722/8000", Content::Frame(&[0xfa; 160]));
static G729: Format = Format::audio(18, "G729/8000", Content::Frame(&[0; 20]));
static OPUS: Format = Format::audio(111, "opus/48000/2", Content::Frame(&[0xf8, 0xff, 0xfe]));
pub static DTMF: Format = Format {
    parameters: "0-15",
    ..Format::audio(101, "telephone-event/8000", Content::Nothing)
};
pub static VP8: Format = Format::video(96, "VP8/90000", Content::Frame(BLACK_VP8_FRAME));
static H264: Format = Format {
    parameters: "profile-level-id=42e01f;packetization-mode=1",
    ..Format::video(97, "H264/90000", Content::Nothing)
};
static UNKNOWN_VOICE: Format = Format::audio(118, "X-NO-SUCH-CODEC/8000", Content::Nothing);
static UNKNOWN_VIDEO: Format = Format::video(119, "X-NO-SUCH-CODEC/90000", Content::Nothing);

/// The real formats, in the order in which they are offered. Phones want G.711 first.
pub static KNOWN: &[&Format] = &[&PCMU, &PCMA, &G722, &G729, &OPUS, &DTMF, &VP8, &H264];

impl Format {
    const fn audio(payload_type: u8, encoding: &'static str, content: Content) -> Self {
        Self {
            media: "audio",
            payload_type: PayloadType(payload_type),
            encoding,
            parameters: "",
            content,
        }
    }

    const fn video(payload_type: u8, encoding: &'static str, content: Content) -> Self {
        Self {
            media: "video",
            ..Self::audio(payload_type, encoding, content)
        }
    }

    /// The known formats that a section lists, in its order and with its payload types.
    pub fn listed_in(section: Section<'_>) -> impl Iterator<Item = (PayloadType, &'static Self)> {
        section.codecs().filter_map(|(payload_type, codec)| {
            let mut known = KNOWN.iter().copied();
            let format = known.find(|format| format.codec().is_same_encoding(&codec))?;
            Some((payload_type, format))
        })
    }

    pub fn codec(&self) -> Codec<'static> {
        Codec::parse(self.encoding)
    }

    pub fn is_video(&self) -> bool {
        self.media == "video"
    }

    fn is_voice(&self) -> bool {
        !self.is_video() && self.codec().kind() == CodecKind::Media
    }

    /// The time from one packet to the next.
    pub fn interval(&self) -> Duration {
        if self.is_video() {
            VIDEO_INTERVAL
        } else {
            AUDIO_INTERVAL
        }
    }

    /// The payload of a packet; `None` if the probe cannot send the format.
    pub fn payload(&self) -> Option<Vec<u8>> {
        match self.content {
            Content::Tone(low) => {
                let halves = [low, low ^ G711_SIGN];
                Some(
                    (0..G711_SAMPLES)
                        .map(|sample| halves[sample / HALF_PERIOD % 2])
                        .collect(),
                )
            }
            Content::Frame(frame) => Some(frame.to_vec()),
            Content::Nothing => None,
        }
    }
}

/// What the plain calls have shown that the device takes.
#[derive(Clone, Copy, Debug)]
pub struct Capabilities {
    voice: &'static Format,
    other_voice: &'static Format,
    video: Option<&'static Format>,
    /// It refuses plain RTP.
    pub needs_srtp: bool,
}

impl Default for Capabilities {
    fn default() -> Self {
        Self {
            voice: &PCMU,
            other_voice: &PCMA,
            video: None,
            needs_srtp: false,
        }
    }
}

impl Capabilities {
    /// Takes the voice codecs from the answer to an offer of all of them.
    pub fn learn_voices(&mut self, answer: &Description) {
        let mut voices = accepted_formats(answer).filter(|format| format.is_voice());
        self.voice = voices.next().unwrap_or(self.voice);
        // Many devices answer with one codec however many they have, and most have both laws.
        let other_law = if *self.voice == PCMU { &PCMA } else { &PCMU };
        self.other_voice = voices
            .find(|format| *format != self.voice)
            .unwrap_or(other_law);
    }

    /// Takes the video codec from the answer to an offer of all of them.
    pub fn learn_video(&mut self, answer: &Description) {
        self.video = accepted_formats(answer).find(|format| format.is_video());
    }

    /// The formats that an m-line of the plan stands for. There is at least one.
    pub fn formats(&self, media: Media) -> Vec<&'static Format> {
        let known = KNOWN.iter().copied();
        match media {
            Media::EveryVoice => known.filter(|format| !format.is_video()).collect(),
            Media::EveryVideo => known.filter(|format| format.is_video()).collect(),
            Media::Voice => vec![self.voice],
            Media::OtherVoice => vec![self.other_voice],
            Media::BothVoices => vec![self.voice, self.other_voice],
            Media::Dtmf => vec![&DTMF],
            Media::Video => vec![self.video.unwrap_or(self.other_voice)],
            Media::UnknownVoice => vec![&UNKNOWN_VOICE],
            Media::UnknownVideo => vec![&UNKNOWN_VIDEO],
        }
    }
}

/// The known formats of the m-lines that an answer accepts.
pub fn accepted_formats(answer: &Description) -> impl Iterator<Item = &'static Format> {
    let live = answer.sections().filter(|section| section.is_live());
    live.flat_map(Format::listed_in).map(|(_, format)| format)
}
