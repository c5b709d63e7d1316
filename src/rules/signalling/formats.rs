//! The media formats of an answer against those of its offer.

use smallvec::SmallVec;

use super::SIGNALLING;
use super::context::OfferAndAnswer;
use super::recorder::Recorder;
use super::words::{listed, placed, quoted};
use crate::base::PayloadType;
use crate::rules::text::lazy;
use crate::rules::{Check, Rule};
use crate::sdp::{Codec, CodecKind, Section, paired_sections};

pub static COMMON_FORMAT: Rule = Rule {
    name: "answer-common-format",
    reference: "RFC 3264 §6.1",
    summary: "An accepted RTP m-line lists a format that was offered",
    requirement: "An answerer that shares no format with an offered m-line rejects it with port \
                  0. Formats match by encoding name and clock rate, whatever their numbers and \
                  parameters, and the answer may list others too. It only warns if all that the \
                  two share is DTMF, comfort noise or repair, or if a dynamic type has no \
                  `a=rtpmap`. A line that answers a potential configuration is not judged.",
    example: "offer:  m=video 5002 RTP/AVP 96   a=rtpmap:96 VP8/90000\nanswer: m=video 6002 \
              RTP/AVP 0",
    fix: "Set the port to 0, and take the mid out of its groups.",
    checks: &[Check::Answer(check)],
    ..SIGNALLING
};

/// A payload type of an m-line, with its meaning if that is known.
#[derive(Clone, Copy)]
struct Format<'a> {
    number: PayloadType,
    codec: Option<Codec<'a>>,
}

/// What an offered m-line and its answer have in common.
enum Common {
    Media,
    /// Only formats that accompany media, although the offer has media.
    Accessories,
    /// Nothing that can be shown, but some payload type has no known meaning.
    Unknown,
    Nothing,
}

impl<'a> Format<'a> {
    fn all(section: Section<'a>) -> impl Iterator<Item = Self> + Clone {
        section.payload_types().map(move |number| Self {
            number,
            codec: section.codec(number),
        })
    }

    fn is_accessory(&self) -> bool {
        self.codec
            .is_some_and(|codec| codec.kind() != CodecKind::Media)
    }

    fn matches(&self, other: &Self) -> bool {
        let is_same_number = self.number == other.number;
        let Some((ours, theirs)) = self.codec.zip(other.codec) else {
            return is_same_number;
        };
        // Devices spell static types in many ways, such as G729a/8000 and G722/16000.
        if is_same_number && Codec::of_static_type(self.number).is_some() {
            return true;
        }
        let lacks_rate = ours.clock_rate == 0 || theirs.clock_rate == 0;
        ours.name.eq_ignore_ascii_case(theirs.name)
            && (ours.clock_rate == theirs.clock_rate || lacks_rate)
    }
}

fn common(offered: Section<'_>, answered: Section<'_>) -> Common {
    // Nearly every answer begins with an offered type, which spares reading the others.
    if let Some(first) = Format::all(answered).next()
        && offered.lists(first.number)
        && !first.is_accessory()
        && first.matches(&Format {
            codec: offered.codec(first.number),
            ..first
        })
    {
        return Common::Media;
    }
    let ours: SmallVec<[_; 8]> = Format::all(answered).collect();
    let theirs: SmallVec<[_; 8]> = Format::all(offered).collect();
    let mut shared = ours
        .iter()
        .filter(|format| theirs.iter().any(|other| format.matches(other)))
        .peekable();
    let is_unknown = |format: &Format<'_>| format.codec.is_none();
    if shared.peek().is_some() {
        let offers_media = !theirs.iter().all(Format::is_accessory);
        if offers_media && shared.all(Format::is_accessory) {
            Common::Accessories
        } else {
            Common::Media
        }
    } else if ours.iter().chain(&theirs).any(is_unknown) || offered.remapped_type().is_some() {
        Common::Unknown
    } else {
        Common::Nothing
    }
}

fn is_comparable(offered: Section<'_>, answered: Section<'_>) -> bool {
    offered.is_live()
        && answered.is_live()
        && answered.is_rtp()
        && !offered.payload_type_set().is_empty()
        && answered.attribute("acfg").is_none()
}

fn check(pair: &OfferAndAnswer<'_>, out: &mut Recorder<'_>) {
    let mut applies = false;
    for (offered, answered) in paired_sections(pair.offer.sdp, pair.answer.sdp) {
        if !is_comparable(offered, answered) {
            continue;
        }
        applies = true;
        let place = placed(answered);
        let fault = out
            .at(&COMMON_FORMAT, answered.line())
            .and_offered(offered.line());
        let [ours, theirs] = [answered, offered].map(formats);
        match common(offered, answered) {
            Common::Media => {}
            Common::Accessories => fault.warn(format_args!(
                "The answer accepts {place} with {ours}, and shares no codec for the media itself \
                 with the offer, which has {theirs}."
            )),
            Common::Unknown => fault.warn(format_args!(
                "The answer accepts {place} with {ours}, and the offer has {theirs}. No format \
                 can be seen to be common, since a type lacks one clear a=rtpmap."
            )),
            Common::Nothing => fault.fail(format_args!(
                "The answer accepts {place} with {ours}, but the offer has {theirs}. With no \
                 format in common, the line must be rejected with port 0."
            )),
        }
    }
    if applies {
        out.pass(
            &COMMON_FORMAT,
            "Each accepted RTP m-line lists an offered format.",
        );
    }
}

/// `PCMU/8000, type 97`.
fn formats(section: Section<'_>) -> impl std::fmt::Display {
    lazy(move |f| {
        if section.payload_type_set().is_empty() {
            return f.write_str("no payload type");
        }
        let names = Format::all(section).map(|format| match format.codec {
            Some(codec) => quoted(&codec.to_string()).to_string(),
            None => format!("type {}", format.number),
        });
        write!(f, "{}", listed(names))
    })
}
