# shellcheck shell=bash disable=SC2016,SC2153,SC2154
# The estimates of jobs that run real programs, which a guest does not have.
# tags of every test: observers rootless

# shellcheck source=tests/live/sizes.sh
source "$here/sizes.sh"

# Text that gzip takes some 50 ms for, and ten times as much.
write_inputs() {
    local name size
    for name in "${NAMES[@]}"; do
        size=$(($(factor "$name") * 1000000))
        head -c "$size" /dev/urandom | base64 >"$name"
    done
}

test_on_a_first_run_a_pipeline_is_estimated_by_its_file() {
    write_inputs
    run_burst 'cat "$name" | gzip >/dev/null'
    knows_the_long_job
}

test_on_a_first_run_tar_is_estimated_by_its_folder() {
    local name
    write_inputs
    for name in "${NAMES[@]}"; do
        mkdir "$name.d"
        split -b 50k "$name" "$name.d/"
    done
    run_burst 'tar czf "$name.tgz" "$name.d"'
    knows_the_long_job
}

test_on_a_first_run_a_python_fork_is_estimated_by_what_it_opens() {
    write_inputs
    record python3 "$here/launch.py" fork "${NAMES[@]}"
    knows_the_long_job
}

test_on_a_first_run_progress_finds_the_file_that_is_harder_to_compress() {
    local name
    for name in "${NAMES[@]}"; do
        head -c 12000000 /dev/zero >"$name"
    done
    head -c 12000000 /dev/urandom >orders
    run_burst 'timeout 60 gzip -c "$name" >/dev/null'
    has recording '"correct".*"reason":"progress"'
    knows_the_long_job
}

test_a_command_that_a_pool_runs_in_a_new_folder_is_known_by_its_name() {
    write_solver '$1'
    record python3 "$here/launch.py" pool crm wiki orders mail
    record python3 "$here/launch.py" pool orders mail crm wiki
    record python3 "$here/launch.py" pool wiki crm mail orders
    knows_the_long_job
}
