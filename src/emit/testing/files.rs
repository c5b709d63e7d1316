//! Every kind of capture file.

use std::io::Write;

use super::packets::Frame;

#[derive(Clone, Copy)]
pub enum Order {
    Little,
    Big,
}

impl Order {
    /// Numbers, each with its size in bytes.
    pub fn pack(self, fields: &[(u64, usize)]) -> Vec<u8> {
        let field = |&(number, size): &(u64, usize)| match self {
            Self::Little => number.to_le_bytes()[..size].to_vec(),
            Self::Big => number.to_be_bytes()[8 - size..].to_vec(),
        };
        fields.iter().flat_map(field).collect()
    }

    fn words(self, words: &[u64]) -> Vec<u8> {
        words
            .iter()
            .flat_map(|&word| self.pack(&[(word, 4)]))
            .collect()
    }

    pub fn block(self, kind: u64, words: &[u64], rest: &[u8]) -> Vec<u8> {
        let body = padded([&self.words(words), rest].concat());
        let length = 12 + body.len() as u64;
        [self.words(&[kind, length]), body, self.words(&[length])].concat()
    }

    pub fn option(self, code: u64, value: &[u8]) -> Vec<u8> {
        padded([&self.pack(&[(code, 2), (value.len() as u64, 2)]), value].concat())
    }

    pub fn section(self) -> Vec<u8> {
        self.block(
            0x0a0d_0d0a,
            &[0x1a2b_3c4d],
            &self.pack(&[(1, 2), (0, 2), (u64::MAX, 8)]),
        )
    }

    pub fn interface(self, link: u16, options: &[u8]) -> Vec<u8> {
        self.block(
            1,
            &[],
            &[&self.pack(&[(link.into(), 2), (0, 2), (0, 4)]), options].concat(),
        )
    }

    pub fn packet(self, interface: u64, ticks: u64, frame: &Frame, options: &[u8]) -> Vec<u8> {
        let [captured, on_wire] = lengths(frame);
        let rest = [&padded(frame.data.clone()), options].concat();
        self.block(
            6,
            &[interface, ticks >> 32, ticks, captured, on_wire],
            &rest,
        )
    }
}

fn padded(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.resize(bytes.len().next_multiple_of(4), 0);
    bytes
}

fn lengths(frame: &Frame) -> [u64; 2] {
    [frame.data.len(), frame.data.len() + frame.missing].map(|length| length as u64)
}

const MICROSECONDS: u64 = 0xa1b2_c3d4;
const NANOSECONDS: u64 = 0xa1b2_3c4d;
const KUZNETZOV: u64 = 0xa1b2_cd34;

pub fn pcap(frames: &[Frame]) -> Vec<u8> {
    pcap_variant(frames, Order::Little, MICROSECONDS)
}

fn pcap_variant(frames: &[Frame], order: Order, magic: u64) -> Vec<u8> {
    let mut file = order.pack(&[
        (magic, 4),
        (2, 2),
        (4, 2),
        (0, 8),
        (262_144, 4),
        (frames[0].link.into(), 4),
    ]);
    for frame in frames {
        let fraction = frame.micros % 1_000_000 * if magic == NANOSECONDS { 1000 } else { 1 };
        file.extend(order.words(&[[frame.micros / 1_000_000, fraction], lengths(frame)].concat()));
        file.extend(if magic == KUZNETZOV { &[0; 8][..] } else { &[] });
        file.extend(&frame.data);
    }
    file
}

/// One section with an interface for each link type, and with the key log if there is one.
pub fn pcapng(frames: &[Frame], order: Order, key_log: &str) -> Vec<u8> {
    let mut file = order.section();
    let mut links = Vec::new();
    if !key_log.is_empty() {
        file.extend(order.block(10, &[0x544c_534b, key_log.len() as u64], key_log.as_bytes()));
    }
    for frame in frames {
        let interface = links
            .iter()
            .position(|&link| link == frame.link)
            .unwrap_or_else(|| {
                links.push(frame.link);
                file.extend(order.interface(frame.link, &[]));
                links.len() - 1
            });
        file.extend(order.packet(interface as u64, frame.micros, frame, &[]));
    }
    file
}

/// Times count from the first second, in the unit that the resolution option states.
fn pcapng_with_clock(frames: &[Frame], resolution: u8, ticks_per_second: u128) -> Vec<u8> {
    let order = Order::Little;
    let offset = frames[0].micros / 1_000_000;
    let options = [
        order.option(2, b"eth10"),
        order.option(9, &[resolution]),
        order.option(14, &offset.to_le_bytes()),
    ];
    let mut file = [
        order.section(),
        order.interface(frames[0].link, &options.concat()),
    ]
    .concat();
    for frame in frames {
        let ticks =
            (u128::from(frame.micros - offset * 1_000_000) * ticks_per_second).div_ceil(1_000_000);
        file.extend(order.packet(0, ticks as u64, frame, &order.option(1, b"a comment")));
        file.extend(order.block(4, &[0], &[]));
    }
    file
}

pub fn gzip(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

pub fn zstd(bytes: &[u8]) -> Vec<u8> {
    ruzstd::encoding::compress_to_vec(bytes, ruzstd::encoding::CompressionLevel::Fastest)
}

pub fn lz4(bytes: &[u8]) -> Vec<u8> {
    let info = lz4_flex::frame::FrameInfo::new().block_size(lz4_flex::frame::BlockSize::Max64KB);
    let mut encoder = lz4_flex::frame::FrameEncoder::with_frame_info(info, Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap()
}

/// The frames must have one link type, and times that do not run backwards.
pub fn all(frames: &[Frame]) -> Vec<(&'static str, Vec<u8>)> {
    let (early, late) = frames.split_at(frames.len() / 2);
    let plain = pcap(frames);
    let (head, tail) = plain.split_at(plain.len() / 2);
    let skippable_frame = vec![0x50, 0x2a, 0x4d, 0x18, 2, 0, 0, 0, 9, 9];
    vec![
        ("pcap", plain.clone()),
        (
            "big-endian pcap",
            pcap_variant(frames, Order::Big, MICROSECONDS),
        ),
        (
            "nanosecond pcap",
            pcap_variant(frames, Order::Little, NANOSECONDS),
        ),
        (
            "big-endian nanosecond pcap",
            pcap_variant(frames, Order::Big, NANOSECONDS),
        ),
        (
            "Kuznetzov's pcap",
            pcap_variant(frames, Order::Little, KUZNETZOV),
        ),
        ("pcapng", pcapng(frames, Order::Little, "")),
        (
            "pcapng in two sections",
            [
                pcapng(early, Order::Big, ""),
                pcapng(late, Order::Little, ""),
            ]
            .concat(),
        ),
        (
            "pcapng in picoseconds",
            pcapng_with_clock(frames, 12, 1_000_000_000_000),
        ),
        (
            "pcapng in binary fractions",
            pcapng_with_clock(frames, 128 + 32, 1 << 32),
        ),
        ("gzip in two members", [gzip(head), gzip(tail)].concat()),
        (
            "zstd in two frames",
            [
                skippable_frame.clone(),
                zstd(head),
                skippable_frame,
                zstd(tail),
            ]
            .concat(),
        ),
        ("lz4 in two frames", [lz4(head), lz4(tail)].concat()),
    ]
}
