#!/bin/bash
# Races Linux's scheduler on the guest's 8 CPUs, for tests/bench/guest_bench.py. An emulated guest
# counts no steal time, so a burner takes as long here as on real CPUs, however few the host has.
# All else is tens of times slower, so the jobs are long and the burst times itself.
# ROWS and MODES are regular expressions; SHORT_MS is the size of a short job. Each run prints:
#   ROW MODE WALL-MICROSECONDS OUTSIDER-MICROSECONDS WHOLE-MICROSECONDS EVENKEEL-SECONDS SAVED-SECONDS
# The whole time has the start of evenkeel in it, as the saving that it states does.
# shellcheck disable=SC2016,SC2153
set -eu
PATH=/payload/build:/payload/build/tests/live:$PATH
top=/sys/fs/cgroup
short="actor burn $SHORT_MS"
long="actor burn $((12 * SHORT_MS))"
wide="actor share 4 $((4 * 12 * SHORT_MS))"

# For each row: the long job, their number, that of the short ones, and the CPUs that the short ones
# get by hand. The long ones get the first CPUs.
declare -A rows=(
    [idle]='long 4 48 4-7'
    [outsider]='long 3 44 4-7'
    [outsider-elsewhere]='long 3 44 4-7'
    [quota]='long 2 24 2-3'
    [threads]='wide 1 48 4-7'
    [two-bursts]='long 2 24 4-7'
)

# The sizes of the row log-normal, in percent of a short job: 64 draws of lognormvariate(0, 1) from
# Python's Random(374), scaled to a mean of 100. That is the first seed for which the limit,
# max(total / 8, longest), is 0.740 of the time under ideal fair sharing, to within 0.001.
percents=(
    16 80 47 42 186 29 44 133 30 341 53 14 675 59 52 36 40 12 8 149 275 17 251 78 162 124 497 22 92
    22 81 134 12 36 20 91 26 21 26 17 14 22 22 41 5 21 45 291 145 159 80 37 51 55 22 231 56 198 75
    27 51 9 589 99
)

# log_normal_jobs MODE: by hand, the longest job has the first CPU to itself.
log_normal_jobs() {
    local percent cpus pin=
    for percent in "${percents[@]}"; do
        cpus=1-7
        ((percent < 675)) || cpus=0
        [[ $1 != hand ]] || pin="taskset -c $cpus"
        echo "$pin actor burn $((percent * SHORT_MS / 100)) &"
    done
}

# long_and_short_jobs ROW MODE FIRST-CPU: the long jobs are spread evenly among the short ones.
long_and_short_jobs() {
    local kind longs shorts cpus i own pin=
    read -r kind longs shorts cpus <<<"${rows[$1]}"
    for ((i = 0; i < shorts; i++)); do
        own=$(($3 + i * longs / shorts))
        [[ $kind == long ]] || own=0-3
        if (((2 * i * longs + shorts) % (2 * shorts) < 2 * longs)); then
            [[ $2 != hand ]] || pin="taskset -c $own"
            echo "$pin ${!kind} &"
        fi
        [[ $2 != hand ]] || pin="taskset -c $cpus"
        echo "$pin $short &"
    done
}

# write_burst ROW MODE FIRST-CPU
write_burst() {
    echo 'start=${EPOCHREALTIME/./}'
    if [[ $1 == log-normal ]]; then
        log_normal_jobs "$2"
    else
        long_and_short_jobs "$@"
    fi
    echo 'wait; echo $((${EPOCHREALTIME/./} - start))'
}

# in_cgroup NAME COMMAND...
in_cgroup() {
    echo "$BASHPID" >"$top/$1/cgroup.procs"
    exec "${@:2}"
}

# start_as MODE COMMAND...
start_as() {
    local prefix=(evenkeel run --state-dir "$1/state" --runtime-dir "$1/run" --log-level warning
        --metrics "$1/metrics" ${LOG:+--log "$1/log.${3%.sh}"} --)
    [[ $1 != nobody ]] || prefix=(setpriv --reuid nobody --regid nogroup --clear-groups "${prefix[@]}")
    [[ $1 == root || $1 == nobody ]] || prefix=()
    (in_cgroup burst "${prefix[@]}" "${@:2}")
}

used_us() {
    local nanoseconds=0
    [[ -z $1 ]] || read -r nanoseconds _ <"/proc/$1/schedstat"
    echo $((nanoseconds / 1000))
}

# time_bursts ROW MODE: a second one has an evenkeel of its own.
time_bursts() {
    [[ $1 != two-bursts ]] || start_as "$2" bash second.sh &
    start_as "$2" bash burst.sh
    wait
}

# race ROW MODE
race() {
    local outsider='' home=burst before start
    mkdir "$top/burst" "$top/elsewhere"
    [[ $1 != quota ]] || echo '400000 100000' >"$top/burst/cpu.max"
    [[ $1 != outsider-elsewhere ]] || home=elsewhere
    if [[ $1 == outsider* ]]; then
        in_cgroup $home actor spin &
        outsider=$!
    fi
    write_burst "$@" 0 >burst.sh
    write_burst "$@" 2 >second.sh
    before=$(used_us "$outsider") start=${EPOCHREALTIME/./}
    echo "$1 $2 $(time_bursts "$@" | sort -n | tail -n 1) $(($(used_us "$outsider") - before))" \
        $((${EPOCHREALTIME/./} - start)) \
        "$(sed -En 's/^evenkeel_(agent_cpu_seconds_total|saved_seconds) //p' "$2/metrics" 2>/dev/null | xargs)"
    grep -shvE '"(place|join|migrate|leave)"' "$2"/log.{burst,second} | sed 's/^/# /'
    rm -f "$2"/log.*
    [[ -z $outsider ]] || { kill "$outsider" && wait "$outsider"; }
    rmdir "$top/burst" "$top/elsewhere"
}

cd /tmp
echo +cpu +cpuset >$top/cgroup.subtree_control
mapfile -t modes < <(printf '%s\n' root nobody hand | grep -E "$MODES")
mkdir root nobody "$top/burst"
chown nobody nobody
# One burst for each user shows history every size once.
known="$short & $long & $wide &"
[[ ! log-normal =~ $ROWS ]] || known+=$(log_normal_jobs root | sort -k3,3nr -u)
for mode in "${modes[@]}"; do
    [[ $mode == hand ]] || LOG='' start_as "$mode" bash -c "$known wait"
done
rmdir "$top/burst"
for ((round = 0; round < ROUNDS; round++)); do
    for row in idle outsider outsider-elsewhere quota threads two-bursts log-normal; do
        [[ $row =~ $ROWS ]] || continue
        for mode in kernel "${modes[@]}"; do
            race "$row" "$mode"
        done
    done
done
echo finished
