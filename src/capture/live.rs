//! Capture from an interface, through libpcap.

use std::net::IpAddr;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread;
use std::time::{Duration, Instant, SystemTime};

use ::pcap::{Active, Capture, Device, Error, Inactive, Linktype};

use super::live_plan::{ANY, Plan};
use super::{Frame, FrameSink, LinkType};
use crate::base::{Span, Stamp, Time};

/// About a second of a full gigabit link.
const KERNEL_BUFFER_BYTES: i32 = 128 << 20;
const SNAP_LENGTH: i32 = 262_144;
/// The kernel hands over a batch of packets at least this often.
const BATCH_MILLIS: i32 = 20;
/// No packet waits longer than this in the kernel while there is nothing to read.
const DELIVERY_DELAY: Duration = Duration::from_millis(100);
/// How often a quiet link is reported.
const TICK: Duration = Duration::from_millis(100);
const POLL_INTERVAL: Duration = Duration::from_millis(5);
/// Packets read between two looks at the drop counters and the request to stop.
const BATCH_PACKETS: usize = 1024;

/// Why an interface could not be captured on.
#[derive(Debug, thiserror::Error)]
pub enum LiveError {
    #[error(
        "no permission to capture on {interface}; run as root, or grant it once with \
         `sudo setcap cap_net_raw,cap_net_admin=eip \"$(command -v mediaproof)\"`"
    )]
    Permission { interface: String },
    #[error(
        "there is no interface named {interface}; `mediaproof live --list` shows the interfaces"
    )]
    UnknownInterface { interface: String },
    #[error("the interface {interface} is down; bring it up with `ip link set {interface} up`")]
    Down { interface: String },
    #[error(
        "the filter `{filter}` is not valid: {cause}; it takes the syntax of tcpdump \
         (`man pcap-filter`), such as `host 192.0.2.10`, not that of a Wireshark display filter"
    )]
    Filter { filter: String, cause: String },
    #[error("cannot capture on {interface}: {cause}")]
    Failed { interface: String, cause: String },
    #[error("cannot list the interfaces: {0}")]
    List(String),
}

/// A network interface of this machine.
#[derive(Clone, Debug)]
pub struct Interface {
    pub name: String,
    pub description: Option<String>,
    pub addresses: Vec<IpAddr>,
    pub is_up: bool,
}

/// Lists the interfaces that libpcap knows.
pub fn interfaces() -> Result<Vec<Interface>, LiveError> {
    let devices = Device::list().map_err(|error| LiveError::List(cause(error)))?;
    let describe = |device: Device| Interface {
        addresses: device
            .addresses
            .iter()
            .map(|address| address.addr)
            .collect(),
        is_up: device.flags.is_up(),
        name: device.name,
        description: device.desc,
    };
    Ok(devices.into_iter().map(describe).collect())
}

/// An open interface. The kernel keeps its packets from the moment it is opened.
pub struct Live {
    capture: Capture<Active>,
    interface: String,
    warning: Option<String>,
    link: LinkType,
    frames: u64,
    /// The drop counters as last read, and the time just before that.
    counted: ([u32; 2], Time),
}

impl Live {
    /// Opens an interface. `filter` is a BPF expression, as tcpdump takes it.
    pub fn open(interface: &str, filter: Option<&str>) -> Result<Self, LiveError> {
        let opened = wall_clock();
        let (mut capture, plan) = Plan::of(interface).activate(activate)?;
        if plan.device == ANY {
            // An older libpcap keeps to version 1, which is read as well.
            capture
                .set_datalink(Linktype(LinkType::LINUX_COOKED_V2.0.into()))
                .ok();
        }
        if let Some(expression) = plan.filter(filter) {
            let refused = |error| LiveError::Filter {
                filter: filter.unwrap_or(&expression).to_owned(),
                cause: cause(error),
            };
            capture.filter(&expression, true).map_err(refused)?;
        }
        let mut link = LinkType(capture.get_datalink().0 as u16);
        // The number of raw IP differs between systems, and from its number in files.
        if link.is_raw_ip() {
            link = LinkType::RAW_IP;
        }
        Ok(Self {
            capture,
            interface: interface.to_owned(),
            warning: plan.warning(),
            link,
            frames: 0,
            counted: ([0; 2], opened),
        })
    }

    /// How the capture falls short of what was asked, if it does.
    pub fn warning(&self) -> Option<&str> {
        self.warning.as_deref()
    }

    /// Feeds `sink` until it has had enough or `stop` is set. What arrived before `stop` is
    /// delivered.
    pub fn run(mut self, stop: &AtomicBool, sink: &mut impl FrameSink) -> Result<(), LiveError> {
        let mut stopped: Option<(Time, Instant)> = None;
        let mut last_tick = Instant::now();
        loop {
            if stop.load(Ordering::Relaxed) {
                stopped.get_or_insert_with(|| (wall_clock(), Instant::now()));
            }
            let now = wall_clock();
            let batch = self.read_batch(stopped.map_or(Time::MAX, |(time, _)| time), sink);
            self.report_drops(sink);
            match batch? {
                ControlFlow::Break(()) => return Ok(()),
                ControlFlow::Continue(BATCH_PACKETS) => continue,
                ControlFlow::Continue(_) => {}
            }
            if stopped.is_some_and(|(_, since)| since.elapsed() >= DELIVERY_DELAY) {
                return Ok(());
            }
            if last_tick.elapsed() >= TICK {
                last_tick = Instant::now();
                if sink.idle(now - DELIVERY_DELAY).is_break() {
                    return Ok(());
                }
            }
            thread::sleep(POLL_INTERVAL);
        }
    }

    /// Delivers the packets that are waiting, up to one batch, and returns how many there were.
    fn read_batch(
        &mut self,
        until: Time,
        sink: &mut impl FrameSink,
    ) -> Result<ControlFlow<(), usize>, LiveError> {
        for count in 0..BATCH_PACKETS {
            let packet = match self.capture.next_packet() {
                Ok(packet) => packet,
                Err(Error::TimeoutExpired) => return Ok(ControlFlow::Continue(count)),
                Err(error) => return Err(explain(&self.interface, error)),
            };
            let seconds = packet.header.ts.tv_sec as u64;
            let micros = packet.header.ts.tv_usec as u64;
            let time =
                Time::default() + Duration::from_secs(seconds) + Duration::from_micros(micros);
            self.frames += 1;
            let stamp = Stamp {
                frame: self.frames,
                time,
            };
            let frame = Frame {
                stamp,
                link: self.link,
                data: packet.data,
                wire_length: packet.header.len,
            };
            if time > until || sink.frame(&frame).is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(BATCH_PACKETS))
    }

    /// Reports new drops. The kernel drops the newest packets, so the span is in wall time, ahead
    /// of the packets being read.
    fn report_drops(&mut self, sink: &mut impl FrameSink) {
        let before = wall_clock();
        let Ok(statistics) = self.capture.stats() else {
            return;
        };
        let counters = [statistics.dropped, statistics.if_dropped];
        let (earlier, since) = std::mem::replace(&mut self.counted, (counters, before));
        let count = counters
            .iter()
            .zip(earlier)
            .map(|(now, then)| u64::from(now.wrapping_sub(then)))
            .sum();
        if count > 0 {
            // A packet is stamped a little before it meets the full buffer.
            sink.dropped(
                count,
                Span::new(since - POLL_INTERVAL, wall_clock().max(since)),
            );
        }
    }
}

fn activate(plan: &Plan<'_>) -> Result<Capture<Active>, LiveError> {
    let open = |capture: Capture<Inactive>| {
        capture
            .promisc(plan.is_promiscuous)
            .snaplen(SNAP_LENGTH)
            .buffer_size(KERNEL_BUFFER_BYTES)
            .timeout(BATCH_MILLIS)
            .open()
    };
    Capture::from_device(plan.device)
        .and_then(open)
        .and_then(Capture::setnonblock)
        .map_err(|error| explain(plan.interface, error))
}

fn wall_clock() -> Time {
    Time::default() + SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

fn cause(error: Error) -> String {
    match error {
        Error::PcapError(text) => text,
        other => other.to_string(),
    }
}

/// Classifies an error of libpcap by its text, which is all that the crate passes on.
fn explain(interface: &str, error: Error) -> LiveError {
    let interface = interface.to_owned();
    let cause = cause(error);
    let says = |words| cause.to_lowercase().contains(words);
    let is_unlisted =
        || interfaces().is_ok_and(|all| all.iter().all(|known| known.name != interface));
    if says("permission") || says("not permitted") {
        if is_unlisted() {
            LiveError::UnknownInterface { interface }
        } else {
            LiveError::Permission { interface }
        }
    } else if says("no such device") {
        LiveError::UnknownInterface { interface }
    } else if says("not up") || says("went down") || says("network is down") {
        LiveError::Down { interface }
    } else {
        LiveError::Failed { interface, cause }
    }
}
