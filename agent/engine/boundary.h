/* Boundaries: the only moments at which tasks migrate, each within the policy's budget. */
#pragma once

#include "engine/state.h"

/* A new instance of the policy. Fails as ek_batch_new() does. */
int boundary_new_policy(struct engine *engine, struct ek_batch **policy);

/* Closes the batch, if it has tasks. It closes even if no plan could be made: its tasks then stay
 * where they are. 0 or a negative errno. */
int boundary_close_batch(struct engine *engine);

/* Looks at the plan again, and makes a boundary if a new plan is worth one. 0 or a negative errno.
 */
int boundary_review(struct engine *engine);
