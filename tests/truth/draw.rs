//! Draws a conforming call.

use crate::call::{CALLER, Call, Change, Exchange, Grouping, KeepAlive, MOST_MEMBERS, Media};
use crate::call::{Member, Network, Outage, Party, SIDES, Security, Silence, TICK, Terms, peer};
use crate::random::{Millis, Random, SECOND, Span};
use crate::sound::Codec;

const MINUTE: Millis = 60 * SECOND;
const LONGEST_SILENCE: Millis = 8 * SECOND;

pub fn call(random: &mut Random, grouping: Grouping) -> Call {
    let length = match random.index(100) {
        0 => random.between(20 * MINUTE..=60 * MINUTE),
        1..8 => random.mostly_small(2 * MINUTE..=20 * MINUTE),
        8..90 => random.mostly_small(20 * SECOND..=2 * MINUTE),
        _ => random.between(3 * SECOND..=20 * SECOND),
    };
    let security = random.pick(&[
        Security::Clear,
        Security::Clear,
        Security::Clear,
        Security::Sdes,
        Security::Dtls,
    ]);
    let codecs = random.pick(&[
        &[Codec::Pcmu][..],
        &[Codec::Pcma],
        &[Codec::Pcmu, Codec::Pcma],
        &[Codec::Pcmu, Codec::Pcma, Codec::G729],
        &[Codec::Opus],
    ]);
    let mut call = Call {
        seed: random.bits(),
        grouping,
        length,
        security,
        members: Vec::new(),
        parties: SIDES.map(|_| party(random, length, codecs)),
        exchanges: Vec::new(),
        network: Network {
            jitter: random.pick(&[0, 2, 10, 40]),
            reordering: random.pick(&[0.0, 0.0, 0.02]),
            loss: random.pick(&[0.0, 0.0, 0.0, 0.002, 0.01, 0.05]),
            outages: Vec::new(),
            behind_nat: random.maybe(0.12, |random| random.pick(&SIDES)),
        },
        has_ice: random.chance(if security == Security::Dtls { 0.7 } else { 0.1 }),
        has_rtcp_mux: random.chance(0.3),
        signals_ssrcs: random.chance(0.4),
        repeats_mid: random.chance(0.6),
        shares_ssrc: false,
        shares_numbering: false,
        sees_all_paths: random.chance(0.4),
    };
    call.has_rtcp_mux |= call.has_ice || call.offers_bundle();
    call.shares_ssrc = !call.offers_bundle() && random.chance(0.25);
    match grouping {
        Grouping::Fid => add_copies(random, &mut call, codecs),
        Grouping::Dup => add_legs(random, &mut call, codecs),
        _ => add_audio_and_video(random, &mut call, codecs),
    }
    if length > 3 * MINUTE {
        // Long packets keep a long call cheap.
        for member in &mut call.members {
            let is_audio = member.media == Media::Audio;
            member.packet_time = member.packet_time.max(if is_audio { TICK } else { 250 });
        }
    }
    if let Some(side) = call.network.behind_nat {
        let keep_alive = &mut call.parties[side].keep_alive;
        keep_alive.get_or_insert(KeepAlive::UnknownPayloadType);
    } else if !call.offers_bundle() && random.chance(0.25) {
        call.members[1].own_host = Some(random.pick(&SIDES));
    }
    add_exchanges(random, &mut call);
    if !call.signals_ssrcs {
        add_ssrc_changes(random, &mut call);
    }
    // An outage defeats duplication, or looks like a leg that stops. Either is worth a warning.
    if grouping != Grouping::Dup {
        add_outages(random, &mut call);
    }
    call
}

fn party(random: &mut Random, length: Millis, codecs: &[Codec]) -> Party {
    let talk_spurts = match random.index(4) {
        0 => std::iter::once(0..length).collect(),
        1 => spans(random, length, [TICK, 1200], [TICK, 1200]),
        _ => spans(random, length, [400, 12 * SECOND], [240, LONGEST_SILENCE]),
    };
    let digits = random.maybe(0.15, |random| {
        spans(random, length, [TICK, 4 * TICK], [2 * TICK, MINUTE])
    });
    let keep_alives = [
        KeepAlive::EmptyDatagram,
        KeepAlive::StunIndication,
        KeepAlive::UnknownPayloadType,
    ];
    Party {
        is_mute: false,
        talk_spurts,
        has_hiss: random.chance(0.5),
        digits: digits.unwrap_or_default(),
        codecs: codec_changes(random, length, codecs),
        ssrc_changes: Vec::new(),
        keep_alive: random.maybe(0.4, |random| random.pick(&keep_alives)),
        // RFC 3550 §6.3.1 divides the 5 s by 1.218, and §6.2 allows less or leaves it undivided.
        report_interval: random.pick(&[4104, 4104, 5000, 1000]),
        has_outliers: random.chance(0.2),
        reports_uptime: random.chance(0.2),
        clock_error_ppm: random.between(-100..=100),
        clock_step: random.maybe(0.08, |random| {
            let step = random.mostly_small(200..=60 * MINUTE) * random.pick(&[-1, 1]);
            (random.between(0..=length), step)
        }),
        reaction_time: random.mostly_small(5..=400),
    }
}

/// Spans on the grid of ticks, with the least and the most that each lasts and that lies between.
fn spans(random: &mut Random, length: Millis, on: [Millis; 2], off: [Millis; 2]) -> Vec<Span> {
    let mut ticks = |[least, most]: [Millis; 2]| random.mostly_small(least..=most) / TICK * TICK;
    let mut spans = Vec::new();
    let mut start = ticks(off);
    while start < length {
        let end = start + ticks(on);
        spans.push(start..end);
        start = end + ticks(off);
    }
    spans
}

fn codec_changes(random: &mut Random, length: Millis, codecs: &[Codec]) -> Vec<(Millis, Codec)> {
    let longest_use = random.pick(&[4 * length, 4 * length, length, 10 * SECOND, 3 * TICK]);
    let mut changes = Vec::new();
    let mut start = 0;
    while start < length {
        changes.push((start, random.pick(codecs)));
        start += random.between(2 * TICK..=longest_use) / TICK * TICK;
    }
    changes
}

fn plain_member(random: &mut Random, media: Media, codecs: &[Codec]) -> Member {
    Member {
        media,
        codecs: codecs.to_vec(),
        packet_time: 500,
        silence: Silence::Sent,
        has_red: false,
        has_dtmf: false,
        has_rtx: false,
        layers: 1,
        own_host: None,
        has_zero_bandwidth: false,
        ready_at: 0,
        encoder_delay: 0,
        dated_late_by: 0,
        path_delay: random.pick(&[0, 0, 5, 30]),
    }
}

fn audio(random: &mut Random, codecs: &[Codec]) -> Member {
    let is_opus = codecs == [Codec::Opus];
    let packet_times: &[Millis] = if is_opus {
        &[20, 40, 60]
    } else {
        &[10, 20, 20, 30, 40, 40, 60, 60]
    };
    let silences = [
        Silence::Suppressed,
        Silence::ComfortNoise,
        Silence::RepeatedComfortNoise,
    ];
    let silence = random.maybe(0.5, |random| random.pick(&silences));
    Member {
        packet_time: random.pick(packet_times),
        silence: match silence {
            // Comfort noise with the static payload type has another clock rate than Opus.
            Some(_) if is_opus => Silence::Suppressed,
            silence => silence.unwrap_or(Silence::Sent),
        },
        has_red: !is_opus && random.chance(0.12),
        has_dtmf: !is_opus,
        ..plain_member(random, Media::Audio, codecs)
    }
}

fn video(random: &mut Random) -> Member {
    let encoder_delay = random.maybe(0.4, |random| random.mostly_small(20..=900));
    let dated_late_by = random.maybe(0.3, |random| random.between(0..=190));
    Member {
        packet_time: random.pick(&[33, 66, 100, 100, 200, 200, 1000, 2000]),
        encoder_delay: encoder_delay.unwrap_or(0),
        dated_late_by: dated_late_by.unwrap_or(0),
        ..plain_member(random, Media::Video, &[Codec::Vp8])
    }
}

fn add_audio_and_video(random: &mut Random, call: &mut Call, codecs: &[Codec]) {
    call.members.push(audio(random, codecs));
    for _ in 0..random.pick(&[1, 1, 1, 2]) {
        let may_simulcast = call.is_bundled();
        call.members.push(Member {
            has_rtx: random.chance(0.3),
            layers: if may_simulcast {
                random.pick(&[1, 1, 2, 3])
            } else {
                1
            },
            ..video(random)
        });
    }
    if call.is_bundled() && call.security == Security::Dtls && random.chance(0.6) {
        call.members.push(plain_member(random, Media::Data, &[]));
    }
}

/// Adds the members of a FID group.
fn add_copies(random: &mut Random, call: &mut Call, codecs: &[Codec]) {
    let is_video = random.chance(0.12);
    let first = if is_video {
        video(random)
    } else {
        audio(random, codecs)
    };
    call.shares_numbering = call.shares_ssrc && random.chance(0.7);
    call.members.push(first.clone());
    for _ in 0..random.pick(&[1, 1, 1, 2]) {
        let mut copy = first.clone();
        if !is_video && !call.shares_numbering {
            copy = audio(random, codecs);
            if random.chance(0.5) {
                copy.silence = first.silence;
            }
            // Opus cannot be cut into other packets without encoding it again.
            if codecs == [Codec::Opus] {
                copy.packet_time = first.packet_time;
            }
        }
        if call.has_ice && random.chance(0.5) {
            copy.ready_at = random.between(SECOND..=12 * SECOND);
        }
        copy.has_zero_bandwidth = random.chance(0.04);
        call.members.push(copy);
    }
    if !is_video && codecs.len() > 1 && random.chance(0.6) {
        for (index, member) in call.members.iter_mut().enumerate() {
            let kept = codecs[index % codecs.len()];
            member
                .codecs
                .retain(|codec| *codec == kept || random.chance(0.5));
        }
        let last = codecs[codecs.len() - 1];
        if !call
            .members
            .iter()
            .any(|member| member.codecs.contains(&last))
        {
            call.members[0].codecs.push(last);
        }
    }
}

/// Adds the members of a DUP group.
fn add_legs(random: &mut Random, call: &mut Call, codecs: &[Codec]) {
    let first = if random.chance(0.5) {
        video(random)
    } else {
        audio(random, codecs)
    };
    let second = Member {
        path_delay: first.path_delay + random.pick(&[0, 10, 50, 150]),
        ..first.clone()
    };
    call.members = vec![first, second];
    call.shares_numbering = true;
}

fn add_exchanges(random: &mut Random, call: &mut Call) {
    let mut agreed = [[true; MOST_MEMBERS]; 2];
    let listener = random.pick(&SIDES);
    match random.index(10) {
        0..3 => agreed[listener] = [false; MOST_MEMBERS],
        3 => call.parties[listener].is_mute = true,
        _ => {}
    }
    let mut terms = Terms {
        may_send: agreed,
        port_moves: [0; 2],
        host_moves: [0; 2],
    };
    call.exchanges
        .push(exchange(random, Change::Setup, CALLER, 0, terms));
    let longest_wait = random.pick(&[call.length / 3, call.length, 20 * call.length]);
    for _ in 0..8 {
        let last = &call.exchanges[call.exchanges.len() - 1];
        let time = last.answer_arrives_at() + SECOND + random.between(0..=longest_wait);
        let mut offerer = random.pick(&SIDES);
        let paused = random.index(call.members.len().min(2));
        let mut change = random.pick(&[
            Change::Refresh,
            Change::Hold,
            Change::Inactive,
            Change::PauseMember(paused),
            Change::MovePorts,
            Change::MoveHost,
        ]);
        if terms.may_send != agreed {
            change = Change::Resume;
            offerer = last.offerer;
        }
        match change {
            Change::Setup | Change::Refresh => {}
            Change::Hold => terms.may_send[peer(offerer)] = [false; MOST_MEMBERS],
            Change::Inactive => terms.may_send = [[false; MOST_MEMBERS]; 2],
            Change::PauseMember(member) => terms.may_send[peer(offerer)][member] = false,
            Change::Resume => terms.may_send = agreed,
            Change::MovePorts => terms.port_moves[offerer] += 1,
            Change::MoveHost => {
                terms.port_moves[offerer] += 1;
                terms.host_moves[offerer] += 1;
            }
        }
        let exchange = exchange(random, change, offerer, time, terms);
        if exchange.answer_arrives_at() + SECOND > call.length {
            break;
        }
        call.exchanges.push(exchange);
    }
    call.length = call
        .length
        .max(call.exchanges[0].answer_arrives_at() + 2 * SECOND);
}

fn exchange(
    random: &mut Random,
    change: Change,
    offerer: usize,
    offered_at: Millis,
    terms: Terms,
) -> Exchange {
    // RFC 3261 §13.3.1.4 repeats the 200 at these times.
    const SENDINGS: [Millis; 6] = [0, 500, 1500, 3500, 7500, 11_500];
    let first = offered_at + random.mostly_small(10..=1500);
    let sendings = random.maybe(0.15, |random| 1 + random.index(SENDINGS.len()));
    let delays = &SENDINGS[..sendings.unwrap_or(1)];
    Exchange {
        change,
        offerer,
        offered_at,
        answered_at: delays.iter().map(|delay| first + delay).collect(),
        terms,
    }
}

fn add_ssrc_changes(random: &mut Random, call: &mut Call) {
    for party in &mut call.parties {
        for _ in 0..random.pick(&[0, 0, 0, 1, 1, 3]) {
            let is_alone = !call.shares_numbering && random.chance(0.6);
            let member = is_alone.then(|| random.index(call.members.len()));
            party
                .ssrc_changes
                .push((random.between(0..=call.length), member));
        }
        party.ssrc_changes.sort_unstable();
    }
}

fn add_outages(random: &mut Random, call: &mut Call) {
    for _ in 0..random.pick(&[0, 0, 0, 0, 1, 1, 3]) {
        let start = random.between(0..=call.length);
        let mut outage = Outage {
            span: start..start + random.mostly_small(300..=40 * SECOND),
            sender: random.maybe(0.4, |random| random.pick(&SIDES)),
            member: None,
        };
        // A party that is cut off before its first report looks like one that sends none.
        if start < call.exchanges[0].answer_arrives_at() + 8 * SECOND {
            outage.span.end = outage.span.end.min(start + 5 * SECOND);
        }
        let member = random.index(call.members.len());
        if !call.is_bundled() && random.chance(0.4) && leaves_a_gap(call, member, &outage.span) {
            outage.member = Some(member);
        }
        call.network.outages.push(outage);
    }
    // Where outages meet, the packets that would show the gap of one may be lost in another.
    if call
        .network
        .outages
        .iter()
        .any(|outage| outage.member.is_some())
    {
        call.network
            .outages
            .retain(|outage| outage.member.is_some());
        // The others may have hidden the time around it.
        let first = call.network.outages.drain(..).next();
        let shows = |outage: &Outage| {
            outage
                .member
                .is_some_and(|member| leaves_a_gap(call, member, &outage.span))
        };
        call.network.outages = first.filter(shows).into_iter().collect();
    }
}

/// Whether the same streams run before and after this span, so that their numbers show the loss.
///
/// Without that, no capture can tell an outage of one member's path from a sender that stopped.
fn leaves_a_gap(call: &Call, member: usize, span: &Span) -> bool {
    const MARGIN: Millis = LONGEST_SILENCE + 2 * SECOND;
    let around = span.start - MARGIN..span.end + MARGIN;
    SIDES.into_iter().all(|side| {
        let sends = |time| call.sends(side, member, time);
        let sends_in = |span: Span| call.time_in_sight(&[span], sends) >= 4 * SECOND;
        let mut ssrc_changes = call.parties[side].ssrc_changes.iter();
        call.time_in_sight(std::slice::from_ref(&around), sends) == 0
            || (sends_in(around.start..span.start)
                && sends_in(span.end..around.end)
                && !ssrc_changes.any(|(time, _)| around.contains(time)))
    })
}
