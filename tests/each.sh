#!/bin/sh
# Usage: each.sh COMMAND WORD...
# Runs the command with each word in turn, also after one has failed, and ends with the list of what
# failed, as commands that run each alone. A runner that knows a narrower command for a failure adds
# it to the file $FAILURES. Inside another each.sh, the list is left to that one.
set -u

command=$1
shift
outermost=
if [ -z "${FAILURES-}" ]; then
    outermost=yes
    FAILURES=$(mktemp)
    export FAILURES
    trap 'rm -f "$FAILURES"' EXIT
    trap 'exit 130' INT TERM
fi

status=0
for word; do
    echo "== $word"
    before=$(wc -l <"$FAILURES")
    # shellcheck disable=SC2086 # the command has several words, or none
    $command $word && continue
    status=1
    [ "$(wc -l <"$FAILURES")" != "$before" ] || echo "${command:+$command }$word" >>"$FAILURES"
done
if [ "$status" != 0 ] && [ -n "$outermost" ]; then
    printf '\nThese failed. Each line runs one of them alone:\n'
    awk '!seen[$0]++ { print "  " $0 }' "$FAILURES"
fi
exit "$status"
