/* Nothing in a signal says whether it was sent to one process or to its whole group. The witness is
 * an idle child in our group, under a name of its own: what it got too was not meant for us alone.
 * It also keeps watch while we are stopped. It ends when we do. */
#pragma once

#include <stdbool.h>

struct witness {
    int pid; /* 0 if there is none */
    int socket;
};

/* Call it with every signal blocked. Where no process can be had, there is no witness. */
void witness_start(struct witness *witness);
void witness_stop(struct witness *witness);

/* Whether the witness got this signal from this sender too, or gets it within `patience_ms`. Each
 * signal is attested once. Without a witness, those count that a terminal sends to a group. */
bool witness_saw(struct witness *witness, int number, int sender, int patience_ms);

/* Has the witness send us SIGCONT whenever that process is not stopped. 0 ends the watch. */
void witness_watch(const struct witness *witness, int pid);
