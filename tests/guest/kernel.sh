#!/bin/bash
# Usage: kernel.sh PACKAGE FILE
# Takes the kernel image out of a Debian kernel package, or out of the one that a meta-package
# names, without installing it.
set -euo pipefail

package=$(apt-cache depends "$1" | sed -n 's/^ *Depends: \(linux-image-.*\)/\1/p')
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
(cd "$scratch" && apt-get -qq -o APT::Sandbox::User="$(id -un)" download "${package:-$1}")
dpkg-deb --fsys-tarfile "$scratch"/*.deb | tar -xO --wildcards '*/vmlinuz-*' >"$2"
