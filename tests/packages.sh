#!/bin/sh
# Installs the Debian 12 packages that are missing. Usage: tests/packages.sh build|test|bench|lint...
set -eu

packages_for() {
    case $1 in
    build) echo make gcc libc6-dev clang bpftool pkg-config libbpf-dev libcgroup-dev \
        libsqlite3-dev libjansson-dev libinih-dev libcsv-dev zlib1g-dev libsystemd-dev ;;
    test) echo libcmocka-dev qemu-system-x86 mmdebstrap jq xz-utils \
        chromium fonts-dejavu-core dpkg-dev procps strace e2fsprogs python3 parallel ;;
    bench) echo python3 parallel xz-utils time ;;
    lint) echo clang-format clang-tidy libclang-rt-14-dev shellcheck ;;
    *) echo "unknown set '$1'; name build, test, bench or lint" >&2 && exit 2 ;;
    esac
}

missing=
for set in "$@"; do
    packages=$(packages_for "$set")
    for package in $packages; do
        dpkg-query -W -f '${db:Status-Status}' "$package" 2>/dev/null | grep -qx installed ||
            missing="$missing $package"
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
