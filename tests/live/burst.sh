#!/bin/sh
# Usage: burst COUNT COMMAND...
# Starts copies of a command, adds their PIDs to the file `pids`, and waits for them.
count=$1
shift
while [ "$((count -= 1))" -ge 0 ]; do
    "$@" &
    echo $! >>pids
done
wait
