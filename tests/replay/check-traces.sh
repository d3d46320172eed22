#!/bin/bash
# check-traces.sh PROGRAM FOLDER: each trace must read as the folder's EXPECTED.tsv says, also
# after being saved in other ways. Its columns: file, flags, tasks, skipped, total_us, largest_us.
set -u -o pipefail
program=$1 folder=$2 passed=0 failed=0

save() {
    case $1 in
    as-is) cat ;;
    gzip) gzip -1 ;;
    bom) printf '\xef\xbb\xbf' && cat ;;
    utf-16) sed 's/$/\r/' | iconv -f utf-8 -t utf-16 ;;
    latin-1) iconv -f utf-8 -t latin1//TRANSLIT ;;
    crlf) sed 's/$/\r/' ;;
    no-last-newline) head -c -1 ;;
    blank-rows) sed G ;;
    title) printf 'Timing report\n\n' && cat ;;
    capitals) sed '1s/.*/\U&/' ;;
    esac
}

while IFS=$'\t' read -r file flags tasks skipped total largest _; do
    read -ra options <<<"${flags%-}"
    expected="[$tasks,$skipped,$total,$largest]"
    for way in as-is gzip bom utf-16 latin-1 crlf no-last-newline blank-rows title capitals; do
        got=$(save $way <"$folder/$file" | "$program" replay -m 8 --json "${options[@]}" - 2>/dev/null |
            jq -c '[.tasks, .skipped, .total_us, .largest_us]')
        if [[ $got == "$expected" ]]; then
            passed=$((passed + 1))
        else
            echo "FAIL  $file, $way: got '$got', expected '$expected'"
            failed=$((failed + 1))
        fi
    done
done < <(tail -n +2 "$folder/EXPECTED.tsv")

echo "$passed passed, $failed failed"
((failed == 0 && passed > 0))
