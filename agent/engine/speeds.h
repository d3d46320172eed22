/* How fast the tasks of each lane run, in the model of sharing.h. */
#pragma once

#include "engine/capacity.h"

#include <stddef.h>

struct lane_speed {
    size_t tasks, threads;
    bool lent;
    bool in_use;  /* written here, like the next: some thread runs on its CPU */
    double speed; /* of each of its threads, where 1 is a whole fast core */
};

/* After the lanes comes the crowd, which is lent. */
void speeds_find(const struct capacity *capacity, struct lane_speed *lanes);
