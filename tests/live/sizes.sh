# shellcheck shell=bash disable=SC2016
# Bursts of three short jobs and a long one, `orders`, for the tests of the estimates.

NAMES=(crm wiki orders mail)
RUN=0

factor() {
    if [[ $1 == orders* ]]; then echo 10; else echo 1; fi
}

# write_solver EXPRESSION: a script without a suffix, whose size depends on that name. It starts no
# command, whose arguments would give the size away.
write_solver() {
    echo "case $1 in orders*) n=400000 ;; *) n=40000 ;; esac" >solve
    echo 'while [ $((n -= 1)) -gt 0 ]; do :; done' >>solve
}

# record COMMAND...
record() {
    rm -f recording
    run --record recording -- "$@" 2>>messages
}

# run_burst JOB: runs the shell code for each $name at once, in another order in each $RUN.
run_burst() {
    RUN=$((RUN + 1))
    NAMES=("${NAMES[@]:1}" "${NAMES[0]}")
    record bash -c "$(declare -f factor); RUN=$RUN
        for name in ${NAMES[*]}; do { $1; } & done; wait"
}

# Sets SIZE and USED for each task that ended: its last estimate, and the CPU time that it took.
# An estimate that only followed an overrun does not count.
read_sizes() {
    local line task=0 size=()
    SIZE=() USED=()
    while read -r line; do
        if [[ $line =~ \"arrive\".*\"size_us\":([0-9]+) ]]; then
            size[task++]=${BASH_REMATCH[1]}
        elif [[ $line != *overrun* &&
            $line =~ \"correct\".*\"task\":([0-9]+).*\"size_us\":([0-9]+) ]]; then
            size[BASH_REMATCH[1]]=${BASH_REMATCH[2]}
        elif [[ $line =~ \"end\".*\"task\":([0-9]+).*\"cpu_us\":([1-9][0-9]*) ]]; then
            SIZE+=("${size[BASH_REMATCH[1]]}")
            USED+=("${BASH_REMATCH[2]}")
        fi
    done <recording
}

# The job that took longest was estimated at more than twice any other.
knows_the_long_job() {
    local i long=0
    read_sizes
    ((${#SIZE[@]} >= 2)) || fail "too few jobs in: $(<recording)"
    for i in "${!USED[@]}"; do
        ((USED[i] < USED[long])) || long=$i
    done
    for i in "${!SIZE[@]}"; do
        ((i == long || SIZE[long] > 2 * SIZE[i])) ||
            fail "estimated ${SIZE[*]} for ${USED[*]} in: $(<recording)"
    done
}

third_run_knows_the_long_job() {
    run_burst "$1"
    run_burst "$1"
    run_burst "$1"
    knows_the_long_job
}
