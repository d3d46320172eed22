/* cmocka, after the headers that it needs. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#undef fail /* base/error.h has a macro of this name; include it after this file */

#define assert_at_most(value, most)                                                                \
    do {                                                                                           \
        double value_ = (value);                                                                   \
        if (value_ > (most))                                                                       \
            print_error("%s is %f\n", #value, value_);                                             \
        assert_true(value_ <= (most));                                                             \
    } while (0)
