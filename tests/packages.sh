#!/bin/sh
# Installs the Debian 12 packages that are missing. Usage: tests/packages.sh build|test|forms|bench|lint...
# Without root it installs nothing, and fails if one is missing.
set -eu

# PACKAGE:PROGRAM stands for a package that a program on PATH makes needless, wherever it came from.
packages_for() {
    case $1 in
    build) echo make:make gcc:cc libc6-dev clang:clang bpftool pkg-config:pkg-config libbpf-dev \
        libcgroup-dev libsqlite3-dev libjansson-dev libinih-dev libcsv-dev libexpat1-dev zlib1g-dev \
        libsystemd-dev libhwloc-dev ;;
    test) echo libcmocka-dev qemu-system-x86 mmdebstrap jq:jq xz-utils:xz git:git \
        chromium fonts-dejavu-core build-essential debhelper lintian procps strace e2fsprogs python3 parallel \
        libclang-rt-14-dev ;;
    forms) echo python3 bzip2 zstd p7zip-full zip unzip cpio sqlite3 graphicsmagick ffmpeg webp sox \
        bwa minimap2 shellcheck python3-pyflakes libxml2-utils jq:jq openssl xz-utils:xz ;;
    bench) echo python3 python3-numpy python3-pandas nodejs:node default-jdk-headless:javac golang-go:go \
        parallel xz-utils:xz zstd:zstd time bzip2 perl locales libpython3.11-testsuite ;;
    lint) echo clang-format clang-tidy shellcheck flake8 eslint ;;
    *) echo "unknown set '$1'; name build, test, forms, bench or lint" >&2 && exit 2 ;;
    esac
}

is_present() {
    case $1 in
    *:*) command -v "${1#*:}" >/dev/null ;;
    *) dpkg-query -W -f '${db:Status-Status}\n' "$1" 2>/dev/null | grep -qx installed ;;
    esac
}

# On another distribution, or under a user's own prefix, no package list knows of them.
can_build() {
    PATH=$PATH:/usr/sbin command -v bpftool && command -v make && command -v clang &&
        pkg-config --exists libbpf libcgroup sqlite3 jansson inih zlib libsystemd hwloc expat &&
        echo '#include <csv.h>' | "${CC:-cc}" -E -
} >/dev/null 2>&1

missing=
for set in "$@"; do
    packages=$(packages_for "$set")
    if [ "$set" = build ] && can_build; then
        continue
    fi
    for package in $packages; do
        is_present "$package" || missing="$missing ${package%:*}"
    done
done
[ -n "$missing" ] || exit 0
if [ "$(id -u)" != 0 ]; then
    echo "packages are missing; install them with: sudo apt-get install$missing" >&2
    exit 1
fi
echo "installing$missing"
apt-get update -qq
# shellcheck disable=SC2086 # one word for each package
DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends $missing >/dev/null
