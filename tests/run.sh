#!/bin/sh
# Installs what the tests need, and runs them all. Arguments go to make.
set -eu
cd "$(dirname "$0")/.."
tests/packages.sh build test

# Only unpacked, because installing Debian's prometheus package would start a server.
PATH=$PATH:$PWD/build/tools/usr/bin
if ! command -v promtool >/dev/null; then
    mkdir -p build/tools
    (cd build/tools && apt-get -qq -o APT::Sandbox::User="$(id -un)" download prometheus &&
        dpkg-deb --fsys-tarfile prometheus_*.deb | tar -x ./usr/bin/promtool && rm prometheus_*.deb)
fi

make -s -j"$(nproc)" all
exec make -s -j"$(nproc)" test "$@"
