/* What the last run of a launcher says as one of its jobs starts: that a long job is still to come,
 * and what that job will have to wait for. */
#pragma once

#include <stdint.h>

enum long_wait { /* stored */
    LONG_WAITS_NOT,
    LONG_WAITS_FOR_SLOT,     /* under a cap, which a hold would make worse */
    LONG_WAITS_FOR_LAUNCHER, /* which its own jobs crowd out */
};

/* The launcher's children count from 0, and `until` is the number of the long job itself. */
struct foresight {
    enum long_wait wait;
    uint64_t from, until;
};
