/* Commands, files and processes for the tests of the estimate stage. */
#pragma once

#include "tests/agent/scratch.h"

#include "base/memory.h"
#include "estimate/estimate.h"

#define KB ((int64_t)1024)
#define MB (KB * KB)

/* A group's set-up: history's random keys come from $SEED, or from a new seed. It is printed. */
int seed_history(void **state);

/* Splits the line at spaces. */
struct command *command_of(const char *line);
struct keys keys_of(const char *line, uint32_t uid);

/* A sparse file that was last changed long ago. */
void make_input(const char *path, int64_t bytes);

/* A child that has run `prepare` and waits to be ended. */
int start_child(void (*prepare)(const char *text), const char *text);
void end_child(int pid);

/* Lives until the end of the block. */
#define TEXT(...) format_text((char[256]){0}, __VA_ARGS__)
const char *format_text(char text[256], const char *format, ...)
    __attribute__((format(printf, 2, 3)));

#define assert_near(value, expected) assert_in_range(value, (expected)*9 / 10, (expected)*11 / 10)
