#!/usr/bin/env python3
"""Fuzzes each target under tests/fuzz, from seeds that it makes of captures and SDP texts.

Needs cargo-fuzz, tshark and editcap. The code has no `unsafe`, so it runs on stable Rust with no
sanitizer, and with overflow checks on.
"""

import argparse
import hashlib
import json
import re
import struct
import subprocess
import sys
import zlib
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
FUZZ = ROOT / "tests" / "fuzz"
TARGETS = ("datagrams", "sdp", "streams", "web", "rtsp", "sap", "supplied", "probe", "srtcp", "frames", "file", "stored")
SEPARATOR = b"\xff\xfe\xfd\xfc"
MAX_BYTES = 24_000

Seed = tuple[str, bytes]


def output(*command: str | Path) -> bytes:
    return subprocess.run(command, capture_output=True, check=False).stdout


def fields(capture: Path, shown: str, *names: str) -> list[list[str]]:
    columns = [option for name in names for option in ("-e", name)]
    text = output("tshark", "-nr", capture, "-Y", shown, "-T", "fields", "-E", "occurrence=l", *columns)
    return [line.split("\t") for line in text.decode().splitlines()]


def datagram_seed(capture: Path) -> bytes:
    """All of the SIP, and a few packets of each kind and path, far enough apart for the wire rules."""
    records, seen, size = [], Counter[tuple[str, str, bytes]](), 0
    names = ("ip.src", "ip.dst", "udp.srcport", "udp.dstport", "udp.payload")
    for source, destination, source_port, port, text in fields(capture, "ip && udp.payload", *names):
        payload = bytes.fromhex(text)
        is_rtp = payload[0] >> 6 == 2 and not 200 <= payload[1:2].ljust(1)[0] <= 207
        kind = (source_port, port, bytes([payload[0] >> 4, is_rtp]))
        seen[kind] += 1
        if b"SIP/2.0" in payload or (seen[kind] <= (30 if is_rtp else 3) and size < MAX_BYTES // 2):
            hosts = (int(host.split(".")[-1]) for host in (source, destination))
            header = struct.pack(">BBBBHH", 2 * is_rtp, 0, *hosts, int(source_port), int(port))
            records.append(header + (payload[:32] if is_rtp else payload))
            size += len(records[-1])
    return SEPARATOR.join(records)


def web_seed(capture: Path) -> bytes:
    """The HTTP bodies and WebSocket messages, each as a POST or as a 201."""
    records = []
    names = ("tcp.srcport", "tcp.dstport", "http.file_data", "websocket.payload.text")
    for source, destination, *texts in fields(capture, "http.file_data || websocket.payload.text", *names):
        body = "".join(texts).encode()
        if body.startswith((b"v=", b"a=")):
            body = body.replace(rb"\r\n", b"\r\n")
        records.append(bytes([0, 5 if int(source) < int(destination) else 0, 1]) + body)
    return SEPARATOR.join(records)


def srtcp_seed(capture: Path) -> bytes:
    """The keys of `a=crypto`, the DTLS hellos, and the first few SRTCP datagrams."""
    records = []
    for (text,) in fields(capture, "udp.payload", "udp.payload"):
        payload = bytes.fromhex(text)
        records += [b"\2" + line for line in re.findall(rb"a=crypto:([^\r\n]*)", payload)]
        if payload.startswith(b"\x16\xfe"):
            is_server_hello = payload[13:14] == b"\2"
            records.append(bytes([is_server_hello]) + payload)
        elif payload[0] >> 6 == 2 and payload[1:2] in (b"\xc8", b"\xc9"):
            records.append(b"\3" + payload)
    return SEPARATOR.join(records[:24])


def probe_seed(capture: Path) -> bytes:
    """The first SIP responses, each without the headers that the target copies from its own request."""
    copied = (b"via:", b"from:", b"to:", b"call-id:", b"cseq:")
    records = [bytes([0, 0])]
    for (text,) in fields(capture, "sip.Status-Code && udp.payload", "udp.payload")[:12]:
        lines = bytes.fromhex(text).removeprefix(b"SIP/2.0 ").splitlines(keepends=True)
        records.append(bytes([0, 1]) + b"".join(line for line in lines if not line.lower().startswith(copied)))
    return SEPARATOR.join(records)


def capture_seeds(capture: Path) -> Iterator[Seed]:
    yield "srtcp", srtcp_seed(capture)
    yield "web", web_seed(capture)
    yield "probe", probe_seed(capture)
    keys = capture.with_suffix(".keylog")
    key_log = [b"# keys\n" + keys.read_bytes()] if keys.exists() else []
    yield "datagrams", SEPARATOR.join([*key_log, datagram_seed(capture)])
    connections: dict[str, list[bytes]] = {}
    for stream, source, destination, text in fields(
        capture, "tcp.payload", "tcp.stream", "tcp.srcport", "tcp.dstport", "tcp.payload"
    ):
        records = connections.setdefault(stream, list(key_log))
        records.append(bytes([0, 0, int(source) < int(destination), 0]) + bytes.fromhex(text))
    for records in list(connections.values())[:4]:
        yield "streams", SEPARATOR.join(records)
    yield "file", output("editcap", "-F", "pcapng", "-r", capture, "-", "1-12")
    yield "file", capture.read_bytes()[:4000]
    pcap = output("editcap", "-F", "pcap", "-r", capture, "-", "1-16")
    frames, offset = [], 24
    while offset + 16 <= len(pcap):
        length = int.from_bytes(pcap[offset + 8 : offset + 12], "little")
        frames.append(bytes([0, 0, pcap[21], pcap[20]]) + pcap[offset + 16 : offset + 16 + length])
        offset += 16 + length
    yield "frames", SEPARATOR.join(frames)


def declared_seeds(sdp: bytes) -> Iterator[Seed]:
    """A description as each carrier would bring it, with RTP on its first two m-lines."""
    packets = [(line, struct.pack(">BBHII", 0x80, 97, n, 160 * n, 1) + b"media") for n in range(40) for line in (0, 1)]
    media = [bytes([1, 0, line]) + packet for line, packet in packets]
    yield "supplied", SEPARATOR.join([sdp, *media])

    events = [
        ("setLocalDescription", {"type": "offer", "sdp": sdp.decode(errors="replace")}),
        ("setRemoteDescription", {"type": "answer", "sdp": sdp.decode(errors="replace")}),
        ("onicecandidate", {"candidate": "candidate:1 1 udp 1 192.0.2.1 5004 typ host"}),
    ]
    updates = [{"type": name, "value": json.dumps(value), "timestamp": 1} for name, value in events]
    rtcstats = ["RTCStatsDump", *(json.dumps([name, "1", value, 1]) for name, value in events)]
    for dump in json.dumps({"PeerConnections": {"1": {"updateLog": updates}}}), "\n".join(rtcstats):
        yield "supplied", SEPARATOR.join([dump.encode(), *media])

    announcement, compressed, deletion = b"\1\x20\1", b"\1\x21\1", b"\1\x24\1"
    typed = b"application/sdp\0" + sdp
    yield "sap", SEPARATOR.join([announcement + typed, compressed + zlib.compress(typed), deletion + sdp])

    controlled = re.sub(rb"a=mid:(\S+)", rb"\g<0>\r\na=control:\1", sdp)
    transports = [b"RTP/AVP/TCP;interleaved=0-1", b"RTP/AVP;client_port=5000-5001;server_port=6000-6001"]
    steps = [(b"DESCRIBE", b"", b"\r\n\r\n" + controlled)]
    for mid, transport in zip(re.findall(rb"a=mid:(\S+)", sdp), transports, strict=False):
        steps.append((b"SETUP", mid, b"\r\nSession: 1\r\nTransport: " + transport))
    records = []
    for cseq, (method, track, rest) in enumerate([*steps, (b"PLAY", b"", b"")]):
        records.append(b"\0\0%b rtsp://h/a/%b RTSP/1.0\r\nCSeq: %d" % (method, track, cseq))
        records.append(b"\0\1RTSP/1.0 200 OK\r\nCSeq: %d%b" % (cseq, rest))
    records += [bytes([1, 1, 2 * line]) + packet for line, packet in packets]
    yield "rtsp", SEPARATOR.join([*records, b"\0\0TEARDOWN rtsp://h/a RTSP/1.0\r\nCSeq: 9\r\nSession: 1"])


def seeds(folder: Path) -> Iterator[Seed]:
    for path in sorted(folder.rglob("*")):
        if ".pcap" in path.name or path.suffix == ".cap":
            yield from capture_seeds(path)
        elif path.suffix in (".jsonl", ".toml", ".keylog"):
            yield "stored", path.read_bytes()
        elif path.suffix == ".sdp":
            yield from declared_seeds(path.read_bytes())
        elif texts := sorted(path.glob("*.sdp")):
            yield "sdp", SEPARATOR.join(text.read_bytes() for text in texts)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=int, default=300, help="for each target")
    parser.add_argument("--target", action="append", choices=TARGETS)
    parser.add_argument("folders", nargs="*", type=Path, default=[ROOT / "samples", ROOT / "tests" / "cli"])
    options = parser.parse_args()
    for target, seed in (seed for folder in options.folders for seed in seeds(folder)):
        for name in {target, "sdp"} if target == "datagrams" and b"a=mid" in seed else {target}:
            corpus = FUZZ / "corpus" / name
            corpus.mkdir(parents=True, exist_ok=True)
            (corpus / hashlib.sha1(seed).hexdigest()).write_bytes(seed[:MAX_BYTES])
    failed = []
    for target in options.target or TARGETS:
        limits = [f"-max_total_time={options.seconds}", f"-max_len={MAX_BYTES}", "-timeout=10", "-rss_limit_mb=1024"]
        # The engine has so many features that weighing inputs by their rarity takes half of the time.
        limits.append("-entropic=0")
        command = ["cargo", "fuzz", "run", "--fuzz-dir", str(FUZZ), "--sanitizer=none", "--codegen-units=16", target]
        if subprocess.run([*command, "--", *limits], cwd=ROOT, check=False).returncode != 0:
            failed.append(target)
    print(f"failed: {', '.join(failed) or 'none'}")
    return int(bool(failed))


if __name__ == "__main__":
    sys.exit(main())
