/* One line at the foot of the terminal, which makes way for other output. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

struct meter {
    int64_t due_us; /* NEVER if there is no terminal */
    bool drawn;
    bool in_mid_line; /* a job's last line has no end yet, and drawing would wipe it out */
    bool shares_output;
};

struct meter_counts {
    uint64_t ended, total, running, failed;
    bool total_grows;
    int64_t left_us; /* negative if it is not known */
};

void meter_init(struct meter *meter, bool wanted, int64_t now_us);
void meter_draw(struct meter *meter, const struct meter_counts *counts, int64_t now_us);
void meter_erase(struct meter *meter);

/* Call it before writing to standard output or error, with the last byte that will be written. */
void meter_make_way(struct meter *meter, int fd, char last);
