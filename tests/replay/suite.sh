# shellcheck shell=bash
# Runs each function named test_* in a shell and a folder of its own. A test fails at its first
# command that does.
: "${EVENKEEL:?set it to the path of the program}"
EVENKEEL=$(realpath "$EVENKEEL")
HERE=$(realpath "$(dirname "${BASH_SOURCE[0]}")")
export FIXTURES=$HERE/fixtures CASES=$HERE/cases

replay() {
    "$EVENKEEL" replay "$@"
}

same() {
    [[ $1 == "$2" ]] || { echo "got '$1', expected '$2'" && false; }
}

# summary JQ-FILTER ARGUMENT...
summary() {
    replay --json "${@:2}" | jq -c "$1"
}

# refuses STATUS PATTERN ARGUMENT...: with one line on standard error, and nothing on output.
refuses() {
    local status=0
    replay "${@:3}" >out 2>err || status=$?
    cat err
    same "$status $(wc -l <err) $(wc -c <out)" "$1 1 0"
    grep -q -e "$2" err
}

run_tests() {
    local name scratch passed=0 failed=0
    scratch=$(mktemp -d)
    for name in $(compgen -A function test_); do
        mkdir "$scratch/$name"
        (
            set -eEo pipefail
            trap 'echo "at line $LINENO: $BASH_COMMAND" >&2' ERR
            cd "$scratch/$name"
            "$name"
        ) >"$scratch/output" 2>&1 </dev/null
        # shellcheck disable=SC2181 # inside a condition, set -e would not act
        if (($? == 0)); then
            echo "ok    ${name#test_}"
            passed=$((passed + 1))
        else
            echo "FAIL  ${name#test_}"
            sed 's/^/      /' "$scratch/output"
            failed=$((failed + 1))
        fi
    done
    rm -rf "$scratch"
    echo "$passed passed, $failed failed"
    ((failed == 0))
}
