#!/bin/sh
# Usage: deploy/dist.sh DIR ARCH..., from the top of the source.
# For each architecture, it puts a static Linux binary and a Debian package in DIR.
set -eu
umask 022
command -v dpkg-deb >/dev/null || { echo "dist.sh needs dpkg-deb, from the dpkg package" >&2; exit 1; }
out=$1
shift
mkdir -p "$out"
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT

build() {
	CGO_ENABLED=0 go build -trimpath="${TRIMPATH:-true}" -buildvcs=false \
		-ldflags "-s -w -X github.com/of2p4/of2p4/internal/server.commit=$(sh deploy/commit.sh)" -o "$1" ./cmd/of2p4
}

# The completions and the manual page come from a binary that runs here.
build "$work/of2p4"
# A package's version must start with a digit, and a later commit's must sort after an earlier one's.
date=$(TZ=UTC git log -1 --format=%cd --date=format-local:%Y%m%d%H%M%S 2>/dev/null || date -u +%Y%m%d%H%M%S)
version=${VERSION:-0~$date$("$work/of2p4" version | sed -n '1s/^[^+]*//p')}

root=$work/root
put() { mkdir -p "$(dirname "$root/$1")" && cat >"$root/$1"; }
sed 's|/usr/local/bin/|/usr/bin/|' deploy/of2p4.service | put lib/systemd/system/of2p4.service
put etc/of2p4/of2p4.yaml <deploy/of2p4.yaml
"$work/of2p4" completion bash | put usr/share/bash-completion/completions/of2p4
"$work/of2p4" completion zsh | put usr/share/zsh/vendor-completions/_of2p4
"$work/of2p4" completion fish | put usr/share/fish/vendor_completions.d/of2p4.fish
"$work/of2p4" man-page | gzip -9n | put usr/share/man/man1/of2p4.1.gz
put usr/share/of2p4/mininet_of2p4.py <deploy/mininet_of2p4.py
put usr/share/doc/of2p4/copyright <LICENSE
for page in README.md docs/*.md; do put "usr/share/doc/of2p4/$page" <"$page"; done
echo /etc/of2p4/of2p4.yaml | put DEBIAN/conffiles
install -m 755 deploy/debian/* "$root/DEBIAN"

for arch; do
	(export GOOS=linux GOARCH="$arch" && build "$out/of2p4-linux-$arch")
	put usr/bin/of2p4 <"$out/of2p4-linux-$arch"
	chmod 755 "$root/usr/bin/of2p4"
	put DEBIAN/control <<END
Package: of2p4
Version: $version
Architecture: $arch
Maintainer: The of2p4 project
Installed-Size: $(du -ks "$root" | cut -f 1)
Depends: passwd
Section: net
Priority: optional
Description: OpenFlow adapter for P4 switches
 of2p4 makes a P4 switch look like an OpenFlow switch. It drives Stratum or
 bmv2 by P4Runtime, or forwards between this host's interfaces by itself.
END
	# The Debian on a switch may be too old for any newer compression.
	dpkg-deb --root-owner-group -Zgzip -z6 --build "$root" "$out/of2p4_${version}_$arch.deb"
done
