/* A cmocka fixture: each test runs in a new, empty folder. */
#pragma once

#include "tests/unit.h"

int scratch_enter(void **state);
int scratch_leave(void **state);
#define TEST(name) cmocka_unit_test_setup_teardown(name, scratch_enter, scratch_leave)

void write_file(const char *path, const char *text);

/* Copies a file of tests/agent/fixtures. */
void copy_fixture(const char *name, const char *path);
