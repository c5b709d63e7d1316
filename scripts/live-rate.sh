#!/bin/sh
# Replays an Ethernet capture at rising rates onto a private veth pair, and prints what
# `mediaproof live` drops at each. Needs root, iproute2, tcpreplay and a release build with `live`.
# The capture should be several times the kernel's 128 MiB buffer, which would otherwise hide drops.
#
# usage: live-rate.sh CAPTURE [PACKETS_PER_SECOND...]    (0 is as fast as tcpreplay can send)
set -eu
capture=${1:?usage: live-rate.sh CAPTURE [PACKETS_PER_SECOND...]}
shift
[ $# -gt 0 ] || set -- 100000 200000 400000 0
binary=${MEDIAPROOF:-$(dirname "$0")/../target/release/mediaproof}

namespace=mediaproof-rate-$$
work=$(mktemp -d)
listener=
clean_up() {
    [ -z "$listener" ] || kill "$listener" 2>/dev/null || true
    ip netns delete "$namespace"
    rm -rf "$work"
}
ip netns add "$namespace"
trap clean_up EXIT
trap 'exit 130' INT TERM
ip -n "$namespace" link add feed mtu 65535 type veth peer name mirror mtu 65535
for end in feed mirror; do
    ip -n "$namespace" link set "$end" addrgenmode none up
done

printf '%10s %10s %10s %10s %10s\n' asked sent/s sent captured dropped
for rate in "$@"; do
    : >"$work/log"
    ip netns exec "$namespace" "$binary" live -i mirror --duration 10m --json "$work/results.jsonl" \
        --csv "$work/results.csv" >/dev/null 2>"$work/log" &
    listener=$!
    until grep -q listening "$work/log"; do
        kill -0 "$listener" 2>/dev/null || { cat "$work/log" >&2; exit 2; }
        sleep 0.1
    done
    pace=--pps=$rate
    [ "$rate" != 0 ] || pace=--topspeed
    ip netns exec "$namespace" tcpreplay --preload-pcap "$pace" -i feed "$capture" >"$work/replay" 2>&1
    kill -TERM "$listener"
    wait "$listener" || [ $? = 1 ]
    listener=
    total() { tail -n 1 "$work/results.jsonl" | sed "s/.*\"$1\":\([0-9]*\).*/\1/"; }
    printf '%10s %10s %10s %10s %10s\n' "$rate" \
        "$(sed -n 's/^Rated:.* \([0-9]*\)\.[0-9]* pps/\1/p' "$work/replay")" \
        "$(sed -n 's/.*Successful packets: *//p' "$work/replay")" "$(total packets)" "$(total dropped)"
done
