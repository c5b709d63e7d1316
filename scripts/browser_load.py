#!/usr/bin/env python3
"""Writes a seeded capture of calls as a browser makes them, with their TLS key log beside it.

Each call has a connection of its own for SIP over WSS, a BUNDLE of audio and video, ICE checks, and
SRTP with header extensions. No call has a fault. Needs the `cryptography` package.
"""

import argparse
import heapq
import hmac
import random
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from load import EPOCH, SECOND, Address, Packet, tcp_segments, udp_headers, write_pcap

SERVER = "10.2.0.20"
MEDIA_START = 100_000
CONSENT_INTERVAL = 2_500_000
STUN_COOKIE = 0x2112A442
HANDSHAKE, APPLICATION_DATA = 22, 23
TLS_AES_128_GCM_SHA256 = b"\x13\x01"
UPGRADE = "Connection: Upgrade\r\nUpgrade: websocket\r\nSec-WebSocket-Protocol: sip\r\n\r\n"
EXTENSIONS = (
    "http://www.webrtc.org/experiments/rtp-hdrext/abs-send-time",
    "http://www.ietf.org/id/draft-holmer-rmcat-transport-wide-cc-extensions-01",
    "urn:ietf:params:rtp-hdrext:sdes:mid",
)
# Each has its retransmissions under the next payload type.
VIDEO_CODECS = {96: "VP8", 98: "VP9", 100: "AV1"} | dict.fromkeys((102, 104, 106, 108, 112, 114), "H264")
FEEDBACK = ("goog-remb", "transport-cc", "ccm fir", "nack", "nack pli")


@dataclass(frozen=True)
class Track:
    mid: int
    payload_type: int
    payload_bytes: int
    interval: int
    clock_rate: int


AUDIO, VIDEO = Track(0, 111, 90, 20_000, 48_000), Track(1, 96, 1100, 10_000, 90_000)


def tls_record(kind: int, body: bytes) -> bytes:
    return struct.pack(">BHH", kind, 0x0303, len(body)) + body


def tls_hello(is_client: bool, nonce: bytes) -> bytes:
    as_client = b"\x00\x02" + TLS_AES_128_GCM_SHA256 + b"\x01\x00"
    as_server = TLS_AES_128_GCM_SHA256 + b"\x00\x00\x06\x00\x2b\x00\x02\x03\x04"
    body = b"\x03\x03" + nonce + b"\x00" + (as_client if is_client else as_server)
    return tls_record(HANDSHAKE, struct.pack(">BBH", 1 if is_client else 2, 0, len(body)) + body)


def expand_label(secret: bytes, label: bytes, length: int) -> bytes:
    info = struct.pack(">HB", length, 6 + len(label)) + b"tls13 " + label + b"\x00\x01"
    return hmac.digest(secret, info, "sha256")[:length]


class Writer:
    """One direction of a WebSocket over TLS 1.3."""

    def __init__(self, source: Address, destination: Address, secret: bytes) -> None:
        self.source, self.destination = source, destination
        self.cipher = AESGCM(expand_label(secret, b"key", 16))
        self.vector = int.from_bytes(expand_label(secret, b"iv", 12))
        self.records = self.sent = 0

    def plain(self, time: int, data: bytes) -> list[Packet]:
        segments = tcp_segments(self.source, self.destination, self.sent, data)
        self.sent += len(data)
        return [(time, segment) for segment in segments]

    def sealed(self, time: int, data: bytes) -> list[Packet]:
        header = struct.pack(">BHH", APPLICATION_DATA, 0x0303, len(data) + 17)
        nonce = (self.vector ^ self.records).to_bytes(12)
        self.records += 1
        return self.plain(time, header + self.cipher.encrypt(nonce, data + bytes([APPLICATION_DATA]), header))

    def message(self, time: int, text: str) -> list[Packet]:
        mask = b"" if self.source[0] == SERVER else b"\x37\xfa\x21\x3d"
        data = bytes(byte ^ key for byte, key in zip(text.encode(), cycle(mask or b"\0")))
        return self.sealed(time, struct.pack(">BBH", 0x81, 126 + 32 * len(mask), len(data)) + mask + data)


@dataclass(frozen=True)
class End:
    """The media side of the browser or of the server."""

    address: Address
    ufrag: str
    first_ssrc: int

    def sdp(self, is_offer: bool) -> str:
        host, port = self.address
        ports = (port, port + 2 if is_offer else port)
        shared = [f"a=ice-ufrag:{self.ufrag}", f"a=ice-pwd:{self.ufrag * 4}", "a=rtcp-mux", "a=rtcp-rsize"]
        shared += ["a=fingerprint:sha-256 " + (self.first_ssrc.to_bytes(4) * 8).hex(":").upper()]
        shared += [f"a=setup:{'actpass' if is_offer else 'active'}", "a=sendrecv"]
        shared += [f"a=extmap:{number} {name}" for number, name in enumerate(EXTENSIONS, 2)]
        audio = [f"m=audio {port} UDP/TLS/RTP/SAVPF 111 0 8 126", "a=rtpmap:111 opus/48000/2"]
        audio += ["a=fmtp:111 minptime=10;useinbandfec=1", "a=rtpmap:126 telephone-event/8000"]
        numbers = " ".join(f"{number} {number + 1}" for number in VIDEO_CODECS)
        video = [f"m=video {ports[1]} UDP/TLS/RTP/SAVPF {numbers}"]
        for number, codec in VIDEO_CODECS.items():
            video += [f"a=rtpmap:{number} {codec}/90000", *(f"a=rtcp-fb:{number} {kind}" for kind in FEEDBACK)]
            video += [f"a=rtpmap:{number + 1} rtx/90000", f"a=fmtp:{number + 1} apt={number}"]
        lines = ["v=0", f"o=- {self.first_ssrc} 2 IN IP4 127.0.0.1", "s=-", "t=0 0", "a=group:BUNDLE 0 1"]
        for mid, media in enumerate((audio, video)):
            lines += [media[0], f"c=IN IP4 {host}", f"a=candidate:1 1 udp 2122260223 {host} {ports[mid]} typ host"]
            lines += [*shared, f"a=mid:{mid}", f"a=msid:{self.ufrag} track{mid}", *media[1:]]
            lines.append(f"a=ssrc:{self.first_ssrc + mid} cname:{self.ufrag}")
        return "".join(f"{line}\r\n" for line in lines)

    def checks(self, peer: "End", start: int, end: int) -> Iterator[Packet]:
        username = f"{peer.ufrag}:{self.ufrag}".encode()
        attribute = struct.pack(">HH", 6, len(username)) + username + bytes(-len(username) % 4)
        for time in range(start, end, CONSENT_INTERVAL):
            transaction = struct.pack(">IIQ", STUN_COOKIE, self.first_ssrc, time)
            request = struct.pack(">HH", 0x0001, len(attribute)) + transaction + attribute
            yield time, udp_headers(self.address, peer.address, len(request)) + request
            yield time + 500, udp_headers(peer.address, self.address, 20) + b"\x01\x01\0\0" + transaction

    def media(self, peer: "End", track: Track, start: int, end: int, noise: bytes) -> Iterator[Packet]:
        """Encrypted bytes look like noise. The headers of SRTP, and the first eight bytes of SRTCP, are clear."""
        ssrc = self.first_ssrc + track.mid
        for count, time in enumerate(range(start, end, track.interval)):
            timestamp = (time - start) * track.clock_rate // SECOND
            rtp = struct.pack(">BBHII", 0x90, track.payload_type, count & 0xFFFF, timestamp, ssrc)
            rtp += b"\xbe\xde\x00\x03\x22" + (time & 0xFFFFFF).to_bytes(3) + b"\x31" + (count & 0xFFFF).to_bytes(2)
            rtp += b"\x40" + str(track.mid).encode() + bytes(3) + noise[count % 4096 :][: track.payload_bytes]
            yield time, udp_headers(self.address, peer.address, len(rtp)) + rtp
            if (time - start) % SECOND == SECOND // 2:
                index = struct.pack(">I", 1 << 31 | count)
                rtcp = struct.pack(">BBHI", 0x80, 200, 6, ssrc) + noise[count % 4096 :][:48] + index + noise[:10]
                yield time, udp_headers(self.address, peer.address, len(rtcp)) + rtcp


def sip(number: int, method: str, cseq: int, status: str = "", body: str = "") -> str:
    lines = [
        f"SIP/2.0 {status}" if status else f"{method} sip:room{number}@{SERVER} SIP/2.0",
        f"Via: SIP/2.0/WSS b{number}.invalid;branch=z9hG4bK-{number}-{method}",
        f"From: <sip:user{number}@{SERVER}>;tag=a{number}",
        f"To: <sip:room{number}@{SERVER}>" + (f";tag=b{number}" if status or method != "INVITE" else ""),
        f"Call-ID: {number}-browser",
        f"CSeq: {cseq} {method}",
        "User-Agent: load/1.0",
        *(["Content-Type: application/sdp"] if body else []),
        f"Content-Length: {len(body)}",
    ]
    return "\r\n".join(lines) + "\r\n\r\n" + body


def call(number: int, start: int, end: int, rng: random.Random, keys: list[str]) -> Iterator[Packet]:
    host = f"10.1.{number // 250}.{1 + number % 250}"
    browser = End((host, 50_000), rng.randbytes(3).hex(), rng.getrandbits(31))
    server = End((SERVER, 10_000 + number), rng.randbytes(3).hex(), rng.getrandbits(31))
    nonce, secrets = rng.randbytes(32), {side: rng.randbytes(32) for side in ("CLIENT", "SERVER")}
    keys += [f"{side}_TRAFFIC_SECRET_0 {nonce.hex()} {secret.hex()}\n" for side, secret in secrets.items()]
    up = Writer((host, 40_000), (SERVER, 443), secrets["CLIENT"])
    down = Writer((SERVER, 443), (host, 40_000), secrets["SERVER"])
    finished = tls_record(APPLICATION_DATA, rng.randbytes(53))
    signalling = [
        *up.plain(start, tls_hello(True, nonce)),
        *down.plain(start + 1000, tls_hello(False, rng.randbytes(32)) + finished),
        *up.plain(start + 2000, finished),
        *up.sealed(start + 3000, f"GET / HTTP/1.1\r\n{UPGRADE}".encode()),
        *down.sealed(start + 4000, f"HTTP/1.1 101 Switching Protocols\r\n{UPGRADE}".encode()),
        *up.message(start + 5000, sip(number, "INVITE", 1, body=browser.sdp(True))),
        *down.message(start + 9000, sip(number, "INVITE", 1, "200 OK", server.sdp(False))),
        *up.message(start + 10_000, sip(number, "ACK", 1)),
        *up.message(end, sip(number, "BYE", 2)),
        *down.message(end + 500, sip(number, "BYE", 2, "200 OK")),
    ]
    noise, directions = rng.randbytes(8192), ((browser, server), (server, browser))
    checks = [own.checks(peer, start + 20_000, end - 1000) for own, peer in directions]
    media = [
        own.media(peer, track, start + MEDIA_START, end, noise) for own, peer in directions for track in (AUDIO, VIDEO)
    ]
    return heapq.merge(signalling, *checks, *media, key=lambda packet: packet[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="a .pcap file; the key log gets the suffix .keys")
    parser.add_argument("--calls", type=int, default=150)
    parser.add_argument("--seconds", type=float, default=16, help="the length of each call")
    parser.add_argument("--concurrent", type=int, default=75)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng, length = random.Random(options.seed), round(options.seconds * SECOND)
    starts = (EPOCH + number * length // options.concurrent for number in range(options.calls))
    keys: list[str] = []
    calls = [call(number, start, start + length, rng, keys) for number, start in enumerate(starts)]
    options.output.with_suffix(".keys").write_text("".join(keys))
    with options.output.open("wb", buffering=1 << 20) as file:
        write_pcap(file, heapq.merge(*calls, key=lambda packet: packet[0]))


if __name__ == "__main__":
    main()
