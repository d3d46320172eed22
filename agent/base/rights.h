/* What the calling thread may do, and how it looks at files as another user would. */
#pragma once

#include <stdbool.h>
#include <stdint.h>
#include <sys/types.h>

bool has_capability(int capability);

/* Has the calling thread do without a capability that it has, or use it again. */
void use_capability(int capability, bool uses);

/* What the thread had before a loan. Start from all zeros. */
struct rights {
    bool borrowed;
    uint64_t holder; /* differs between processes that may reach different files */
    uint64_t capabilities;
    int group_count;
    gid_t *groups;
};

/* Has the calling thread, and no other, reach only the files that the real user and the groups of a
 * process reach. `process` is its directory in /proc. False if that cannot be done. Call
 * rights_return() in either case. */
bool rights_borrow(struct rights *rights, int process);
void rights_return(struct rights *rights);
