# shellcheck shell=bash disable=SC2153
# Conditions, and waiting for them. They use shell builtins where they can, because starting a
# program is slow in an emulated guest. SLOWDOWN stretches the time limits for such a guest.

fail() {
    echo "$*" >&2
    exit 1
}

# Adds a line to the report of a test that passes.
note() {
    echo "$*" >>notes
}

nap() {
    read -r -t "$1" -u "$NEVER" || true
}

# within SECONDS CONDITION...
within() {
    local deadline=$((${EPOCHREALTIME/[.,]/} + $1 * ${SLOWDOWN:-1} * 1000000))
    local pause=0.01
    shift
    until "$@"; do
        ((${EPOCHREALTIME/[.,]/} < deadline)) || "$@" ||
            fail "line ${BASH_LINENO[*]:0:3}: gave up waiting for: $*"
        nap $pause
        pause=0.03
    done
}

await() {
    within "${PATIENCE:-20}" "$@"
}

not() {
    ! "$@"
}

# each CONDITION ARGUMENT...
each() {
    local argument
    for argument in "${@:2}"; do
        "$1" "$argument" || return
    done
}

same() {
    [[ $1 == "$2" ]] || fail "line ${BASH_LINENO[0]}: got '$1', expected '$2'"
}

# exits STATUS COMMAND...: leaves what the command printed in the file `printed`.
exits() {
    local status=0
    "${@:2}" >printed 2>&1 || status=$?
    ((status == $1)) || fail "line ${BASH_LINENO[0]}: status $status, not $1: $(<printed)"
}

# Sets COUNT to the number of lines of a file that match a regular expression.
count_lines() {
    local line lines=()
    COUNT=0
    [[ ! -e $1 ]] || mapfile -t lines <"$1"
    for line in "${lines[@]}"; do
        [[ ! $line =~ $2 ]] || COUNT=$((COUNT + 1))
    done
}

# has FILE REGEX [AT-LEAST]
has() {
    count_lines "$1" "$2"
    ((COUNT >= ${3:-1}))
}

has_one() {
    count_lines "$1" "$2"
    ((COUNT == 1)) || fail "line ${BASH_LINENO[0]}: $COUNT lines match '$2' in: $(<"$1")"
}

printed() {
    has printed "$1" || fail "line ${BASH_LINENO[0]}: no '$1' in: $(<printed)"
}

# logged EVENT [REGEX [AT-LEAST]]
logged() {
    has log "\"event\":\"$1\".*${2-}" "${3:-1}"
}

placed() {
    logged place "\"pid\":$1[,}]"
}

# in_state PID LETTERS
in_state() {
    local stat
    read -r stat 2>/dev/null <"/proc/$1/stat" && [[ ${stat##*) } == ["$2"]* ]]
}

running() {
    in_state "$1" RSD
}

# A leader is a zombie before its other threads have ended, and they keep its files and locks.
ended() {
    local threads=("/proc/$1/task/"*)
    [[ ! -e /proc/$1 ]] || { in_state "$1" ZX && ((${#threads[@]} <= 1)); }
}

# has_used MILLISECONDS PID: the measure of time for tests that something does not happen.
has_used() {
    local nanoseconds
    read -r nanoseconds _ <"/proc/$2/schedstat" && ((nanoseconds >= $1 * 1000000))
}

# It has used several times the CPU time after which an unknown task is placed.
has_run() {
    has_used 100 "$1"
}

# In a lane or in the crowd. With affinity, that shows only while it lacks one of SCOPE_CPUS.
in_lane() {
    if [[ $CONFINER == affinity ]]; then
        find_allowed "$1" 2>/dev/null && [[ ${ALLOWED[*]} != "${SCOPE_CPUS:-${CPUS[*]:0:2}}" ]]
    else
        find_cgroup "$1" 2>/dev/null && [[ $CGROUP =~ /evenkeel(\.[0-9]+)?/(cpu[0-9]+|crowd)$ ]]
    fi
}

# In a lane, and allowed only that lane's CPU. It looks again if a boundary moved the task between
# the two readings.
pinned() {
    in_lane "$1" && find_allowed "$1" || return
    if [[ $CONFINER == affinity ]]; then
        ((${#ALLOWED[@]} == 1))
        return
    fi
    local lane=$CGROUP
    [[ ${ALLOWED[*]} == "${lane##*/cpu}" ]] || { ! is_in "$lane" "$1" && pinned "$1"; }
}

# In the crowd, while a CPU is held. With affinity, only the log tells the crowd from a lane.
in_crowd() {
    in_lane "$1" && [[ $CONFINER == affinity || $CGROUP == */crowd ]] &&
        find_allowed "$1" 2>/dev/null && [[ ${ALLOWED[*]} != "${SCOPE_CPUS:-${CPUS[*]:0:2}}" ]]
}

# Where a small job belongs under a hold, for the tests that also run with --no-lend.
confined() {
    if [[ $LEND == yes ]]; then in_crowd "$1"; else pinned "$1"; fi
}

# allowed "CPU CPU..." PID
allowed() {
    find_allowed "$2" 2>/dev/null && [[ ${ALLOWED[*]} == "$1" ]]
}

# In no lane, and allowed every CPU of SCOPE_CPUS.
free() {
    ! in_lane "$1" && allowed "${SCOPE_CPUS:-${CPUS[*]:0:2}}" "$1"
}

# is_in CGROUP PID
is_in() {
    find_cgroup "$2" && [[ $CGROUP == "$1" ]]
}

# untouched [CGROUP]: it has no children, and gives out no controller.
untouched() {
    local cgroup=${1:-$SCOPE}
    ! compgen -G "$cgroup/*/" >/dev/null &&
        [[ $VERSION != 2 || -z $(<"$cgroup/cgroup.subtree_control") ]]
}

within_budget() {
    local line moves=0
    while read -r line; do
        [[ $line != *'"event":"migrate"'* ]] || moves=$((moves + 1))
        [[ $line =~ \"event\":\"boundary\".*\"migrations\":([0-9]+).*\"budget\":([0-9]+) ]] ||
            continue
        ((moves == BASH_REMATCH[1])) || fail "$moves moves were logged for: $line"
        ((moves <= BASH_REMATCH[2])) || fail "over the budget: $line"
        moves=0
    done <log
}

kernel_has_slices() {
    local major minor
    IFS=.- read -r major minor _ </proc/sys/kernel/osrelease
    ((major * 100 + minor >= 612))
}

need_slices() {
    kernel_has_slices && return
    note 'skipped: slices need Linux 6.12'
    exit 0
}

# sliced TID: it has a slice of 10 ms or more.
sliced() {
    (($(actor slice-of "$1") >= 10000000))
}

plain() {
    [[ $(actor slice-of "$1") == "$(actor slice-of $$)" ]]
}
