#!/bin/bash
# Usage: tarball.sh PROGRAM FILE.tar.gz
# Packs a program that looks for its libraries in ../lib/evenkeel together with those libraries.
# They stay shared and unchanged, so a user can replace them, as the LGPL asks. The C library is
# left to the host, because only its own can load the host's NSS modules and so know its users.
set -euo pipefail
umask 022

here=$(dirname "$0")
stage=$(mktemp -d)
trap 'rm -rf "$stage"' EXIT
name=$(basename "$2" .tar.gz)
tree=$stage/$name
doc=$tree/share/doc/evenkeel

install -D -s "$1" "$tree/bin/evenkeel"
install -D -m 644 -t "$tree/share/man/man8" "$here/../../docs/evenkeel.8"
install -D -m 644 "$here/completion.bash" "$tree/share/bash-completion/completions/evenkeel"
install -D -m 644 -t "$doc" "$here"/../../{LICENSE,docs/*.md}
mkdir "$doc/licenses"
mapfile -t libraries < <(ldd "$1" | awk '$2 == "=>" && $3 ~ /^\// &&
    $1 !~ /^(lib(c|m|dl|rt|pthread|resolv)\.so|.*ld-linux)/ { print $3 }')
install -D -m 644 -t "$tree/lib/evenkeel" "${libraries[@]}"

# Prints the source package and version of each library, and copies its licence.
credit_libraries() {
    local library package owners
    owners=$(dpkg-query -S "${libraries[@]/#*\//*/}" 2>/dev/null) || true
    for library in "${libraries[@]##*/}"; do
        package=$(awk -F: -v end="/$library" \
            'substr($0, length($0) - length(end) + 1) == end { print $1; exit }' <<<"$owners")
        if [[ -n $package && -e /usr/share/doc/$package/copyright ]]; then
            cp "/usr/share/doc/$package/copyright" "$doc/licenses/$library.txt"
            # shellcheck disable=SC2016 # dpkg's own variables
            printf '  %-22s%s\n' "$library" \
                "$(dpkg-query -W -f '${source:Package}=${source:Version}\n' "$package" | sed 1q)"
        else
            echo "$2: no licence found for $library; add it before you pass this file on" >&2
            printf '  %-22s%s\n' "$library" "unknown"
        fi
    done
}

glibc=$(objdump -p "$tree/bin/evenkeel" "$tree"/lib/evenkeel/* | grep -o 'GLIBC_[0-9][0-9.]*' |
    sort -V | tail -n 1)
{
    sed "s/@GLIBC@/${glibc#GLIBC_}/" "$here/NOTICE.in"
    credit_libraries "$@"
} >"$doc/NOTICE"
# Debian's copyright files refer to these for the full texts.
for text in /usr/share/common-licenses/*; do
    if grep -rqsF "$text" "$doc/licenses"; then
        cp "$text" "$doc/licenses/"
    fi
done
tar -C "$stage" --sort=name --owner=0 --group=0 --numeric-owner -czf "$2" "$name"
