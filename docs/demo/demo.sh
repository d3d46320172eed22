#!/bin/bash
# Builds evenkeel, then packs files of unequal size under the kernel alone and under evenkeel.
# It needs no root. Options go to `evenkeel run`.
set -euo pipefail
cd "$(dirname "$0")/../.."

if command -v dpkg-query >/dev/null; then
    tests/packages.sh build
fi
echo "building"
make -s -j"$(nproc)" build/evenkeel
evenkeel=$PWD/build/evenkeel

cpus=$(nproc)
if ((cpus < 2)); then
    printf 'There is nothing to balance on one CPU. Replaying a recording of such a burst instead.\n\n'
    exec "$evenkeel" replay --compare docs/demo/recording.jsonl
fi

folder=$(mktemp -d)
trap 'rm -rf "$folder"' EXIT
cd "$folder"

# One file is as large as a CPU's share of all of them, and it comes last.
small=$((12 * (cpus - 1)))
small=$((small > 84 ? 84 : small))
seq 1 7000000 | tr 0-9 etaoinshrd >z-large.txt
head -c "$(($(stat -c %s z-large.txt) / 12))" z-large.txt >sample
for i in $(seq "$small"); do
    ln sample "small-$i.txt"
done
cat >burst.sh <<'END'
for file in *.txt; do
    ( sha256sum "$file"; cat "$file" | gzip ) >/dev/null &
done
wait
END

milliseconds() {
    local start
    start=$(date +%s%N)
    "$@"
    echo $((($(date +%s%N) - start) / 1000000))
}

# race TITLE [OPTION...]
race() {
    local time
    time=$(milliseconds "$evenkeel" run --state-dir "$folder/history" "${@:2}" -- sh burst.sh \
        2>summary)
    printf '%-22s %d ms (%d%% of the kernel'"'"'s time)\n' "$1" "$time" $((100 * time / kernel))
}

echo "a checksum and a pipeline to gzip, on $small small files and a large one, on $cpus CPUs"
kernel=$(milliseconds sh burst.sh)
printf '%-22s %d ms\n' 'kernel alone:' "$kernel"
race 'evenkeel, first run:' "$@"
race 'evenkeel, second run:' "$@"
echo
cat summary
