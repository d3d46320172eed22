# shellcheck shell=bash disable=SC2034
# Starting and stopping evenkeel and its tasks. Everything lives in the test's scratch directory:
# `log` has the decisions, `messages` the standard error, `state` the history, `run` the sockets.

OWN_FILES=(--state-dir state --runtime-dir run --log log)
# A batch that only `evenkeel boundary` closes.
OPEN_BATCH=(--batch-gap 1h --batch-age 1h)
# For a test that needs a CPU held, whatever else runs on the host.
AS_IF_IDLE=(--no-spare)
# Goes before the evenkeel command, to run it under another program.
WRAPPER=()

# From here on evenkeel runs as an ordinary user: as nobody, if the suite has root.
as_ordinary_user() {
    OBSERVER=proc CONFINER=affinity
    ((EUID == 0)) || return 0
    chown nobody .
    WRAPPER=(setpriv --reuid nobody --regid nogroup --clear-groups)
}

# start_in CGROUP COMMAND...: sets PID, and returns once the process is in the cgroup.
start_in() {
    (enter "$1" && exec "${@:2}") &
    PID=$!
    await started "$PID"
}

started() {
    ((VERSION == 0)) || ! is_in "$OUTSIDE" "$1" 2>/dev/null || ended "$1"
}

# start_tasks COUNT [COMMAND...]: starts them in the scope, and adds them to TASKS.
start_tasks() {
    local i command=("${@:2}")
    ((${#command[@]})) || command=(actor spin)
    for ((i = 0; i < $1; i++)); do
        start_in "$SCOPE" "${command[@]}"
        TASKS+=("$PID")
    done
}
TASKS=()

# The same, and waits until each is in a lane or in the crowd.
place_tasks() {
    start_tasks "$@"
    await each in_lane "${TASKS[@]}"
}

# control status|boundary|release [OPTION...]
control() {
    evenkeel "$1" --runtime-dir run "${@:2}"
}

# Sets AGENT, and returns once the agent is ready.
launch_agent() {
    count_lines messages 'ready$'
    local before=$COUNT
    "${WRAPPER[@]}" evenkeel agent "${OWN_FILES[@]}" "$@" 2>>messages &
    AGENT=$!
    await has messages 'ready$' $((before + 1))
}

start_agent() {
    launch_agent --cgroup "$SCOPE" "$@"
}

# configure LINE...: writes a configuration for the scope.
configure() {
    printf '%s\n' '[scope]' "cgroup = $SCOPE" "$@" >evenkeel.conf
}

# start_run [OPTION...] -- COMMAND...: sets AGENT.
start_run() {
    (enter "$SCOPE" && exec "${WRAPPER[@]}" evenkeel run "${OWN_FILES[@]}" "$@") 2>>messages &
    AGENT=$!
}

# The same in the foreground.
run() {
    (enter "$SCOPE" && exec "${WRAPPER[@]}" evenkeel run "${OWN_FILES[@]}" "$@")
}

# read_burst COUNT: waits until burst.sh has started its tasks, and sets TASKS.
read_burst() {
    await has pids . "$1"
    mapfile -t TASKS <pids
}

# find_actors COUNT: sets TASKS to the actors in the scope, where a PID namespace makes the PIDs
# that they know useless.
find_actors() {
    local pid name
    find_members "$SCOPE"
    TASKS=()
    for pid in "${MEMBERS[@]}"; do
        read -r name 2>/dev/null <"/proc/$pid/comm" && [[ $name == actor ]] && TASKS+=("$pid")
    done
    ((${#TASKS[@]} == $1))
}

# finishes STATUS PID
finishes() {
    local status=0
    await ended "$2"
    wait "$2" || status=$?
    ((status == $1)) || fail "line ${BASH_LINENO[0]}: status $status, not $1"
}

end_tasks() {
    kill "${TASKS[@]}"
    await each ended "${TASKS[@]}"
    TASKS=()
}

# Every task still runs, on all of the scope's CPUs, and nothing of evenkeel is left.
all_given_back() {
    local all=("${TASKS[@]}" "${HOLD[@]}")
    each running "${all[@]}" && each free "${all[@]}" && untouched "$SCOPE"
}

# Stops the agent, and checks what must hold after any test.
stop_agent() {
    kill "$AGENT"
    finishes 0 "$AGENT"
    all_given_back
    within_budget
}

# status_has KEY VALUE-REGEX
status_has() {
    [[ $(control status --json) =~ \"$1\":\ ?$2[,}] ]]
}

# live_tasks COUNT: the engine has so many beside the jobs of the hold.
live_tasks() {
    status_has live_tasks $(($1 + ${#HOLD[@]}))
}

# Returns once the agent has placed a new task, so it has also seen whatever came before.
agent_has_caught_up() {
    start_in "$SCOPE" actor spin marker
    await placed "$PID"
    kill "$PID"
    await ended "$PID"
}

# Makes the programs ./long and ./short, and a configuration that gives their sizes. It takes no
# other program, because on a slow machine even a shell uses enough CPU time to be placed.
configure_sizes() {
    cp "$(command -v actor)" long
    cp long short
    configure 'include-command = long' 'include-command = short' "$@" \
        '[sizes]' 'long = 10h' 'short = 1h'
}

# A hold that lasts for a whole test, with lending on as by default. Three jobs bring it about, and
# HOLD has their PIDs: a CPU is held for the first, `long`, and two of `short` are the crowd. Each
# `actor` that the test starts then joins them. Sizes from rules are never corrected, and that of an
# actor is too small for its early end to discredit the plan. All of these are the same program,
# and so is `unruled`, which has no rule: history is asked for its size, and learns it.
HOLD=()

# configure_hold [PROGRAM...]: writes hold.conf, in which these programs are small jobs like `actor`,
# and sets HOLDING to evenkeel's options. It takes no other program, as in configure_sizes.
# shellcheck disable=SC2120
configure_hold() {
    {
        echo '[scope]'
        printf 'include-command = %s\n' long short actor unruled "$@"
        printf '%s\n' '[sizes]' 'long = 1000h' 'short = 200h'
        printf '%s = 10m\n' actor "$@"
    } >hold.conf
    HOLDING=(--config hold.conf "${AS_IF_IDLE[@]}")
    [[ $LEND == yes ]] || HOLDING+=(--no-lend "${OPEN_BATCH[@]}") # so that no task changes lane
}

hold_is_in_force() {
    each confined "${HOLD[@]:1}"
}

# launch_hold [WRAPPER...]: starts the three jobs in the scope.
launch_hold() {
    local program
    for program in long short short; do
        (enter "$SCOPE" && exec "$@" "$program" spin) &
        HOLD+=($!)
    done
    await each started "${HOLD[@]}"
}

# The same, and waits for the hold.
start_hold() {
    launch_hold "$@"
    await hold_is_in_force
}

# Waits for the hold of a run whose command is hold.sh, and sets HOLD.
read_hold() {
    await has hold.pids . 3
    mapfile -t HOLD <hold.pids
    await hold_is_in_force
}

end_hold() {
    kill "${HOLD[@]}"
    await each ended "${HOLD[@]}"
    HOLD=()
}

# start_holding_agent [OPTION...]: returns once the hold is in force. It starts the jobs unless
# they are left from an earlier agent.
start_holding_agent() {
    [[ -v HOLDING ]] || configure_hold
    start_agent "${HOLDING[@]}" "$@"
    ((${#HOLD[@]})) || launch_hold
    await hold_is_in_force
}

# start_holding_run [OPTION...] -- COMMAND...: the same for a run. The jobs outlive the command.
start_holding_run() {
    local options=()
    while [[ $1 != -- ]]; do
        options+=("$1")
        shift
    done
    [[ -v HOLDING ]] || configure_hold
    start_run "${HOLDING[@]}" "${options[@]}" -- hold "${@:2}"
    read_hold
}

# Until SIGCONT, the agent does nothing about what happens.
pause_agent() {
    kill -STOP "$AGENT"
    await in_state "$AGENT" T
}

# trace_agent STRACE-OPTION...: sets TRACER. strace stops or fails the agent at an exact call.
trace_agent() {
    rm -f strace.err
    strace -o strace.out -p "$AGENT" "$@" 2>strace.err &
    TRACER=$!
    await has strace.err attached
}

# Leaves the crowd or the lanes behind, with the small jobs in them.
kill_agent_and_guardian() {
    local guardian
    guardian=$(pgrep -P "$AGENT" ek-guard)
    kill -STOP "$AGENT"
    kill -KILL "$guardian" "$AGENT"
    await each ended "$guardian" "$AGENT"
    each confined "${TASKS[@]}" "${HOLD[@]:1}"
}
