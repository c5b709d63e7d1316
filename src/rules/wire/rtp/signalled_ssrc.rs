//! A stream that the SDP describes is sent under the SSRC that it gives.

use crate::base::Ssrc;
use crate::rules::text::Count;
use crate::rules::wire::WIRE;
use crate::rules::wire::amount::Amount;
use crate::rules::wire::period::{Period, StreamInPeriod};
use crate::rules::wire::recorder::Recorder;
use crate::rules::wire::words::{Line, NamedSsrc};
use crate::rules::{Check, Rule, Verdict};
use crate::sdp::{Key, Section};

pub static SIGNALLED_SENT: Rule = Rule {
    name: "ssrc-signalled-sent",
    worst: Verdict::Warn,
    reference: "RFC 5576 §5",
    summary: "An m-line with a=ssrc lines is sent under one of those SSRCs",
    requirement: "A source need not be signalled, and a signalled one need not send, so this only \
                  warns: when no SSRC that an m-line describes ever sends, and another SSRC does. A \
                  receiver that sets its streams up from `a=ssrc` then plays nothing.",
    smallest_fault: "3 s and 20 packets, or 6 s.",
    example: "The SDP has a=ssrc:7, and the video is sent as SSRC 9.",
    fix: "Choose the SSRC before writing the SDP, or leave the a=ssrc lines out.",
    checks: &[Check::SessionMedia(check)],
    ..WIRE
};

fn check(out: &mut Recorder<'_, '_>) {
    for period in &out.session_media.periods {
        for media in &period.streams {
            let own = media
                .section()
                .and_then(|index| period.terms.section(media.sender, index));
            if let Some(own) = own.filter(|own| own.has(Key::Ssrc) && media.is_primary()) {
                check_stream(out, period, media, own);
            }
        }
    }
}

fn check_stream<'a>(
    out: &mut Recorder<'a, '_>,
    period: &Period<'a>,
    media: &StreamInPeriod<'a>,
    own: Section<'a>,
) {
    let session = out.session_media;
    let subject = out.subject(period, media);
    let party = subject.party();
    let signalled = || own.sources().map(|(ssrc, _)| ssrc);
    let is_ever_sent = |ssrc: Ssrc| {
        session
            .streams_from(media.sender)
            .any(|stream| stream.rtp.ssrc == ssrc)
    };
    if signalled().any(|ssrc| ssrc == media.stream.rtp.ssrc) {
        out.at(&SIGNALLED_SENT, subject).pass(format_args!(
            "{party} sent the SSRCs that its SDP describes."
        ));
    } else if !signalled().any(is_ever_sent)
        && let Some(silent) = signalled().next()
        && let Some(amount) = Amount::of(period, media, media.slices()).filter(Amount::is_sustained)
    {
        out.at(&SIGNALLED_SENT, subject.at(amount.first))
            .warn(format_args!(
                "{party} described {} ({}) for {}, which never sent, and sent {} as {}.",
                NamedSsrc(silent),
                silent.0,
                Line(media.line),
                Count(amount.packets, "packet"),
                NamedSsrc(media.stream.rtp.ssrc)
            ));
    }
}
