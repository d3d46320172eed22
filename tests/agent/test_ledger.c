/* The ledger that a killed instance leaves, and the masks that it remembers. */
#include "tests/agent/scratch.h"

#include "base/files.h"
#include "base/procfs.h"
#include "base/text.h"
#include "confine/ledger.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

/* Never change these two: the first layout, as released instances leave it behind. */
struct first_entry {
    struct process_id id;
    int standing;
    uint32_t cpu;
    struct cpus lane;
    uint64_t present, stale;
    bool uses_isolated;
    uint64_t first_ticks, given[8];
    bool by_affinity;
    uint64_t from_ticks, until_ticks, cgroups, child_faults;
    void *parent;
    bool displaced;
    const char *obstacle;
    int64_t settle_us;
};

static struct {
    uint64_t stamp;
    char path[PATH_MAX];
    int owner;
    uint64_t awake_ticks;
    struct cpus present, baseline;
    size_t count;
    int pid[16384];
    struct first_entry entry[16384];
} first;

static bool check_second_entry(struct ledger *ledger)
{
    const struct ledger_entry *entry = ledger_find(ledger, (struct process_id){77, 5});

    assert_non_null(entry);
    assert_true(masks_include(entry->given, 11) && masks_include(entry->given, 25));
    assert_true(entry->by_affinity && entry->given[8] == 0);
    assert_int_equal(entry->from_ticks, 900);
    assert_int_equal(entry->child_faults, 31);
    return true;
}

static void a_ledger_of_the_first_layout_is_read_and_removed(void **state)
{
    char host[128] = "";
    FILE *file = fopen("masks.abcdef", "w");

    read_text(AT_FDCWD, "/proc/sys/kernel/random/boot_id", host, sizeof host / 2);
    procfs_link(getpid(), "ns/pid", host + strlen(host), sizeof host / 2);
    first.stamp = hash_bytes(sizeof first, host, strlen(host));
    first.count = 2;
    first.pid[1] = 77;
    first.entry[1] = (struct first_entry){.id = {77, 5},
                                          .given = {11, 13, 15, 17, 19, 21, 23, 25},
                                          .by_affinity = true,
                                          .from_ticks = 900,
                                          .child_faults = 31};
    assert_int_equal(fwrite(&first, sizeof first, 1, file), 1);
    assert_int_equal(fclose(file), 0);
    assert_int_equal(ledger_each_abandoned(".", check_second_entry), 1);
    assert_int_equal(access("masks.abcdef", F_OK), -1);
}

static void a_mask_is_still_known_after_a_hundred_cpus_were_lent_one_by_one(void **state)
{
    uint64_t kept[MASKS_KEPT] = {0};
    struct cpus mask = {0};

    for (uint32_t cpu = 0; cpu <= 100; cpu++) {
        cpus_put(&mask, cpu, true);
        masks_note(kept, mask_hash(&mask));
    }
    assert_true(masks_include(kept, mask_hash(&(struct cpus){{1}})));
    assert_false(masks_include(kept, mask_hash(&(struct cpus){{2}})));
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(a_ledger_of_the_first_layout_is_read_and_removed),
        TEST(a_mask_is_still_known_after_a_hundred_cpus_were_lent_one_by_one),
    };

    return cmocka_run_group_tests(tests, NULL, NULL);
}
