#!/usr/bin/env bash
# Runs every test. On Debian or Ubuntu it first installs the tools that the lab tests drive.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(baresip-core chromium gstreamer1.0-plugins-base gstreamer1.0-plugins-good gstreamer1.0-tools
  iproute2 libpcap-dev linphone-cli openssl sip-tester tcpreplay tshark)

missing=()
if command -v dpkg-query >/dev/null; then
  for package in "${packages[@]}"; do
    dpkg-query --show --showformat='${Status}' "$package" 2>/dev/null | grep -q 'ok installed' || missing+=("$package")
  done
fi

if ! command -v apt-get >/dev/null || [ "$(id -u)" != 0 ]; then
  echo "The tests that need root or other programs are left out, and show as ignored." >&2
  echo "To include them, run this script as root on Debian or Ubuntu." >&2
  exec cargo test --locked --features test-support "$@"
fi

if [ "${#missing[@]}" -gt 0 ]; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${missing[@]}" >/dev/null
fi
exec cargo test --locked --all-features "$@" -- --include-ignored
