#!/bin/bash
# bench.sh PROGRAM: replay against `sort -n` on the same plain trace, and growth from one million
# tasks to ten. Runs take turns, and each figure is the median of ROUNDS.
set -eu -o pipefail
export LC_ALL=C # the locale in which sort is fastest
program=$1 rounds=${ROUNDS:-5}
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

# Log-normal sizes, by the Box-Muller transform.
awk 'BEGIN { srand(1); for (i = 0; i < 1e7; i++)
    printf "%.6f\n", exp(sqrt(-2 * log(1 - rand())) * cos(6.283185 * rand())) }' >"$scratch/10M"
head -n 1000000 "$scratch/10M" >"$scratch/1M"

measure() {
    /usr/bin/time -f '%e %M' -a -o "$scratch/$1.times" "${@:2}" >/dev/null 2>&1
}

# median NAME FIELD
median() {
    cut -d ' ' -f "$2" "$scratch/$1.times" | sort -n | sed -n "$(((rounds + 1) / 2))p"
}

# row LABEL NAME BASE-LABEL BASE-NAME
row() {
    awk -v label="$1" -v time="$(median "$2" 1)" -v kb="$(median "$2" 2)" -v base="$3" \
        -v base_time="$(median "$4" 1)" -v base_kb="$(median "$4" 2)" 'BEGIN {
        printf "%-30s %6.2f s %5.0f MB   time %5.2f x, memory %5.2f x %s\n",
            label, time, kb / 1024, time / base_time, kb / base_kb, base }'
}

for ((round = 1; round <= rounds; round++)); do
    echo "round $round of $rounds" >&2
    measure sort sort -n "$scratch/1M"
    for machines in 8 64 1024; do
        measure "m$machines" "$program" replay -m $machines "$scratch/1M"
    done
    measure large "$program" replay -m 64 "$scratch/10M"
done

row 'sort -n, 1 million' sort itself sort
for machines in 8 64 1024; do
    row "replay -m $machines, 1 million" "m$machines" 'sort -n' sort
done
row 'replay -m 64, 10 million' large '1 million' m64
