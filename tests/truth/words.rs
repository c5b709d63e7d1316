//! Describes a drawn call and its fault for whoever has to find out what went wrong.

use std::fmt::{self, Display, Formatter};

use crate::call::{Call, Media, Member, Party, SIDES, public_host};
use crate::fault::Fault;
use crate::random::{Span, seconds};

/// The first few of a list, and how many there are.
fn some_of(items: impl ExactSizeIterator<Item = String>) -> String {
    const MOST: usize = 6;
    let count = items.len();
    let listed = items.take(MOST).collect::<Vec<_>>().join(", ");
    if count > MOST {
        format!("{listed}, … ({count} in all)")
    } else {
        listed
    }
}

pub fn spans(spans: &[Span]) -> String {
    some_of(
        spans
            .iter()
            .map(|span| format!("{}–{} s", seconds(span.start), seconds(span.end))),
    )
}

/// Writes the words of each feature that is present.
fn features(f: &mut Formatter<'_>, features: &[(bool, &str)]) -> fmt::Result {
    for (is_present, words) in features {
        if *is_present {
            write!(f, "; {words}")?;
        }
    }
    Ok(())
}

impl Display for Call {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "  {:?} for {} s; {:?}",
            self.grouping,
            seconds(self.length),
            self.security
        )?;
        features(
            f,
            &[
                (self.has_ice, "ICE"),
                (self.has_rtcp_mux, "rtcp-mux"),
                (self.signals_ssrcs, "a=ssrc lines"),
                (
                    self.offers_bundle() && !self.repeats_mid,
                    "the MID in the first packets only",
                ),
                (self.shares_ssrc, "one SSRC"),
                (self.shares_numbering, "one numbering"),
                (self.sees_all_paths, "--all-paths"),
            ],
        )?;
        for (mid, member) in self.members.iter().enumerate() {
            write!(f, "\n  mid {mid}: {member}")?;
        }
        for side in SIDES {
            write!(f, "\n  {}: {}", public_host(side), self.parties[side])?;
            features(
                f,
                &[
                    (!self.exchanges[0].terms.may_send[side][0], "recvonly"),
                    (self.network.behind_nat == Some(side), "behind a NAT"),
                ],
            )?;
        }
        for exchange in &self.exchanges {
            let (offerer, time) = (public_host(exchange.offerer), seconds(exchange.offered_at));
            let answers = some_of(
                exchange
                    .answered_at
                    .iter()
                    .map(|at| seconds(*at).to_string()),
            );
            write!(
                f,
                "\n  {:?} by {offerer} at {time} s, answered at {answers} s",
                exchange.change
            )?;
        }
        let network = &self.network;
        write!(f, "\n  jitter {} ms; loss {}", network.jitter, network.loss)?;
        features(f, &[(network.reordering > 0.0, "reordering")])?;
        for outage in &network.outages {
            write!(f, "; outage {}", spans(std::slice::from_ref(&outage.span)))?;
            if let Some(sender) = outage.sender {
                write!(f, " from {}", public_host(sender))?;
            }
            if let Some(member) = outage.member {
                write!(f, " of mid {member}")?;
            }
        }
        Ok(())
    }
}

impl Display for Member {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "{:?} {:?} every {} ms",
            self.media, self.codecs, self.packet_time
        )?;
        let own_host = self.own_host.map(public_host);
        features(
            f,
            &[
                (
                    self.media == Media::Audio,
                    &format!("silence: {:?}", self.silence),
                ),
                (self.has_red, "RED"),
                (self.has_rtx, "RTX"),
                (self.layers > 1, &format!("{} layers", self.layers)),
                (own_host.is_some(), &format!("its own c= from {own_host:?}")),
                (self.has_zero_bandwidth, "b=AS:0"),
                (
                    self.ready_at > 0,
                    &format!("ready at {} s", seconds(self.ready_at)),
                ),
                (
                    self.encoder_delay > 0,
                    &format!("encoded in {} ms", self.encoder_delay),
                ),
                (
                    self.dated_late_by > 0,
                    &format!("dated {} ms late", self.dated_late_by),
                ),
                (
                    self.path_delay > 0,
                    &format!("delayed by {} ms", self.path_delay),
                ),
            ],
        )
    }
}

impl Display for Party {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let codecs = self.codecs.iter();
        let codecs = codecs.map(|(time, codec)| format!("{codec:?} from {} s", seconds(*time)));
        let ssrcs = self.ssrc_changes.iter().map(|(time, member)| match member {
            Some(member) => format!("{} s on mid {member}", seconds(*time)),
            None => format!("{} s", seconds(*time)),
        });
        write!(f, "talks {}; {}", spans(&self.talk_spurts), some_of(codecs))?;
        write!(f, "; RTCP about every {} s", seconds(self.report_interval))?;
        let (set_at, step) = self.clock_step.unwrap_or_default();
        features(
            f,
            &[
                (self.is_mute, "mute"),
                (self.has_hiss, "hiss"),
                (
                    !self.digits.is_empty(),
                    &format!("digits {}", spans(&self.digits)),
                ),
                (
                    !self.ssrc_changes.is_empty(),
                    &format!("new SSRCs at {}", some_of(ssrcs)),
                ),
                (
                    self.keep_alive.is_some(),
                    &format!("keep-alive {:?}", self.keep_alive),
                ),
                (self.has_outliers, "outliers"),
                (self.reports_uptime, "uptime for NTP time"),
                (
                    step != 0,
                    &format!("clock set by {step} ms at {} s", seconds(set_at)),
                ),
            ],
        )
    }
}

impl Display for Fault {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self {
            kind,
            member,
            share,
            error,
            rate,
            detour,
            ..
        } = self;
        let sender = public_host(self.sender);
        writeln!(
            f,
            "  {} By {sender} on mid {member}, {}",
            kind.words(),
            spans(&self.pieces)
        )?;
        write!(
            f,
            "  Where they apply: share {share}, error {error} ms, rate {rate:.2}, {detour:?}"
        )
    }
}
