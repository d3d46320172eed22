/* Feeds an engine on two CPUs one event at a time, and keeps what it did. */
#pragma once

#include "tests/unit.h"

#include "base/memory.h"
#include "engine/engine.h"

extern struct seen {
    struct engine *engine;
    int64_t now_us;
    uint32_t cpu[256]; /* by task */
    bool in_crowd[256];
    bool lent[16];
    unsigned count[ACTION_CROWD + 1];
    struct outcome outcome;
} seen;

void feed(struct event event);
void set_cpus(const char *list);
void arrive(int count, int64_t size_ms);
void wait_ms(int64_t milliseconds);
void end(uint64_t task, int64_t cpu_ms);
int start(void **state);
int stop(void **state);

/* Twelve short tasks and then task 12, which is as long as all of them. */
void skewed_burst(void);

/* The task has a lane to itself, whose CPU is the only one that is not lent. */
void assert_holds_only(uint64_t task);

void assert_all_lent(void);
void correct(uint64_t task, int64_t size_ms);

/* Lets time pass as a caller does, with a tick at each deadline. */
void run_ms(int64_t milliseconds);

void set(const char *key, const char *value);
void take(uint32_t cpu, bool taken);
void unknown_burst(void);

#define TEST(name) cmocka_unit_test_setup_teardown(name, start, stop)
