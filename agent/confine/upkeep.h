/* What has to be done for the ledger's entries some time after a change. */
#pragma once

#include "base/text.h"
#include "confine/ledger.h"

#define SETTLE_US (100 * MILLISECOND) /* a fork or a new thread is complete by then */

/* Corrects the masks that a change has missed, and drops the entries that are of no more use.
 * Returns when to call it again, or NEVER. */
int64_t upkeep_run(struct ledger *ledger, int64_t now_us);
