#!/bin/sh
# Builds target/debian/mediaproof_VERSION_ARCH.deb, with live capture, man pages and completions.
# Needs the Debian packages libpcap-dev and dpkg-dev.
set -eu
cd "$(dirname "$0")/.."

cargo build --release --locked --features live
target=$(cd "${CARGO_TARGET_DIR:-target}" && pwd)
binary=$target/release/mediaproof
version=$("$binary" --version | cut -d ' ' -f 2 | tr - '~')
architecture=$(dpkg --print-architecture)
package=$target/debian/mediaproof_${version}_$architecture.deb

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
root=$work/root
umask 022

"$binary" generate "$work/generated"
install -D -s "$binary" "$root/usr/bin/mediaproof"
install -D -m 644 -t "$root/usr/share/man/man1" "$work"/generated/*.1
gzip -9n "$root"/usr/share/man/man1/*.1
install -D -m 644 "$work/generated/mediaproof.bash" "$root/usr/share/bash-completion/completions/mediaproof"
install -D -m 644 -t "$root/usr/share/zsh/vendor-completions" "$work/generated/_mediaproof"
install -D -m 644 -t "$root/usr/share/fish/vendor_completions.d" "$work/generated/mediaproof.fish"
install -d "$root/usr/share/doc/mediaproof"
cp -R README.md docs "$root/usr/share/doc/mediaproof"

# dpkg-shlibdeps insists on a debian/control, even an empty one.
mkdir "$work/debian" "$root/DEBIAN"
touch "$work/debian/control"
depends=$(cd "$work" && dpkg-shlibdeps -O "$root/usr/bin/mediaproof")

cat >"$root/DEBIAN/control" <<CONTROL
Package: mediaproof
Version: $version
Architecture: $architecture
Maintainer: ${DEBFULLNAME:-mediaproof} <${DEBEMAIL:-root@localhost}>
Installed-Size: $(du -sk "$root/usr" | cut -f 1)
Depends: ${depends#shlibs:Depends=}
Suggests: wireshark-common
Section: net
Priority: optional
Description: checks SDP grouping in network captures
 Reads SIP calls from captures or from an interface, and reports whether the
 devices negotiated LS, FID and BUNDLE groups correctly, and whether the media
 then did what was negotiated.
CONTROL

mkdir -p "$target/debian"
dpkg-deb --root-owner-group --build "$root" "$package" >/dev/null
echo "$package"
