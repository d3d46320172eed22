/* What has to be done for the ledger's entries some time after a change. */
#pragma once

#include "base/text.h"
#include "confine/ledger.h"

#define SETTLE_US (100 * MILLISECOND) /* a fork or a new thread is complete by then */

/* Corrects the masks that a change has missed, and drops the entries that are of no more use.
 * Returns when to call it again, or NEVER. */
int64_t upkeep_run(struct ledger *ledger, int64_t now_us);

/* A program that binds itself for a while restores the mask that it had saved, which may be that of
 * an earlier lane. This gives such threads what they should have now, and frees what they have
 * started with it. */
void upkeep_undo_restored(struct ledger *ledger, const struct ledger_entry *entry);

/* That for all, and then inherited_free_all() and slice_take_back_all(). Returns whether there
 * were masks or slices, which a child that is being forked may have inherited. */
bool upkeep_free_all(struct ledger *ledger, bool orphans);
