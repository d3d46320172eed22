/* Which CPUs are lent, held and spare. Confinement hides CPUs from programs that count them, so
 * every CPU is lent unless a plan holds it and the tasks crowd the CPUs. */
#pragma once

#include "engine/state.h"

/* Why no plan may hold a CPU now, or NULL. */
const char *loans_objection(const struct engine *engine);

/* Whether a plan is in force. Its CPUs are lent while there is one for every task, and are held
 * again as soon as there is not. */
bool loans_have_plan(const struct engine *engine);

/* Brings every lane up to date with the plan, and reports each change. */
void loans_settle(struct engine *engine);

/* Takes every CPU back. */
void loans_reclaim_all(struct engine *engine, const char *reason);
