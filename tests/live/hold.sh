#!/bin/sh
# Usage: hold COMMAND...
# Starts the jobs that bring about a hold, adds their PIDs to the file `hold.pids`, and becomes the
# command. fixtures.sh says more.
for program in long short short; do
    "$program" spin &
    echo $! >>hold.pids
done
exec "$@"
