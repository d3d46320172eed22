#!/bin/bash
# Usage: [ONLY=REGEX] run.sh BUILD-DIRECTORY FILE...
# Runs each function named test_* in the files. A test gets a scratch directory and cgroups of its
# own; whatever is left in them afterwards is ended and removed.
set -u

here=$(dirname "$(realpath "$0")")
# shellcheck source=tests/live/cgroups.sh
source "$here/cgroups.sh"
# shellcheck source=tests/live/checks.sh
source "$here/checks.sh"
# shellcheck source=tests/live/fixtures.sh
source "$here/fixtures.sh"

if ((EUID != 0)); then
    echo "skipped: the live tests load BPF programs and make cgroups, so run them as root"
    echo "0 passed, 0 failed"
    exit 0
fi
# systemd owns the v2 hierarchy, so ask it for a part.
if [[ -d /run/systemd/system && -e /sys/fs/cgroup/cgroup.controllers && -z ${DELEGATED-} ]]; then
    DELEGATED=1 exec systemd-run --quiet --scope --property=Delegate=yes "$0" "$@"
fi

# Copies, because some tests run them as another user, who may not be able to reach the build.
work=$(mktemp -d)
chmod 755 "$work"
mkdir -m 755 "$work/bin"
build=$(realpath "$1")
cp "$build/evenkeel" "$build/tests/live/actor" "$work/bin/"
cp "$here/burst.sh" "$work/bin/burst"
PATH=$work/bin:$PATH
shift
mkfifo "$work/never"
exec {NEVER}<>"$work/never"

trap 'close_cgroups; rm -rf "$work"' EXIT
trap 'exit 130' INT TERM
open_cgroups

run_test() {
    local scratch=$work/$((passed + failed)) start=${EPOCHREALTIME/[.,]/} status title=${2#test_}
    mkdir -m 755 "$scratch"
    make_test_cgroups
    (
        set -eE
        trap 'echo "${BASH_SOURCE[0]##*/}:$LINENO: failed: $BASH_COMMAND"' ERR
        cd "$scratch"
        enter "$OUTSIDE"
        # shellcheck source=/dev/null
        source "$1"
        "$2"
    ) >"$scratch/output" 2>&1 </dev/null
    status=$?
    if ((status == 0)); then
        printf 'ok    %s (%d ms)\n' "${title//_/ }" $(((${EPOCHREALTIME/[.,]/} - start) / 1000))
        [[ ! -s $scratch/notes ]] || sed 's/^/      /' "$scratch/notes"
        passed=$((passed + 1))
    else
        echo "FAIL  ${title//_/ }"
        (cd "$scratch" && show_cgroups && tail -v -n 25 output messages log) 2>/dev/null |
            sed 's/^/      /'
        failed=$((failed + 1))
    fi
    remove_cgroup "$TEST_CGROUP"
}

passed=0
failed=0
for file; do
    mapfile -t tests < <(sed -n 's/^\(test_[a-zA-Z0-9_]*\)() {$/\1/p' "$file")
    file=$(realpath "$file")
    for test in "${tests[@]}"; do
        if [[ ${file##*/}:$test =~ ${ONLY:-.} ]]; then
            run_test "$file" "$test"
        fi
    done
done
echo "$passed passed, $failed failed"
((failed == 0 && passed > 0))
