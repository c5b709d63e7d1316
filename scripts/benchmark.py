#!/usr/bin/env python3
"""Measures mediaproof beside tcpdump and tshark on generated loads, and prints Markdown tables.

Needs tcpdump, GNU time, the Python package `cryptography`, about 15 GB of disk, and as much free
memory for the page cache. Exits 1 if the seeded faults are not exactly those found, or if a target
is missed.
"""

import argparse
import csv
import json
import os
import platform
import statistics
import subprocess
import sys
import time
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
# The seconds of media after which every kind of seeded fault shows.
LONG_ENOUGH = 16

Command = list[str | Path]


@dataclass(frozen=True)
class Load:
    file: str
    calls: int
    seconds: float
    concurrent: int
    is_untidy: bool = False
    downloads: int = 0
    is_dup: bool = False
    has_b2bua: bool = False
    is_browser: bool = False


MEDIA = Load("media.pcap", 500, 30, 250)
MEDIA_PCAPNG = Load("media.pcapng", 500, 30, 250)
CALLS = Load("calls.pcap", 50_000, 0.1, 100)
CALLS_PCAPNG = Load("calls.pcapng", 50_000, 0.1, 100)
TEN_TIMES = Load("calls-10x.pcap", 500_000, 0.1, 100)
FOLDER_FILE = Load("part.pcap", 100, 16, 50)
CROWD = Load("crowd.pcap", 10_000, 1.5, 10_000)
EIGHT_HOURS = Load("eight-hours.pcap", 2, 8 * 3600, 1000)
HALF_HOUR = Load("half-hour.pcap", 2, 1800, 1000)
UNTIDY = Load("untidy.pcap", 20_000, 0.1, 1, True)
UNTIDY_TEN_TIMES = Load("untidy-10x.pcap", 200_000, 0.1, 1, True)
DUP = Load("dup.pcap", 0, 3, 1, is_dup=True)
B2BUA = Load("b2bua.pcap", 25_000, 0.1, 100, has_b2bua=True)
B2BUA_TEN_TIMES = Load("b2bua-10x.pcap", 250_000, 0.1, 100, has_b2bua=True)
B2BUA_MEDIA = Load("b2bua-media.pcap", 100, 16, 50, has_b2bua=True)
WEB = Load("web.pcap", 20, 16, 10, downloads=20)
BROWSER = Load("browser.pcap", 150, 16, 75, is_browser=True)
REPORTS = ("--csv", "--json", "--html")


class Bench:
    def __init__(self, binary: Path, folder: Path, runs: int) -> None:
        self.binary, self.folder, self.runs = binary, folder, runs
        self.report = folder / "report.csv"
        self.results: list[tuple[str, float, str, bool]] = []

    def capture(self, load: Load) -> Path:
        path = self.folder / load.file
        faults = self.folder / f"{load.file}.faults"
        generator = ROOT / "scripts" / ("browser_load.py" if load.is_browser else "load.py")
        if not faults.exists() or faults.stat().st_mtime < generator.stat().st_mtime:
            options = [f"--calls={load.calls}", f"--seconds={load.seconds}", f"--concurrent={load.concurrent}"]
            options += ["--untidy"] * load.is_untidy + ["--dup"] * load.is_dup + ["--b2bua"] * load.has_b2bua
            options += [f"--downloads={load.downloads}"] * bool(load.downloads)
            command = [sys.executable, str(generator), str(path), *options]
            faults.write_bytes(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
        return path

    def check(self, path: Path, *options: str, report: str = "--csv", target: str | Path = os.devnull) -> Command:
        command: Command = [self.binary, "check", path, report, target, *options]
        for flag, suffix in (("--sdp", ".sdp"), ("--keylog", ".keys")):
            if path.with_suffix(suffix).exists():
                command += [flag, path.with_suffix(suffix)]
        return command

    def verify(self, load: Load) -> None:
        """Every call is found, and the failures are the seeded faults, or none where calls are short."""
        run(self.check(self.capture(load), target=self.report))
        with self.report.open(newline="") as file:
            found = sorted(
                f"{row['call_id']} {row['rule']}" for row in csv.DictReader(file) if row["verdict"] == "fail"
            )
        seeded = sorted((self.folder / f"{load.file}.faults").read_text().splitlines())
        if found != (seeded if load.seconds >= LONG_ENOUGH else []):
            sys.exit(f"{load.file}: {len(found)} failures do not match the {len(seeded)} seeded faults")
        as_json = self.check(self.capture(load), report="--json", target="-")
        with subprocess.Popen(as_json, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
            totals = [json.loads(line) for line in process.stdout or [] if b'"invite_call_ids"' in line][-1]
        legs = load.calls * (2 if load.has_b2bua else 1)
        if totals["invite_call_ids"] != legs:
            sys.exit(f"{load.file}: {totals['invite_call_ids']} calls found, not {legs}")
        print(f"{load.file}: {totals['packets']:,} packets; {len(found)} failures, {len(seeded)} faults seeded")

    def verify_legs(self, load: Load) -> None:
        """Each leg is joined to the other of its call, whose Call-ID has the same number."""
        run(self.check(self.capture(load), report="--streams-csv", target=self.report))
        with self.report.open(newline="") as file:
            legs = {row["call_id"]: row["conversation"] for row in csv.DictReader(file) if row["call_id"]}
        wrong = [leg for leg, first in legs.items() if leg.split("@")[0] != first.split("@")[0]]
        conversations = len(set(legs.values()))
        if wrong or (len(legs), conversations) != (2 * load.calls, load.calls):
            sys.exit(f"{load.file}: {len(legs)} legs in {conversations} conversations, {len(wrong)} in a wrong one")
        print(f"{load.file}: {len(legs):,} legs in {conversations:,} conversations")

    def verify_dup(self) -> None:
        """The comparison of the legs gives exactly the seeded counts."""
        run(self.check(self.capture(DUP), target=self.report))
        with self.report.open(newline="") as file:
            details = [row["detail"] for row in csv.DictReader(file) if row["rule"] == "dup-copy-delivered"]
        seeded = (self.folder / f"{DUP.file}.faults").read_text().strip()
        if len(details) != 1 or seeded not in details[0]:
            sys.exit(f"{DUP.file}: {details} does not say {seeded}")
        print(f"{DUP.file}: {seeded}")

    def seconds(self, *commands: Command | tuple[Command, ...]) -> list[float]:
        """Median wall times after a warm-up. The commands take turns, so that noise hits them alike.

        Those in a tuple run at once.
        """
        turns = [command if isinstance(command, tuple) else (command,) for command in commands]
        rounds = [[run(*turn) for turn in turns] for _ in range(self.runs + 1)][1:]
        return [statistics.median(times) for times in zip(*rounds, strict=True)]

    def measure_once(self, command: Command) -> tuple[float, float]:
        """Wall time, and peak resident memory in MiB."""
        log = self.folder / "memory.txt"
        seconds = run(["/usr/bin/time", "--format=%M", "--output", log, *command])
        return seconds, int(log.read_text().split()[-1]) / 1024

    def memory(self, load: Load, report: str = "--csv") -> float:
        command = self.check(self.capture(load), report=report)
        return statistics.median(self.measure_once(command)[1] for _ in range(3))

    def at_most(self, name: str, value: float, limit: float) -> None:
        self.results.append((name, value, f"at most {limit:g}", value <= limit))

    def against_peers(self, load: Load, ratios: dict[str, float], mebibytes: float, with_tshark: bool) -> str:
        """A row of the main table. `ratios` has the targets, for those reports that have one."""
        path = self.capture(load)
        read: Command = ["dd", f"if={path}", f"of={os.devnull}", "bs=128K"]
        tcpdump: Command = ["tcpdump", "-nr", path, "udp", "port", "1"]
        checks = [self.check(path, report=report) for report in REPORTS]
        base, plain, single, *own = self.seconds(tcpdump, read, self.check(path, "--jobs=1"), *checks)
        cells = [f"{load.file}, {path.stat().st_size / 1e6:.0f} MB", f"{base:.3f} s", f"{plain / base:.2f}"]
        for report, seconds in zip(REPORTS, own, strict=True):
            memory = self.memory(load, report)
            cells.append(f"{seconds / base:.2f} ({memory:.0f} MiB)")
            if report in ratios:
                self.at_most(f"{load.file} {report}: time over tcpdump's", seconds / base, ratios[report])
                self.at_most(f"{load.file} {report}: MiB", memory, mebibytes)
        cells += [f"{single / base:.2f}", "not run"]
        if with_tshark:
            seconds, peak = self.measure_once(["tshark", "-nqr", path, "-z", "rtp,streams"])
            cells[-1] = f"{seconds / base:.0f} ({peak:.0f} MiB)"
        return f"| {' | '.join(cells)} |"

    def compare_times(self, name: str, load: Load, base: Load, limit: float) -> None:
        own, other = self.seconds(self.check(self.capture(load)), self.check(self.capture(base)))
        self.at_most(name, own / other, limit)

    def folder_speed_up(self) -> None:
        """Two jobs against two processes, which show what this machine's cores can give."""
        parts = self.folder / "parts"
        for link in (parts / str(number // 8) / f"{number:02}.pcap" for number in range(16)):
            link.parent.mkdir(parents=True, exist_ok=True)
            link.unlink(missing_ok=True)
            link.hardlink_to(self.capture(FOLDER_FILE))
        reports = []
        for jobs in ("--jobs=1", "--jobs=2"):
            run(self.check(parts, jobs, target=self.report))
            reports.append(self.report.read_bytes())
        if reports[0] != reports[1]:
            sys.exit("the report of a folder depends on --jobs")
        halves = tuple(self.check(parts / half, "--jobs=1") for half in "01")
        one, two, apart = self.seconds(self.check(parts, "--jobs=1"), self.check(parts, "--jobs=2"), halves)
        self.at_most(f"16 files: --jobs 2 (speed-up {one / two:.2f}), time over two processes", two / apart, 1.05)


def run(*commands: Command) -> float:
    """The wall time of these commands, run at once."""
    start = time.perf_counter()
    processes = [subprocess.Popen(each, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) for each in commands]
    errors = [process.communicate()[1] for process in processes]
    seconds = time.perf_counter() - start
    for command, process, error in zip(commands, processes, errors, strict=True):
        if process.returncode not in (0, 1):
            sys.exit(f"{command[0]} ended with {process.returncode}: {error.decode()}")
    return seconds


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, default=ROOT / "target" / "benchmark", help="where loads are kept")
    parser.add_argument("--runs", type=int, default=31)
    parser.add_argument("--no-tshark", action="store_true")
    options = parser.parse_args()
    subprocess.run(["cargo", "build", "--release", "--quiet"], cwd=ROOT, check=True)
    options.folder.mkdir(parents=True, exist_ok=True)
    bench = Bench(ROOT / "target" / "release" / "mediaproof", options.folder, options.runs)

    for load in (MEDIA, MEDIA_PCAPNG, CALLS, FOLDER_FILE, CROWD, EIGHT_HOURS, WEB, BROWSER, UNTIDY):
        bench.verify(load)
    for load in (B2BUA, B2BUA_MEDIA):
        bench.verify(load)
        bench.verify_legs(load)
    bench.verify_dup()
    print(f"\n{os.cpu_count()} cores, {platform.machine()}, median of {options.runs} runs\n")
    print(f"| Load | tcpdump | Plain read | {' | '.join(REPORTS)} | --csv --jobs 1 | tshark |\n{'|---' * 8}|")
    for load, ratios, mebibytes in (
        (MEDIA, {"--csv": 0.7}, 20),
        (CALLS, {"--csv": 4.5, "--json": 9, "--html": 6}, 64),
        (BROWSER, {}, 0),
        (WEB, {"--csv": 1.5}, 32),
        (DUP, {"--csv": 1.5}, 32),
    ):
        print(bench.against_peers(load, ratios, mebibytes, not options.no_tshark), flush=True)

    bench.compare_times("media: pcapng time over pcap", MEDIA_PCAPNG, MEDIA, 1.15)
    bench.compare_times("calls: pcapng time over pcap", CALLS_PCAPNG, CALLS, 1.15)
    bench.compare_times("As many legs through a B2BUA as calls: time", B2BUA, CALLS, 1.25)
    bench.at_most(f"{B2BUA.file}: MiB", bench.memory(B2BUA), 64)
    bench.folder_speed_up()
    bench.compare_times("Ten times the calls: time", TEN_TIMES, CALLS, 11)
    # Peak memory varies by a few percent from run to run, so a tenth more counts as no more.
    bench.at_most("Ten times the calls: memory", bench.memory(TEN_TIMES) / bench.memory(CALLS), 1.1)
    bench.at_most("Ten times the B2BUA calls: memory", bench.memory(B2BUA_TEN_TIMES) / bench.memory(B2BUA), 1.1)
    bench.at_most("Ten times the untidy calls: memory", bench.memory(UNTIDY_TEN_TIMES) / bench.memory(UNTIDY), 1.1)
    print("\n| Measure | Result | Target | |\n|---|---|---|---|")
    for name, value, target, is_met in bench.results:
        print(f"| {name} | {value:.2f} | {target} | {'met' if is_met else 'MISSED'} |")
    for load in (CROWD, HALF_HOUR, EIGHT_HOURS, UNTIDY):
        print(f"| {load.file}: MiB | {bench.memory(load):.0f} | | |")
    return int(not all(is_met for *_, is_met in bench.results))


if __name__ == "__main__":
    sys.exit(main())
