#!/bin/sh
# Installs the library under a temporary root, and uses it as another project would.
set -u
root=$(mktemp -d)
trap 'rm -rf "$root"' EXIT
prefix=/opt/evenkeel
export PKG_CONFIG_SYSROOT_DIR="$root/stage" PKG_CONFIG_LIBDIR="$root/stage$prefix/lib/pkgconfig"

staged_make() {
    "${MAKE:-make}" -s "$1" DESTDIR="$root/stage" PREFIX=$prefix LIBDIR=$prefix/lib
}

install_gives_a_valid_pkg_config_file() {
    staged_make install-lib && pkg-config --validate evenkeel
}

example_builds_as_strict_c99_with_those_flags_alone() {
    # shellcheck disable=SC2046 # the flags are separate words
    "${CC:-cc}" -std=c99 -pedantic -Wall -Wextra -Werror -o "$root/example" docs/example.c \
        $(pkg-config --cflags --libs evenkeel)
}

example_reaches_the_optimum() {
    "$root/example" | grep -q '^refined .*makespan 8$'
}

every_exported_name_has_the_prefix() {
    nm -g --defined-only "$root/stage$prefix/lib/libevenkeel.a" >"$root/names" &&
        ! grep ' [A-Z] ' "$root/names" | grep -v ' ek_'
}

uninstall_leaves_no_file() {
    staged_make uninstall-lib && [ -z "$(find "$root/stage" -type f)" ]
}

passed=0 failed=0
for test in install_gives_a_valid_pkg_config_file \
    example_builds_as_strict_c99_with_those_flags_alone example_reaches_the_optimum \
    every_exported_name_has_the_prefix uninstall_leaves_no_file; do
    if "$test"; then
        passed=$((passed + 1))
    else
        echo "FAILED: $test"
        failed=$((failed + 1))
    fi
done
echo "$passed passed, $failed failed"
[ "$failed" -eq 0 ]
