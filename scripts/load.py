#!/usr/bin/env python3
"""Writes a seeded capture of many calls, and prints the faults that it put in as `call-id rule`.

Of every five calls, two are plain audio and one each is LS, BUNDLE and FID. A tenth of the grouped
calls break their wire rule.

With --b2bua each call crosses a box that changes its Call-ID, and leaves its SDP and media alone.

With --dup it writes one video stream on two legs instead, with its SDP beside it, and prints the
counts that a comparison of the legs must give.
"""

import argparse
import gzip
import heapq
import json
import random
import struct
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import BinaryIO

SECOND = 1_000_000
EPOCH = 1_767_225_600 * SECOND
REPORT_INTERVAL = 5 * SECOND
ANSWER_DELAY = 2_000
KINDS = ("plain", "LS", "plain", "BUNDLE", "FID")
RULES = {"LS": "ls-sender-reports", "BUNDLE": "bundle-one-transport", "FID": "fid-copy-delivered"}
CALLS_PER_HOST = 4000
B2BUA = "10.5.0.1"
B2BUA_DELAY = 200
SEGMENT_BYTES = 1460
MID_EXTENSION = "a=extmap:1 urn:ietf:params:rtp-hdrext:sdes:mid"
# 125,000 packets a second of 1,200 bytes are 1.2 Gbit/s.
DUP_INTERVAL = 8
DUP_PAYLOAD = 1200
DUP_PACKETS_A_FRAME = 2500
DUP_TICKS_A_FRAME = 1800
DUP_DELAY = 10_000
DUP_FAULTS = ("different", "missing on mid primary", "missing on mid secondary", "missing on both")
DUP_LEGS = {"primary": ("10.1.0.10", "233.252.0.1"), "secondary": ("10.2.0.10", "233.252.0.2")}

Address = tuple[str, int]
Packet = tuple[int, bytes]


def udp_headers(source: Address, destination: Address, length: int) -> bytes:
    hosts = bytes(int(part) for host in (source[0], destination[0]) for part in host.split("."))
    ip = struct.pack(">BBHHHBBH", 0x45, 0, 28 + length, 0, 0x4000, 64, 17, 0) + hosts
    return bytes(12) + b"\x08\x00" + ip + struct.pack(">HHHH", source[1], destination[1], 8 + length, 0)


def tcp_segments(source: Address, destination: Address, sequence: int, data: bytes) -> Iterator[bytes]:
    hosts = bytes(int(part) for host in (source[0], destination[0]) for part in host.split("."))
    for offset in range(0, len(data), SEGMENT_BYTES):
        segment = data[offset : offset + SEGMENT_BYTES]
        ip = struct.pack(">BBHHHBBH", 0x45, 0, 40 + len(segment), 0, 0x4000, 64, 6, 0) + hosts
        tcp = struct.pack(">HHIIBBHI", source[1], destination[1], sequence + offset, 0, 0x50, 0x08, 0xFFFF, 0)
        yield bytes(12) + b"\x08\x00" + ip + tcp + segment


@cache
def web_responses(content: bytes) -> list[bytes]:
    """A video segment, a chunked page, and large, small and gzipped JSON: about 1.4 MB in all."""

    def response(media_type: str, body: bytes, headers: str = "") -> bytes:
        headers += "" if "chunked" in headers else f"Content-Length: {len(body)}\r\n"
        return f"HTTP/1.1 200 OK\r\nServer: load/1.0\r\nContent-Type: {media_type}\r\n{headers}\r\n".encode() + body

    def listing(rows: int) -> bytes:
        return json.dumps([{"id": row, "name": content[row : row + 16].hex()} for row in range(rows)]).encode()

    chunks = (b"2000\r\n" + b"<p>" + content[:4093].hex().encode() + b"<p>\r\n") * 16 + b"0\r\n\r\n"
    return [
        response("video/mp4", content * 16),
        response("text/html", chunks, "Transfer-Encoding: chunked\r\n"),
        response("application/json", listing(4000)),
        response("application/json", listing(20)),
        response("application/json", gzip.compress(listing(200), mtime=0), "Content-Encoding: gzip\r\n"),
    ]


def downloads(number: int, start: int, end: int, content: bytes) -> Iterator[Packet]:
    """One connection that fetches each of the responses, and is never closed."""
    client, server = (f"10.3.{number // 50_000}.10", 10_000 + number % 50_000), ("10.4.0.1", 80)
    request = b"GET /file HTTP/1.1\r\nHost: example.com\r\nUser-Agent: load/1.0\r\nCookie: id=1\r\n\r\n"
    responses = web_responses(content)
    pace = (end - start) / sum(len(request) + len(response) for response in responses)
    sent = {client: 0, server: 0}
    for response in responses:
        for source, destination, data in ((client, server, request), (server, client, response)):
            for count, frame in enumerate(tcp_segments(source, destination, sent[source], data)):
                yield start + round((sum(sent.values()) + count * SEGMENT_BYTES) * pace), frame
            sent[source] += len(data)


@dataclass(frozen=True)
class Stream:
    source: Address
    destination: Address
    is_video: bool = False
    has_reports: bool = True
    rtcp_offset: int = 1
    mid: bytes = b""

    def packets(self, start: int, end: int, content: bytes, rng: random.Random) -> Iterator[Packet]:
        kind, size, period, ticks = (96, 1000, 40_000, 3600) if self.is_video else (0, 160, 20_000, 160)
        ssrc, sequence, timestamp = rng.getrandbits(32), rng.getrandbits(16), rng.getrandbits(32)
        extension = b"\xbe\xde\x00\x01\x10" + self.mid + b"\0\0" if self.mid else b""
        headers = udp_headers(self.source, self.destination, 12 + len(extension) + size)
        first = 0x90 if self.mid else 0x80
        for count, time in enumerate(range(start, end, period)):
            numbers = (sequence + count) & 0xFFFF, (timestamp + count * ticks) & 0xFFFFFFFF
            offset = count * size % (len(content) - size)
            rtp = struct.pack(">BBHII", first, kind, *numbers, ssrc) + extension
            yield time, headers + rtp + content[offset : offset + size]
            if self.has_reports and count * period % REPORT_INTERVAL == SECOND:
                yield time, self.report(ssrc, time, numbers[1], count)

    def report(self, ssrc: int, time: int, timestamp: int, count: int) -> bytes:
        ntp = ((time + 2_208_988_800 * SECOND) << 32) // SECOND
        cname = self.source[0].encode()
        items = bytes([1, len(cname)]) + cname + (b"\x0f\x01" + self.mid if self.mid else b"")
        items += bytes(4 - len(items) % 4)
        rtcp = struct.pack(">BBHIQIII", 0x80, 200, 6, ssrc, ntp, timestamp, count, 0)
        rtcp += struct.pack(">BBHI", 0x81, 202, 1 + len(items) // 4, ssrc) + items
        source, destination = ((host, port + self.rtcp_offset) for host, port in (self.source, self.destination))
        return udp_headers(source, destination, len(rtcp)) + rtcp


@dataclass(frozen=True)
class Call:
    number: int
    kind: str
    is_faulty: bool
    caller: Address
    callee: Address
    # The hosts that exchange its SIP, if one of them is a B2BUA.
    hop: tuple[str, str] | None = None

    @property
    def id(self) -> str:
        return f"{self.number}-load@{self.hop[0] if self.hop else self.caller[0]}"

    def legs(self, has_b2bua: bool) -> list["Call"]:
        if not has_b2bua:
            return [self]
        return [replace(self, hop=(self.caller[0], B2BUA)), replace(self, hop=(B2BUA, self.callee[0]))]

    def sdp(self, is_offer: bool) -> str:
        host, port = self.caller if is_offer else self.callee
        audio, video = "a=rtpmap:0 PCMU/8000", "a=rtpmap:96 VP8/90000"
        second_port = port if self.kind == "BUNDLE" and not is_offer else port + 2
        media = {
            "plain": f"m=audio {port} RTP/AVP 0|{audio}",
            "LS": f"a=group:LS 1 2|m=audio {port} RTP/AVP 0|{audio}|a=mid:1|"
            f"m=video {second_port} RTP/AVP 96|{video}|a=mid:2",
            "FID": f"a=group:FID 1 2|m=audio {port} RTP/AVP 0|{audio}|a=mid:1|"
            f"m=audio {second_port} RTP/AVP 0|{audio}|a=mid:2|a={'recvonly' if is_offer else 'sendonly'}",
            "BUNDLE": f"a=group:BUNDLE 1 2|m=audio {port} RTP/AVP 0|{audio}|a=mid:1|a=rtcp-mux|{MID_EXTENSION}|"
            f"m=video {second_port} RTP/AVP 96|{video}|a=mid:2|{'a=rtcp-mux|' * is_offer}{MID_EXTENSION}",
        }[self.kind]
        return f"v=0|o=- {self.number} 1 IN IP4 {host}|s=-|c=IN IP4 {host}|t=0 0|{media}|".replace("|", "\r\n")

    def sip(self, method: str, cseq: int, status: str = "", body: str = "") -> bytes:
        caller, callee = self.hop or (self.caller[0], self.callee[0])
        author = callee if status else caller
        lines = [
            f"SIP/2.0 {status}" if status else f"{method} sip:bob@{callee} SIP/2.0",
            f"Via: SIP/2.0/UDP {caller}:5060;branch=z9hG4bK-{self.number}-{method}",
            f"From: <sip:alice@{caller}>;tag=a{self.number}",
            f"To: <sip:bob@{callee}>" + (f";tag=b{self.number}" if status or method in ("ACK", "BYE") else ""),
            f"Call-ID: {self.id}",
            f"CSeq: {cseq} {method}",
            f"Contact: <sip:{author}:5060>",
            "User-Agent: load/1.0",
            *(["Content-Type: application/sdp"] if body else []),
            f"Content-Length: {len(body)}",
        ]
        message = ("\r\n".join(lines) + "\r\n\r\n" + body).encode()
        return udp_headers((author, 5060), (caller if status else callee, 5060), len(message)) + message

    def streams(self) -> list[Stream]:
        """The callee is the one that breaks the rule."""
        there, back = Stream(self.caller, self.callee), Stream(self.callee, self.caller)
        second = [(host, port + 2) for host, port in (self.caller, self.callee)]
        second_there, second_back = Stream(second[0], second[1], True), Stream(second[1], second[0], True)
        if self.kind == "LS":
            return [there, back, second_there, replace(second_back, has_reports=not self.is_faulty)]
        if self.kind == "FID":
            return [there, back] + ([] if self.is_faulty else [replace(second_back, is_video=False)])
        if self.kind == "BUNDLE":
            audio = [replace(stream, mid=b"1", rtcp_offset=0) for stream in (there, back)]
            video = [there, second_back if self.is_faulty else back]
            return audio + [replace(stream, is_video=True, mid=b"2", rtcp_offset=0) for stream in video]
        return [there, back]

    def packets(self, start: int, options: argparse.Namespace, content: bytes) -> Iterator[Packet]:
        rng = random.Random(options.seed << 32 | self.number)
        begin = start + ANSWER_DELAY + 1000
        end = begin + round(options.seconds * SECOND)
        legs = self.legs(options.b2bua)

        def on_each_leg(time: int, method: str, cseq: int, status: str = "", body: str = "") -> Iterator[Packet]:
            for count, leg in enumerate(legs[::-1] if status else legs):
                yield time + count * B2BUA_DELAY, leg.sip(method, cseq, status, body)

        if options.untidy:
            yield start, replace(self, number=-self.number - 1).sip("REGISTER", 1)
            yield start, replace(self, number=-self.number - 1).sip("OPTIONS", 2)
        yield from on_each_leg(start, "INVITE", 1, body=self.sdp(True))
        yield from on_each_leg(start + 500, "INVITE", 1, "100 Trying")
        yield from on_each_leg(start + 1000, "INVITE", 1, "180 Ringing")
        yield from on_each_leg(start + ANSWER_DELAY, "INVITE", 1, "200 OK", self.sdp(False))
        yield from on_each_leg(start + ANSWER_DELAY + 500, "ACK", 1)
        streams = self.streams() + ([Stream(("10.9.0.1", 4000), ("10.9.0.2", 4000))] if options.untidy else [])
        web = [
            downloads(self.number * options.downloads + index, begin, end, content)
            for index in range(options.downloads)
        ]
        yield from heapq.merge(*(stream.packets(begin, end, content, rng) for stream in streams), *web)
        if not options.untidy:
            yield from on_each_leg(end, "BYE", 2)
            yield from on_each_leg(end + 500, "BYE", 2, "200 OK")


def make_call(number: int, concurrent: int, rng: random.Random) -> Call:
    """A call takes the ports of one that ended a moment ago."""
    host, slot = divmod(number % (concurrent + concurrent // 4 + 1), CALLS_PER_HOST)
    kind = KINDS[number % len(KINDS)]
    caller, callee = (f"10.1.{host}.10", 10_000 + 4 * slot), (f"10.2.{host}.20", 30_000 + 4 * slot)
    return Call(number, kind, kind in RULES and rng.random() < 0.1, caller, callee)


def all_packets(options: argparse.Namespace) -> Iterator[Packet]:
    rng = random.Random(options.seed)
    content = rng.randbytes(1 << 16)
    spacing = (options.seconds * SECOND + 5000) / options.concurrent
    heap: list[tuple[int, int, bytes, Iterator[Packet]]] = []
    for number in range(options.calls + 1):
        start = EPOCH + round(number * spacing)
        while heap and (heap[0][0] <= start or number == options.calls):
            time, owner, frame, rest = heap[0]
            yield time, frame
            if following := next(rest, None):
                heapq.heapreplace(heap, (following[0], owner, following[1], rest))
            else:
                heapq.heappop(heap)
        if number < options.calls:
            call = make_call(number, options.concurrent, rng)
            if call.is_faulty:
                print(call.legs(options.b2bua)[-1].id, RULES[call.kind])
            rest = call.packets(start, options, content)
            time, frame = next(rest)
            heapq.heappush(heap, (time, number, frame, rest))


def dup_sdp() -> str:
    lines = ["v=0", "o=- 1 1 IN IP4 10.1.0.10", "s=load", "t=0 0", f"a=group:DUP {' '.join(DUP_LEGS)}"]
    for mid, (source, group) in DUP_LEGS.items():
        lines += ["m=video 20000 RTP/AVP 96", f"c=IN IP4 {group}/32", "a=rtpmap:96 raw/90000", f"a=mid:{mid}"]
        lines.append(f"a=source-filter: incl IN IP4 {group} {source}")
    return "".join(f"{line}\r\n" for line in lines)


def dup_leg(mid: str, delay: int, count: int, faults: dict[int, str], content: bytes) -> Iterator[Packet]:
    source, group = DUP_LEGS[mid]
    headers = udp_headers((source, 20000), (group, 20000), 12 + DUP_PAYLOAD)
    for number in range(count):
        fault = faults.get(number)
        if fault in (f"missing on mid {mid}", "missing on both"):
            continue
        offset = number * DUP_PAYLOAD % (len(content) - DUP_PAYLOAD)
        payload = content[offset : offset + DUP_PAYLOAD]
        if fault == "different" and mid == "secondary":
            payload = payload[:-1] + bytes([payload[-1] ^ 1])
        rtp = struct.pack(">BBHII", 0x80, 96, number & 0xFFFF, number // DUP_PACKETS_A_FRAME * DUP_TICKS_A_FRAME, 1)
        yield EPOCH + number * DUP_INTERVAL + delay, headers + rtp + payload


def dup_packets(options: argparse.Namespace) -> Iterator[Packet]:
    """One packet in a thousand has a fault, and none in the first and the last frame."""
    rng = random.Random(options.seed)
    content = rng.randbytes(1 << 16)
    count = round(options.seconds * SECOND / DUP_INTERVAL)
    numbers = rng.sample(range(DUP_PACKETS_A_FRAME, count - DUP_PACKETS_A_FRAME), count // 1000)
    faults = {number: rng.choice(DUP_FAULTS) for number in numbers}
    seeded = Counter(faults.values())
    print(f"{count - len(faults)} equal", *(f"{seeded[fault]} {fault}" for fault in DUP_FAULTS), sep=", ")
    legs = zip(DUP_LEGS, (0, DUP_DELAY), strict=True)
    return heapq.merge(*(dup_leg(mid, delay, count, faults, content) for mid, delay in legs))


def write_pcap(file: BinaryIO, packets: Iterator[Packet]) -> None:
    file.write(struct.pack("<IHHIIII", 0xA1B2C3D4, 2, 4, 0, 0, 262_144, 1))
    file.writelines(
        struct.pack("<IIII", *divmod(time, SECOND), len(frame), len(frame)) + frame for time, frame in packets
    )


def write_pcapng(file: BinaryIO, packets: Iterator[Packet]) -> None:
    file.write(struct.pack("<IIIHHqI", 0x0A0D0D0A, 28, 0x1A2B3C4D, 1, 0, -1, 28))
    file.write(struct.pack("<IIHHII", 1, 20, 1, 0, 262_144, 20))
    for time, frame in packets:
        padding = bytes(-len(frame) % 4)
        length = 32 + len(frame) + len(padding)
        header = struct.pack("<7I", 6, length, 0, *divmod(time, 1 << 32), len(frame), len(frame))
        file.write(header + frame + padding + struct.pack("<I", length))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("output", type=Path, help="a .pcap or .pcapng file")
    parser.add_argument("--calls", type=int, default=500)
    parser.add_argument("--seconds", type=float, default=30, help="the length of each call")
    parser.add_argument("--concurrent", type=int, default=250)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--untidy", action="store_true", help="no BYE; REGISTER, OPTIONS and stray RTP with each call")
    parser.add_argument("--b2bua", action="store_true", help="each call has two legs")
    parser.add_argument("--dup", action="store_true", help="no calls; 1.2 Gbit/s on two legs, for --seconds")
    parser.add_argument("--downloads", type=int, default=0, help="HTTP connections of 1.4 MB beside each call")
    options = parser.parse_args()
    if options.dup:
        options.output.with_suffix(".sdp").write_text(dup_sdp())
    write = write_pcapng if options.output.suffix == ".pcapng" else write_pcap
    with options.output.open("wb", buffering=1 << 20) as file:
        write(file, dup_packets(options) if options.dup else all_packets(options))


if __name__ == "__main__":
    main()
