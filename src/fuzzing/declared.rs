//! The fuzz targets for declared descriptions: RTSP, SAP, and SDP or a dump beside a capture.

use std::sync::Arc;

use super::{CALLEE, CALLER, Player, address, records, run};
use crate::base::text;
use crate::sdp::{read_saved, without_urls};
use crate::signalling::{Supplied, SuppliedText, dump};

const RTSP_PORT: u16 = 554;
const SAP_PORT: u16 = 9875;

/// RTSP and its interleaved media. A record is a time step, a direction and a connection in one
/// byte, and a message with no Content-Length, or else a channel below 32 and a packet.
pub fn rtsp(script: &[u8]) {
    run(|player| play_rtsp(script, player));
}

/// SAP. A record is a time step, the flags, a hash and all that follows the source address.
pub fn sap(script: &[u8]) {
    run(|player| play_sap(script, player));
}

/// A declared description or a browser's dump, and the comparison of DUP legs. The first record is
/// the file. Each other is a time step, a cut, the m-line that it is sent to, and a datagram.
pub fn supplied(script: &[u8]) {
    run(|player| play_supplied(script, player));
}

fn play_rtsp(script: &[u8], player: &mut Player<'_>) {
    player.engine.judge_all_calls(true);
    let mut next = [0u32; 4];
    for ([step, route], content) in records(script).filter_map(<[u8]>::split_first_chunk) {
        let route = route % 4;
        let mut ends = [
            address(CALLER, 40_000 + u16::from(route / 2)),
            address(CALLEE, RTSP_PORT),
        ];
        if route % 2 == 1 {
            ends.reverse();
        }
        let unit = with_length(content);
        player.play_segment(ends, &mut next[usize::from(route)], &unit, *step);
    }
}

/// An interleaved packet or a message, with the length that its content has.
fn with_length(content: &[u8]) -> Vec<u8> {
    const EMPTY_LINE: &[u8] = b"\r\n\r\n";
    if let [channel @ 0..32, packet @ ..] = content {
        let [high, low] = (packet.len() as u16).to_be_bytes();
        return [&[b'$', *channel, high, low], packet].concat();
    }
    let (head, body) = match memchr::memmem::find(content, EMPTY_LINE) {
        Some(end) => (&content[..end], &content[end + EMPTY_LINE.len()..]),
        None => (content, &[][..]),
    };
    let length = format!("\r\nContent-Length: {}", body.len());
    [head, length.as_bytes(), EMPTY_LINE, body].concat()
}

fn play_sap(script: &[u8], player: &mut Player<'_>) {
    player.engine.judge_all_calls(true);
    for ([step, flags, hash], rest) in records(script).filter_map(<[u8]>::split_first_chunk) {
        let packet = [&[*flags, 0, 0, *hash, 192, 0, 2, CALLER], rest].concat();
        let [from, to] = [CALLER, CALLEE].map(|host| address(host, SAP_PORT));
        player.udp(from, to, &packet, *step, 0);
    }
}

fn play_supplied(script: &[u8], player: &mut Player<'_>) {
    player.engine.judge_all_calls(true);
    let mut records = records(script);
    let Some(Ok(text)) = records.next().map(text::decode) else {
        return;
    };
    assert_eq!(without_urls(&text).lines().count(), text.lines().count());
    let sessions = if dump::is_dump(&text) {
        dump::read(&text, "dump").unwrap_or_default()
    } else {
        let declared = |sdp| Supplied::declared(SuppliedText::new("file".into(), sdp));
        read_saved(&text).map(declared).into_iter().collect()
    };
    let descriptions = sessions.iter().flat_map(Supplied::descriptions);
    let lines = descriptions.flat_map(|sdp| sdp.sections());
    let ends: Vec<_> = lines.filter_map(|line| line.endpoint()).collect();
    for session in sessions {
        player.engine.expect(Arc::new(session));
    }
    for ([step, cut, line], datagram) in records.filter_map(<[u8]>::split_first_chunk) {
        if let Some(end) = ends.get(usize::from(*line) % ends.len().max(1)) {
            let to = (end.host.ip(), end.port).into();
            player.udp(address(1, end.port), to, datagram, *step, *cut);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fuzzing::SEPARATOR;

    const SDP: &[u8] = b"v=0\r\no=- 1 1 IN IP4 192.0.2.1\r\ns=-\r\nc=IN IP4 233.252.0.1\r\n\
        t=0 0\r\nm=audio 5004 RTP/AVP 0\r\n";
    const RTP: &[u8] = b"\x80\0\0\x01\0\0\0\x01\0\0\0\x01sound";

    /// Asserts that the records open one call, which gets this many RTP packets.
    fn assert_reached(play: fn(&[u8], &mut Player<'_>), records: &[&[u8]], packets: u64) {
        run(|player| {
            play(&records.join(SEPARATOR), player);
            let engine = &player.engine;
            assert_eq!(
                (engine.open_calls(), engine.totals().rtp_packets),
                (1, packets)
            );
        });
    }

    #[test]
    fn the_scripts_reach_the_code_behind_each_parser() {
        let description = [b"\0\x01RTSP/1.0 200 OK\r\nCSeq: 1\r\n\r\n", SDP].concat();
        let session: [&[u8]; 5] = [
            b"\0\0DESCRIBE rtsp://h/a RTSP/1.0\r\nCSeq: 1",
            &description,
            b"\0\0SETUP rtsp://h/a RTSP/1.0\r\nCSeq: 2",
            b"\0\x01RTSP/1.0 200 OK\r\nCSeq: 2\r\nTransport: RTP/AVP/TCP;interleaved=0-1",
            &[b"\0\x01\0", RTP].concat(),
        ];
        assert_reached(play_rtsp, &session, 1);
        assert_reached(play_sap, &[&[b"\0\x20\x01", SDP].concat()], 0);
        assert_reached(play_supplied, &[SDP, &[b"\0\0\0", RTP].concat()], 1);
    }
}
