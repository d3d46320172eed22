#!/bin/bash
# Builds evenkeel, then compresses files of unequal size under the kernel alone and under evenkeel.
set -euo pipefail
cd "$(dirname "$0")/../.."
source=$PWD

if command -v dpkg-query >/dev/null; then
    tests/packages.sh build
fi
echo "building"
make -s -j"$(nproc)"
evenkeel=$source/build/evenkeel

if ! problems=$("$evenkeel" check --config /dev/null); then
    echo "A live run is not possible here:"
    grep '^FAIL' <<<"$problems"
    printf '\nReplaying a recording of this demo instead.\n\n'
    exec "$evenkeel" replay --compare docs/demo/recording.jsonl
fi

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# One file is as large as a CPU's share of all of them, and it comes last.
cpus=$(nproc)
small=$((cpus > 1 ? 12 * (cpus - 1) : 12))
small=$((small > 84 ? 84 : small))
seq 1 6000000 | tr 0-9 etaoinshrd >z-large.txt
head -c "$(($(stat -c %s z-large.txt) / 12))" z-large.txt >sample
for i in $(seq "$small"); do
    ln sample "small-$i.txt"
done
# shellcheck disable=SC2016 # the shell that runs the burst expands it
burst='for file in *.txt; do gzip -c "$file" >/dev/null & done; wait'

milliseconds() {
    local start
    start=$(date +%s%N)
    "$@"
    echo $((($(date +%s%N) - start) / 1000000))
}

balance=("$evenkeel" run --state-dir "$folder/history" "$@")
echo "gzip on $small small files and one large one, all at once, on $cpus CPUs"
kernel=$(milliseconds sh -c "$burst")
echo "kernel alone:            $kernel ms"
first=$(milliseconds "${balance[@]}" --log-level warning -- sh -c "$burst")
echo "evenkeel, learning:      $first ms"
second=$(milliseconds "${balance[@]}" -- sh -c "$burst" 2>summary)
echo "evenkeel, with history:  $second ms ($((100 * second / kernel))% of the kernel's time)"
echo
cat summary
