//! The media of a call over time: for each sender, a lane per member and 5-tuple.

use std::collections::BTreeMap;

use askama::Template;

use crate::report::limits::DRAWN_STREAMS;
use crate::report::record::{
    CallRecord, ExchangeOutcome, GroupRecord, Layer, Moment, ResultRecord, SdpRecord, Side, Status,
    StreamRecord,
};
use crate::report::text::{counted, device, endpoint, with_commas};
use crate::rules::Verdict;
use crate::sdp::{Description, Section, Semantics};

const LEFT: f64 = 130.0;
const PLOT_WIDTH: f64 = 850.0;
const MIN_BAR_WIDTH: f64 = 2.0;

#[derive(Template)]
#[template(path = "timeline.html", config = "src/report/html/askama.toml")]
pub struct Timeline {
    /// The marks of the time axis, each with its label.
    ticks: Vec<(f64, String)>,
    /// When each answer came.
    answers: Vec<(f64, usize)>,
    senders: Vec<Sender>,
    omitted: u64,
}

impl askama::filters::HtmlSafe for Timeline {}

/// The lanes of one side of one dialog.
struct Sender {
    title: String,
    /// Those that no one lane shows.
    failed_rules: Vec<String>,
    lanes: Vec<Lane>,
}

/// The streams of one member on one 5-tuple.
struct Lane {
    member: String,
    /// A letter that is the same for both directions of a 5-tuple.
    path: Option<char>,
    route: String,
    failed_rules: Vec<String>,
    tracks: Vec<Track>,
}

/// One codec, the sender reports, or their offsets.
#[derive(Default)]
struct Track {
    name: String,
    /// The left edge and the width of each.
    bars: Vec<(f64, f64)>,
    reports: Vec<f64>,
    /// The position of each offset, with zero halfway up the track.
    offsets: Vec<(f64, f64)>,
    /// What is missing, if nothing is drawn.
    absence: &'static str,
}

/// Maps times to positions across the plot.
#[derive(Clone, Copy)]
struct Scale {
    start: Moment,
    seconds: f64,
}

type Path<'a> = ([(&'a str, u16); 2], &'a str);

impl Timeline {
    /// Lays out the call's streams; `None` if it has none.
    pub fn new(call: &CallRecord) -> Option<Self> {
        let streams = &call.streams[..call.streams.len().min(DRAWN_STREAMS.max)];
        let start = streams.iter().map(|stream| stream.start).min()?;
        let ends = streams
            .iter()
            .flat_map(|stream| stream.sender_report_times.iter().chain([&stream.end]));
        let scale = Scale {
            start,
            seconds: ends.max()?.seconds_since(start).max(0.001),
        };

        let mut by_sender = BTreeMap::<_, Vec<_>>::new();
        for stream in streams {
            by_sender
                .entry((stream.side.is_none(), &*stream.dialog, stream.side))
                .or_default()
                .push(stream);
        }
        let mut paths = Vec::new();
        let senders = by_sender.into_iter().map(|((_, dialog, side), own)| {
            let mut sender = Sender::new(call, own, scale, &mut paths);
            // With streams left out, a member could look silent that is not.
            if streams.len() == call.streams.len()
                && let Some(side) = side
            {
                sender.lanes.extend(silent_members(call, dialog, side));
                sender
                    .lanes
                    .sort_by(|one, other| one.member.cmp(&other.member));
            }
            sender
        });
        let answers = (1..).zip(&call.exchanges).filter_map(|(number, exchange)| {
            let time = exchange
                .answer
                .as_ref()?
                .time
                .filter(|time| *time > start && number > 1)?;
            Some((scale.x(time), number))
        });
        Some(Self {
            ticks: scale.ticks(),
            answers: answers.collect(),
            senders: senders.collect(),
            omitted: (call.streams.len() - streams.len()) as u64,
        })
    }
}

impl Scale {
    fn x(self, time: Moment) -> f64 {
        LEFT + PLOT_WIDTH * (time.seconds_since(self.start) / self.seconds).min(1.0)
    }

    /// The marks of the time axis: at most ten, at round times.
    fn ticks(self) -> Vec<(f64, String)> {
        let magnitude = 10_f64.powf((self.seconds / 10.0).log10().floor());
        let steps = [1.0, 2.0, 5.0].map(|factor| factor * magnitude);
        let step = steps
            .into_iter()
            .find(|step| self.seconds / step <= 10.0)
            .unwrap_or(10.0 * magnitude);
        let decimals = (-step.log10()).ceil().max(0.0) as usize;
        let times = (0..=10)
            .map(|index| f64::from(index) * step)
            .filter(|time| *time <= self.seconds);
        times
            .map(|time| {
                (
                    LEFT + PLOT_WIDTH * time / self.seconds,
                    format!("{time:.decimals$} s"),
                )
            })
            .collect()
    }
}

impl Sender {
    /// `streams` are all of one dialog and side.
    fn new<'a>(
        call: &CallRecord,
        mut streams: Vec<&'a StreamRecord>,
        scale: Scale,
        paths: &mut Vec<Path<'a>>,
    ) -> Self {
        let first = streams[0];
        let exchanges = call
            .exchanges
            .iter()
            .filter(|exchange| exchange.dialog == first.dialog);
        let sdp = exchanges
            .flat_map(|exchange| exchange.texts())
            .find(|sdp| Some(sdp.side) == first.side);
        let is_source = |address: &str| streams.iter().any(|stream| stream.source == address);
        let is_own = |result: &&ResultRecord| {
            (result.verdict, result.layer, &result.dialog)
                == (Verdict::Fail, Layer::Wire, &first.dialog)
                && sdp.is_some_and(|sdp| sdp.party == result.party || is_source(&result.party))
        };
        let mut failures: Vec<_> = call.results.iter().filter(is_own).collect();

        let role = if first.side == Some(Side::Caller) {
            "caller"
        } else {
            "callee"
        };
        let mut title = match sdp {
            None => "Streams that no SDP accounts for".to_owned(),
            Some(sdp) if is_source(&sdp.party) => {
                format!(
                    "Sent by the {role}, {}",
                    device(&sdp.party, &sdp.party_agent)
                )
            }
            Some(sdp) => {
                format!(
                    "Sent by the {role}, whose SDP came from {}",
                    device(&sdp.party, &sdp.party_agent)
                )
            }
        };
        if sdp.is_some()
            && call
                .exchanges
                .iter()
                .any(|exchange| exchange.dialog != first.dialog)
        {
            title += &format!(", {}", first.dialog);
        }

        let key = |stream: &'a StreamRecord| (&stream.mid, &stream.media, route(stream));
        streams.sort_by_cached_key(|stream| key(stream));
        let lanes = streams
            .chunk_by(|one, next| key(one) == key(next))
            .map(|lane| {
                let is_shown = |result: &mut &ResultRecord| {
                    lane.iter().any(|stream| stream.first_frame == result.frame)
                };
                Lane {
                    failed_rules: rule_names(failures.extract_if(.., is_shown)),
                    ..Lane::new(call, lane, scale, paths)
                }
            });
        Self {
            title,
            lanes: lanes.collect(),
            failed_rules: rule_names(failures),
        }
    }
}

fn rule_names<'a>(results: impl IntoIterator<Item = &'a ResultRecord>) -> Vec<String> {
    results
        .into_iter()
        .map(|result| result.rule.to_string())
        .collect()
}

impl Lane {
    /// `streams` are all of one member and 5-tuple.
    fn new<'a>(
        call: &CallRecord,
        streams: &[&'a StreamRecord],
        scale: Scale,
        paths: &mut Vec<Path<'a>>,
    ) -> Self {
        let first = streams[0];
        let mut ends = [
            (&*first.source, first.source_port),
            (&*first.destination, first.destination_port),
        ];
        ends.sort_unstable();
        let path = (ends, &*first.transport);
        let index = paths
            .iter()
            .position(|known| *known == path)
            .unwrap_or_else(|| {
                paths.push(path);
                paths.len() - 1
            });
        let packets = streams
            .iter()
            .fold(0_u64, |sum, stream| sum.saturating_add(stream.packets));
        let lost = streams
            .iter()
            .fold(0_u64, |sum, stream| sum.saturating_add(stream.lost));
        let loss = if lost > 0 {
            format!(", {} lost", with_commas(lost))
        } else {
            String::new()
        };
        let is_synchronised =
            |group: &GroupRecord| group.is(&Semantics::Ls) && group.mids.contains(&first.mid);
        Self {
            member: member(&first.mid, &first.media),
            path: ('A'..='Z').chain('a'..='z').nth(index),
            route: format!("{} · {}{loss}", route(first), counted(packets, "packet")),
            failed_rules: Vec::new(),
            tracks: tracks(streams, scale, call.groups.iter().any(is_synchronised)),
        }
    }
}

fn member(mid: &str, media: &str) -> String {
    match (mid, media) {
        ("", "") => "no m-line".to_owned(),
        ("", _) => media.to_owned(),
        _ => format!("mid {mid} {media}"),
    }
}

fn route(stream: &StreamRecord) -> String {
    let source = endpoint(&stream.source, stream.source_port);
    format!(
        "{source} → {} {}",
        endpoint(&stream.destination, stream.destination_port),
        stream.transport
    )
}

fn tracks(lane: &[&StreamRecord], scale: Scale, needs_reports: bool) -> Vec<Track> {
    let mut tracks: Vec<Track> = Vec::new();
    for run in lane.iter().flat_map(|stream| &stream.runs) {
        let name = run.name();
        let bar = (
            scale.x(run.start),
            (scale.x(run.end) - scale.x(run.start)).max(MIN_BAR_WIDTH),
        );
        match tracks.iter_mut().find(|track| track.name == name) {
            Some(track) => track.bars.push(bar),
            None => tracks.push(Track {
                name,
                bars: vec![bar],
                ..Track::default()
            }),
        }
    }
    let times = lane.iter().flat_map(|stream| &stream.sender_report_times);
    let reports: Vec<_> = times.map(|time| scale.x(*time)).collect();
    if needs_reports || !reports.is_empty() {
        let absence = if reports.is_empty() {
            "no sender report was seen"
        } else {
            ""
        };
        tracks.push(Track {
            name: "RTCP SR".to_owned(),
            reports,
            absence,
            ..Track::default()
        });
    }
    tracks.extend(offset_track(lane, scale));
    tracks
}

/// How the sender reports date the lane's packets. `None` if no report could be read.
fn offset_track(lane: &[&StreamRecord], scale: Scale) -> Option<Track> {
    /// The offset at the edge of the track, in milliseconds. Larger ones are drawn there too.
    const FULL_SCALE: f64 = 500.0;
    const HALF_HEIGHT: f64 = 7.0;
    let mut offsets: Vec<_> = lane
        .iter()
        .flat_map(|stream| &stream.report_offsets)
        .collect();
    offsets.sort_by_key(|offset| offset.milliseconds);
    let median = offsets.get(offsets.len() / 2)?.milliseconds;
    let height =
        |milliseconds: i64| (milliseconds as f64 / FULL_SCALE).clamp(-1.0, 1.0) * HALF_HEIGHT;
    let points = offsets
        .iter()
        .map(|offset| (scale.x(offset.time), -height(offset.milliseconds)));
    let name = match median {
        -9999..=9999 => format!("offset {median:+} ms"),
        _ => format!("offset {:+} s", median / 1000),
    };
    Some(Track {
        name,
        offsets: points.collect(),
        ..Track::default()
    })
}

/// A lane for each group member on which the last exchange lets `side` send, and nothing was seen.
fn silent_members(call: &CallRecord, dialog: &str, side: Side) -> Vec<Lane> {
    let mut exchanges = call
        .exchanges
        .iter()
        .filter(|exchange| exchange.dialog == dialog);
    let Some(last) = exchanges.rfind(|exchange| exchange.outcome == ExchangeOutcome::Completed)
    else {
        return Vec::new();
    };
    let parse = |sdp: &SdpRecord| Description::parse(sdp.sdp.clone()).ok();
    let own = last.texts().find(|sdp| sdp.side == side).and_then(parse);
    let peer = last.texts().find(|sdp| sdp.side != side).and_then(parse);
    let Some((own, peer)) = own.zip(peer) else {
        return Vec::new();
    };

    let groups = call
        .groups
        .iter()
        .filter(|group| group.dialog == dialog && group.status == Status::Negotiated);
    let sent = call
        .streams
        .iter()
        .filter(|stream| stream.dialog == dialog && stream.side == Some(side));
    let silent = own
        .sections()
        .zip(peer.sections())
        .filter_map(|(sending, receiving)| {
            let mid = receiving.mid()?;
            let is_silent = groups
                .clone()
                .any(|group| group.mids.iter().any(|member| member == mid))
                && [sending, receiving]
                    .iter()
                    .all(|section| section.is_rtp() && section.is_live())
                && sending.direction().sends()
                && receiving.direction().receives()
                && sent.clone().all(|stream| stream.mid != mid);
            is_silent.then(|| Lane {
                member: member(mid, receiving.media()),
                path: None,
                route: expectation(receiving),
                failed_rules: Vec::new(),
                tracks: vec![Track {
                    name: "RTP".to_owned(),
                    absence: "no media was seen",
                    ..Track::default()
                }],
            })
        });
    silent.take(DRAWN_STREAMS.max).collect()
}

/// An idle FID member may simply not take the codec in use, so the codecs are named.
fn expectation(receiving: Section<'_>) -> String {
    let codecs: Vec<_> = receiving.codecs().map(|(_, codec)| codec.name).collect();
    let place = match receiving.endpoint() {
        Some(endpoint) if receiving.bundle().is_none() => format!(" at {endpoint}"),
        _ => String::new(),
    };
    match codecs.len() {
        1..=4 => format!("takes {}{place}", codecs.join(", ")),
        _ => format!("takes media{place}"),
    }
}
