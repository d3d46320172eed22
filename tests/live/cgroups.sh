# shellcheck shell=bash disable=SC2034
# The cgroups of the live tests, on v1 and v2, all beneath the cgroup that the suite started in.
#
#   HIERARCHY    where the cpuset controller is mounted; VERSION is 1 or 2
#   CPUS         the CPUs that the suite may use, as an array
#   SCOPE        the cgroup that a test gives to evenkeel, with the first two CPUs
#   OUTSIDE      the cgroup of the test's own shell
#
# Where we may make no cgroups, VERSION is 0. To enter SCOPE is then to take its CPUs as an
# affinity, and the members of any cgroup are the suite's descendants.

# Sets CGROUP to the directory of a process's cpuset.
find_cgroup() {
    local line pattern='^0::(.*)'
    ((VERSION == 2)) || pattern='^[0-9]+:[^:]*cpuset[^:]*:(.*)'
    while read -r line; do
        if [[ $line =~ $pattern ]]; then
            CGROUP=$HIERARCHY${BASH_REMATCH[1]%/}
            return 0
        fi
    done <"/proc/$1/cgroup"
    return 1
}

# Sets ALLOWED to an array of the CPUs that a process or thread may run on.
find_allowed() {
    local status range cpu
    status=$(<"/proc/$1/status") || return
    [[ $status =~ Cpus_allowed_list:.([0-9,-]+) ]] || return
    ALLOWED=()
    for range in ${BASH_REMATCH[1]//,/ }; do
        for ((cpu = ${range%-*}; cpu <= ${range#*-}; cpu++)); do
            ALLOWED+=("$cpu")
        done
    done
}

# On v2 a cgroup with lanes takes no processes, so a newcomer joins the others in the pool.
try_to_enter() {
    local cgroup
    for cgroup in "$1" "$1"/evenkeel*/pool; do
        echo "$2" 2>/dev/null >"$cgroup/cgroup.procs" && return 0
    done 2>/dev/null
}

# enter CGROUP [PID]
enter() {
    local pid=${2:-$BASHPID}
    if ((VERSION)); then
        await try_to_enter "$1" "$pid"
    elif [[ $1 == "$SCOPE" ]]; then
        taskset -pc "${CPUS[0]},${CPUS[1]}" "$pid" >/dev/null
    fi
}

# make_cgroup DIRECTORY [CPUS]
make_cgroup() {
    mkdir "$1"
    if ((VERSION == 1)); then
        echo "$(<"$1/../cpuset.mems")" >"$1/cpuset.mems"
        echo "${2:-$(<"$1/../cpuset.cpus")}" >"$1/cpuset.cpus"
    else
        echo +cpuset >"$1/../cgroup.subtree_control"
        echo "${2-}" >"$1/cpuset.cpus"
    fi
}

add_descendants() {
    local file child children
    for file in "/proc/$1/task/"*/children; do
        children=()
        read -r -a children 2>/dev/null <"$file" || true
        for child in "${children[@]}"; do
            MEMBERS+=("$child")
            add_descendants "$child"
        done
    done
}

# Sets MEMBERS to the threads in and under a cgroup.
find_members() {
    local file lists=(- tasks cgroup.threads)
    MEMBERS=()
    if ((VERSION == 0)); then
        add_descendants $$
        return
    fi
    shopt -s globstar
    for file in "$1"/**/"${lists[VERSION]}"; do
        mapfile -t -O "${#MEMBERS[@]}" MEMBERS 2>/dev/null <"$file" || true
    done
}

try_to_remove_cgroup() {
    find_members "$1"
    if ((${#MEMBERS[@]})); then
        kill -KILL "${MEMBERS[@]}" 2>/dev/null
        return 1
    fi
    [[ ! -d $1 ]] || find "$1" -depth -type d -delete 2>/dev/null
}

remove_cgroup() {
    await try_to_remove_cgroup "$1"
}

find_hierarchy() {
    VERSION=1
    HIERARCHY=$(findmnt -nf -t cgroup -O cpuset -o TARGET)
    if [[ -z $HIERARCHY ]]; then
        VERSION=2
        HIERARCHY=$(findmnt -nf -t cgroup2 -o TARGET)
    fi
    [[ $EUID == 0 && -w $HIERARCHY ]] || VERSION=0
    ((VERSION))
}

open_cgroups() {
    find_allowed $$
    CPUS=("${ALLOWED[@]}")
    ((${#CPUS[@]} >= 2)) || fail "the live tests need two CPUs"
    CGROUP=/nonexistent
    ((VERSION == 0)) || find_cgroup $$
    HOME_CGROUP=$CGROUP
    TEST_CGROUP=$HOME_CGROUP/live-test-$$
    SCOPE=$TEST_CGROUP/scope
    OUTSIDE=$TEST_CGROUP/outside
    # On v2, only the root may both hold processes and give controllers to its children.
    if [[ -e $HOME_CGROUP/cgroup.type ]]; then
        mkdir "$HOME_CGROUP/live-runner-$$"
        enter "$HOME_CGROUP/live-runner-$$"
    fi
}

make_test_cgroups() {
    ((VERSION)) || return 0
    make_cgroup "$TEST_CGROUP"
    make_cgroup "$OUTSIDE"
    make_cgroup "$SCOPE" "${CPUS[0]},${CPUS[1]}"
}

close_cgroups() {
    [[ -n ${TEST_CGROUP-} ]] || return
    remove_cgroup "$TEST_CGROUP"
    if [[ -d $HOME_CGROUP/live-runner-$$ ]]; then
        echo -cpuset >"$HOME_CGROUP/cgroup.subtree_control"
        enter "$HOME_CGROUP"
        rmdir "$HOME_CGROUP/live-runner-$$"
    fi
}

show_cgroups() {
    local pid
    find_members "$TEST_CGROUP"
    for pid in "${MEMBERS[@]:0:20}"; do
        { ((VERSION == 0)) || find_cgroup "$pid"; } && find_allowed "$pid" &&
            echo "$pid $(<"/proc/$pid/comm") in ${CGROUP#"$TEST_CGROUP"/} on ${ALLOWED[*]}"
    done
    find "$SCOPE" -mindepth 1 -type d -printf 'cgroup scope/%P\n'
}
