# shellcheck shell=bash disable=SC2034,SC2153,SC2154
# What needs the source tree or the tools of the build machine, and so does not run in a guest.

SOURCE=$here/../..

test_the_metrics_pass_promtool_and_count_what_happened() {
    local name
    configure_hold
    start_agent "${HOLDING[@]}" --metrics evenkeel.prom "${OPEN_BATCH[@]}"
    launch_hold
    await each placed "${HOLD[@]}"
    control boundary
    await hold_is_in_force
    end_hold
    await has evenkeel.prom '^evenkeel_batches_total 1$'
    has evenkeel.prom '^evenkeel_tasks_total 3$'
    promtool check metrics <evenkeel.prom
    for name in migrations budget lends makespan_ratio estimate_error dropped_events failed_actions \
        crowd; do
        has evenkeel.prom "^evenkeel_[a-z_]*$name"
    done
    stop_agent
}

# tags: observers
test_the_agent_keeps_a_total_for_each_scope() {
    local odd=$SCOPE/'short "\ ones' idle=$SCOPE/idle began=${EPOCHREALTIME/[.,]/}
    make_cgroup "$SCOPE/long" && make_cgroup "$odd" && make_cgroup "$idle"
    configure_sizes
    sed -i '/^cgroup/d' evenkeel.conf
    launch_agent --config evenkeel.conf --cgroup "$SCOPE/long" --cgroup "$odd" --cgroup "$idle" \
        --metrics evenkeel.prom "${AS_IF_IDLE[@]}" "${OPEN_BATCH[@]}"
    SCOPE=$SCOPE/long start_tasks 1 ./long spin
    SCOPE=$odd start_tasks 4 ./short spin
    await each placed "${TASKS[@]}"
    control boundary
    await each in_crowd "${TASKS[@]:1}"
    # The hold takes most of the burst, however slow the start was. A brief one can save exactly 0.
    await has_used $((600 + 2 * (${EPOCHREALTIME/[.,]/} - began) / 1000)) "${TASKS[0]}"
    end_tasks
    await logged saving '' 2
    same "$(control status --json | jq -c '[.savings[] | [(.scope | sub(".*/"; "")), .saved_us != 0]]')" \
        '[["long",true],["short \"\\ ones",true],["idle",false]]'
    same "$(control status --json | jq -c '.savings[:2]')" \
        "$(jq -sc 'map(select(.event == "saving") | {scope, saved_us}) | sort_by(.scope)' log)"
    control status | grep -E '^  saved +nothing in .*/idle$'
    await has evenkeel.prom '^evenkeel_saved_seconds\{scope=".*/long"\} -?[0-9.]*[1-9]'
    promtool check metrics <evenkeel.prom
}

make_in_source() {
    env -u MAKEFLAGS make -s -C "$SOURCE" BUILD="$build" DESTDIR="$PWD/root" PREFIX=/opt/ek "$1"
}

test_uninstall_removes_what_install_made_but_keeps_an_edited_configuration() {
    make_in_source install
    root/opt/ek/bin/evenkeel --version
    has root/opt/ek/lib/systemd/system/evenkeel.service '^ExecStart=/opt/ek/bin/evenkeel agent$'
    make_in_source uninstall
    same "$(find root ! -type d)" ''

    make_in_source install
    echo '# mine' >>root/etc/evenkeel/evenkeel.conf
    make_in_source install
    make_in_source uninstall
    has root/etc/evenkeel/evenkeel.conf '^# mine$'
}

# tags: rootless
test_every_setting_in_the_installed_configuration_is_valid_once_uncommented() {
    sed 's/^#\([a-z].* = \)/\1/; s/= \(builder\|postgres\)/= nobody/' \
        "$SOURCE/agent/packaging/evenkeel.conf" >evenkeel.conf
    exits 0 evenkeel check --config-only --config evenkeel.conf
}

# Sets COMPREPLY as bash would for these words.
complete_words() {
    COMP_WORDS=(evenkeel "$@")
    COMP_CWORD=$#
    _evenkeel evenkeel
}

# tags: rootless
test_bash_completes_commands_options_and_values() {
    # shellcheck source=agent/packaging/completion.bash
    source "$SOURCE/agent/packaging/completion.bash"
    complete_words re
    same "${COMPREPLY[*]}" 'replay release'
    complete_words run --dry
    same "${COMPREPLY[*]}" --dry-run
    complete_words agent --policy p
    same "${COMPREPLY[*]}" profile
}

# tags: rootless
test_the_manual_names_every_option() {
    local command option
    sed 's/\\-/-/g' "$SOURCE/docs/evenkeel.8" >manual
    for command in $(evenkeel --help | awk '/^  [a-z]/ { print $1 }'); do
        for option in $(evenkeel "$command" --help | grep -oE -- '--[a-z][a-z-]+'); do
            grep -qE -e "$option([^a-z-]|\$)" manual || fail "evenkeel.8 lacks $command $option"
        done
    done
}
