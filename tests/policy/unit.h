/* cmocka, with the headers that it needs before it. */
#ifndef TESTS_POLICY_UNIT_H
#define TESTS_POLICY_UNIT_H

#include "instance.h"

#include <errno.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>

#include <cmocka.h>

#define DEFAULT ((struct ek_ratio){0, 0})

#endif
