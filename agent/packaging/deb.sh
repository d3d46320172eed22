#!/bin/bash
# Usage: deb.sh TREE VERSION FILE
# Turns an installed tree into a Debian package.
set -euo pipefail
umask 022

tree=$(realpath "$1")
here=$(dirname "$0")

strip --remove-section=.comment "$tree/usr/bin/evenkeel"
gzip -9n "$tree/usr/share/man/man8/evenkeel.8"
install -D -m 644 "$here/../../LICENSE" "$tree/usr/share/doc/evenkeel/copyright"
install -D -m 644 "$here/evenkeel.logrotate" "$tree/etc/logrotate.d/evenkeel"

# dpkg-shlibdeps and dpkg-gencontrol expect to run in a source package.
source=$(mktemp -d)
trap 'rm -rf "$source"' EXIT
install -D -m 644 "$here/debian/control" "$source/debian/control"
printf 'evenkeel (%s) unstable; urgency=medium\n\n  * Release %s.\n\n -- %s  %s\n' "$2" "$2" \
    "$(sed -n 's/^Maintainer: //p' "$here/debian/control")" \
    "$(date -Ru -r "$here/debian/control")" >"$source/debian/changelog"
gzip -9n <"$source/debian/changelog" >"$tree/usr/share/doc/evenkeel/changelog.gz"
install -D -m 755 -t "$tree/DEBIAN" "$here"/debian/{postinst,prerm,postrm}
(cd "$tree" && find etc -type f -printf '/%p\n' | sort >DEBIAN/conffiles)
(cd "$source" && dpkg-shlibdeps "$tree/usr/bin/evenkeel" && dpkg-gencontrol -P"$tree")
chmod -R go=rX "$tree"
dpkg-deb --root-owner-group -Zgzip --build "$tree" "$3"
