/* What the parts of the launcher share: launcher.c takes items in, starts.c starts their jobs, and
 * ends.c reaps, prints and logs them. */
#pragma once

#include "queue/execution.h"
#include "queue/remains.h"
#include "queue/throttle.h"
#include "saving/listed.h"

struct launcher {
    const struct queue_settings *settings;
    struct intake *intake;
    struct order *order;
    struct printer *printer;
    struct spawner spawner;
    struct headroom headroom;
    struct throttle throttle;
    struct meter meter;
    struct tally tally;
    struct halting halting;
    struct listed listed;
    struct remains remains;

    TAILQ_HEAD(, item) items; /* as listed, until they are printed or, with -k, in line for it */
    TAILQ_HEAD(, execution) executions; /* until they are complete */
    size_t held, held_bytes;            /* the items in memory */
    uint64_t held_output;               /* of complete jobs, that -k keeps back */
    uint64_t completed, cancelled;
    uint64_t announced;    /* the last item whose start was tried */
    uint64_t last_started; /* the one furthest down the list */
    uint32_t jobs;         /* the cap, which may change */
    bool *slot_is_taken;
    size_t slots, slot_capacity;

    bool needs_input;       /* the buffer holds no whole item */
    bool weighing;          /* the next items wait for the weigher */
    bool input_closed;      /* all items are in */
    int64_t gather_from_us; /* when an item came while none waited */
    int64_t opened_us, last_item_us, last_round_us;
    bool starved;     /* of processes or descriptors, until a job ends */
    bool stopped;     /* nothing more starts */
    bool broken_pipe; /* on our output */
    bool log_failed, has_retried;
};

/* Both say the error, and have it show in the exit status. */
void launcher_complain(struct launcher *launcher, const struct error *error);
void launcher_stop(struct launcher *launcher, const struct error *error);

bool launcher_has_room(const struct launcher *launcher); /* for more items */

/* The first lets go of a block that its job has read. */
void launcher_drop_text(struct launcher *launcher, struct item *item);
void launcher_free_item(struct launcher *launcher, struct item *item);
