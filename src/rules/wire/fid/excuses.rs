//! The reasons why a missing FID copy may not be the sender's fault.

use std::time::Duration;

use super::debt::Debt;
use super::duty::Connectivity;
use super::flow::Delivery;
use super::outages::sent_to;
use super::portions::{Pair, usual_packet_time};
use crate::base::{Span, Spans};
use crate::media::{RtcpSource, Slice};
use crate::rules::wire::SUSTAINED;
use crate::rules::wire::period::StreamInPeriod;
use crate::rules::wire::recorder::Recorder;
use crate::sdp::CodecKind;

/// A member that suppresses silence is not taken to be quiet for longer than this.
const LONGEST_SILENCE: Duration = Duration::from_secs(60);
/// Nor for longer than this, if nothing else in the call shows that it suppresses silence.
const LONGEST_LONE_SILENCE: Duration = Duration::from_secs(8);
/// A report can tell of packets from one interval before it.
const REPORT_LAG: Duration = Duration::from_millis(7500);

const DROPPED: &str =
    "the capture dropped packets at that time. Narrow the capture filter, or capture to a file";
const LOST: &str =
    "its sequence numbers jump, so the packets may have been sent and lost. Capture at the sender";
const SUPPRESSED: &str = "the sender may suppress silence on that member. Test with a steady tone";

/// Why the shortfall of one period proves nothing, if there is a reason.
pub fn find(out: &Recorder<'_, '_>, debt: &Debt<'_, '_>) -> Option<&'static str> {
    let missing = debt.missing_times();
    if debt.flow.period.doubt.is_some() {
        debt.flow.period.doubt
    } else if debt.flow.deliveries.iter().any(Delivery::is_codec_guessed) {
        Some("RED is encrypted, and no a=fmtp says which codec it holds. Test with plain RTP")
    } else if may_be_silence(out, debt, &missing) {
        Some(SUPPRESSED)
    } else if shares_address(debt) {
        Some("the members share an address, so their copies cannot be told apart")
    } else if debt.flow.connectivity(debt.line) == Connectivity::Unknown {
        Some("no ICE check for that member was captured, so its path may never have come up")
    } else if is_translated(debt, &missing) {
        Some(
            "a NAT changes the addresses, so a copy may not be recognised. Capture where the SDP's \
             addresses are in use",
        )
    } else if is_reported(out, debt, &missing) {
        Some(
            "RTCP tells of packets for that member which the capture lacks. Capture with no filter \
             on ports",
        )
    } else if !out.policy.all_paths && !is_path_captured(out, debt) {
        Some(
            "nothing shows that the capture sees the path to that host. Capture at the sender with \
             no filter, and pass --all-paths",
        )
    } else {
        None
    }
}

/// Why a member that was never found short cannot be passed all the same.
pub fn lack_of_evidence(out: &Recorder<'_, '_>, debts: &[Debt<'_, '_>]) -> Option<&'static str> {
    let sum = |of: fn(&Debt<'_, '_>) -> f64| debts.iter().map(of).sum::<f64>();
    let lost = sum(|debt| debt.shortfall.lost);
    if debts.iter().all(|debt| debt.copy.is_empty()) {
        let missing: Duration = debts.iter().map(|debt| debt.missing_times().total()).sum();
        Some(
            if missing < SUSTAINED || debts[0].codec.kind() == CodecKind::Dtmf {
                "it lasted too briefly. Capture at least 5 s of media, or several DTMF digits"
            } else if out.session_media.call.capture_drops.is_empty() {
                SUPPRESSED
            } else {
                DROPPED
            },
        )
    } else if lost >= SUSTAINED.as_secs_f64() && 2.0 * lost > sum(|debt| debt.shortfall.owed) {
        Some(LOST)
    } else {
        None
    }
}

/// Whether the member may have been left quiet, in audio whose loudness cannot be read.
fn may_be_silence(out: &Recorder<'_, '_>, debt: &Debt<'_, '_>, missing: &Spans) -> bool {
    longest_silence(out, debt, missing)
        .is_some_and(|longest| missing.without(&copy_activity(debt)).longest() < longest)
}

/// The first gap that is too long for a silence, if shorter ones may be silences.
pub fn gap_beyond_silence(out: &Recorder<'_, '_>, debt: &Debt<'_, '_>) -> Option<Span> {
    let missing = debt.missing_times();
    let longest = longest_silence(out, debt, &missing)?;
    let gaps = missing.without(&copy_activity(debt));
    gaps.iter().find(|gap| gap.length() >= longest)
}

/// For how long the member may be left quiet. `None` if silence cannot explain its shortfall.
fn longest_silence(
    out: &Recorder<'_, '_>,
    debt: &Debt<'_, '_>,
    missing: &Spans,
) -> Option<Duration> {
    let is_readable = debt.original.iter().all(|delivery| {
        delivery.is_readable() && delivery.slices().all(|slice| slice.content.has_loudness())
    });
    let is_sound = debt.line.media() == "audio" && debt.codec.kind() != CodecKind::Dtmf;
    if is_readable || !is_sound {
        return None;
    }
    let sent_to_member = || sent_to(out.session_media, debt.flow.sender, debt.line.index);
    let has_comfort_noise = sent_to_member().any(|media| {
        let mut numbers = media.payload_types();
        numbers.any(|number| media.kind_of(number) == Some(CodecKind::ComfortNoise))
    });
    if is_thinned_evenly(debt, missing) && !has_comfort_noise {
        return None;
    }
    let suppresses_silence = has_comfort_noise
        || debt.shortfall.is_thin
        || sent_to_member().any(has_paused)
        || has_resumed(debt, missing);
    Some(if suppresses_silence {
        LONGEST_SILENCE
    } else {
        LONGEST_LONE_SILENCE
    })
}

/// Whether the stream has paused and gone on, with no packet lost.
fn has_paused(media: &StreamInPeriod<'_>) -> bool {
    const SHORTEST: Duration = Duration::from_millis(500);
    let mut pairs = media.slices().zip(media.slices().skip(1));
    pairs
        .any(|(earlier, later)| later.lost == 0 && later.first.time.since(earlier.last) >= SHORTEST)
}

/// Whether the copy went on after a time in which it was short.
fn has_resumed(debt: &Debt<'_, '_>, missing: &Spans) -> bool {
    copy_activity(debt).extent().is_some_and(|copy| {
        let mut gaps = missing.iter();
        gaps.any(|gap| copy.start < gap.start && gap.end < copy.end)
    })
}

/// Whether the copy has full-sized packets and is short in a way that talk spurts are not: it never
/// pauses, or its packets come singly.
fn is_thinned_evenly(debt: &Debt<'_, '_>, missing: &Spans) -> bool {
    const LEAST_STRETCH: Duration = Duration::from_secs(8);
    /// A shorter gap between ticks with packets is one between cells.
    const NO_PAUSE: Duration = Duration::from_millis(65);
    /// Packets come singly if they hold less sound than this share of the ticks that they take.
    const SPARSE_SHARE: f64 = 0.45;
    let pair = Pair {
        original: &debt.original,
        copy: &debt.copy,
    };
    if debt.copy.is_empty() || !debt.shortfall.is_thin || !pair.has_equal_sizes() {
        return false;
    }
    let unpaused = missing.during(&copy_activity(debt).bridged(NO_PAUSE));
    let packet = usual_packet_time(debt.original[0]);
    let is_sparse = |slice: &&Slice| {
        let sound = f64::from(slice.packets.saturating_add(slice.lost)) * packet;
        sound < SPARSE_SHARE * slice.active_time().as_secs_f64()
    };
    let slices = debt.copy.iter().flat_map(|delivery| delivery.slices());
    let sparse: Spans = slices
        .filter(is_sparse)
        .map(|slice| slice.cell().span())
        .collect();
    let sparse = missing.during(&sparse.bridged(NO_PAUSE));
    unpaused.longest().max(sparse.longest()) >= LEAST_STRETCH
}

fn copy_activity(debt: &Debt<'_, '_>) -> Spans {
    let slices = debt.copy.iter().flat_map(|delivery| delivery.slices());
    slices.flat_map(|slice| slice.activity()).collect()
}

fn shares_address(debt: &Debt<'_, '_>) -> bool {
    let line = debt.line;
    let mut others = debt.flow.lines().filter(|other| other.index != line.index);
    debt.flow.period.terms.bundle_of(line.index).is_some()
        || others.any(|other| other.endpoint() == line.endpoint())
}

/// Whether the copy may be among streams whose addresses a NAT has changed.
fn is_translated(debt: &Debt<'_, '_>, missing: &Spans) -> bool {
    let flow = debt.flow;
    let exchanges = flow.period.terms.session.dialog.exchanges.iter();
    let sent = exchanges.filter_map(|exchange| exchange.sent_by(flow.sender.other()));
    let may_be_the_copy = flow.unplaced.iter().any(|media| {
        let host = Some(media.flow().destination.host);
        let is_named = sent.clone().any(|sent| {
            sent.sdp.session_host() == host || sent.sdp.sections().any(|line| line.host() == host)
        });
        let is_latched = || {
            let streams = &flow.period.terms.call.streams;
            streams
                .iter()
                .any(|back| back.rtp.flow.source == media.flow().destination)
        };
        (!is_named || is_latched()) && !media.sending.during(missing).is_empty()
    });
    let mut inferred = flow.deliveries.iter().filter(|delivery| !delivery.is_exact);
    may_be_the_copy || inferred.any(|own| !own.sending().during(&flow.period.settled).is_empty())
}

/// Whether the sender's SRs count packets for the member, or the member's reports count packets
/// received, after the last copy that was captured.
fn is_reported(out: &Recorder<'_, '_>, debt: &Debt<'_, '_>, missing: &Spans) -> bool {
    let Some(span) = missing.extent() else {
        return false;
    };
    let line = debt.line;
    // Another codec may go to the member, and be what the reports count.
    let to_member = debt
        .flow
        .deliveries
        .iter()
        .filter(|own| own.line.index == line.index);
    if to_member.count() > debt.copy.len() {
        return false;
    }
    let is_member = |address| [line.endpoint(), line.rtcp_endpoint()].contains(&Some(address));
    let sender = debt.flow.sender;
    let sent = out.session_media.rtcp_from(sender);
    let sent = sent.filter(|rtcp| is_member(rtcp.flow.destination));
    let heard = out.session_media.rtcp_from(sender.other());
    let heard = heard.filter(|rtcp| is_member(rtcp.flow.source));
    let times = sent.filter_map(|rtcp: &RtcpSource| rtcp.last_sending);
    let mut times = times.chain(heard.filter_map(|rtcp| rtcp.last_hearing));
    // A later period may hold the packets that the last report counts.
    let streams = out.session_media.streams_from(sender);
    let streams = streams.filter(|stream| line.endpoint() == Some(stream.rtp.flow.destination));
    let last_copy = streams.map(|stream| stream.rtp.last.time).max();
    times.any(|time| time >= span.start && last_copy.is_none_or(|last| time > last + REPORT_LAG))
}

fn is_path_captured(out: &Recorder<'_, '_>, debt: &Debt<'_, '_>) -> bool {
    let call = out.session_media.call;
    let sender = debt.original[0].media.flow().source.host;
    let rtp = call.streams.iter().map(|stream| stream.rtp.flow);
    let mut flows = rtp.chain(call.rtcp.iter().map(|rtcp| rtcp.source.flow));
    flows.any(|seen| seen.source.host == sender && Some(seen.destination.host) == debt.line.host())
}
