/* What libFuzzer calls, and a check that no build option turns off. */
#pragma once

#include <stddef.h>
#include <stdint.h>

#define REQUIRE(condition) ((condition) ? (void)0 : __builtin_trap())

int LLVMFuzzerTestOneInput(const uint8_t *bytes, size_t length);
