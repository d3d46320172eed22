/* The back end of a dry-run: any process could have a lane, and none gets one. */
#include "confine/back_end.h"

static int check(struct confinement *confinement, int pid, struct error *error)
{
    (void)confinement, (void)pid, (void)error;
    return 0;
}

const struct back_end none_back_end = {.name = "none", .check = check};
