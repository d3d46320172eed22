/* Quotas from a made-up /proc, topologies that hwloc makes up, and real processes that are bound.
 */
#include "tests/agent/scratch.h"

#include "base/clock.h"
#include "base/memory.h"
#include "base/procfs.h"
#include "base/text.h"
#include "host/bound.h"
#include "host/host.h"
#include "host/quota.h"
#include "host/topology.h"

#include <hwloc.h>
#include <pthread.h>
#include <signal.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>

static struct quota quota;

static void use_cgroups(const char *own, const char *mounts)
{
    static const char *const folders[] = {"proc",  "proc/self", "proc/7", "t p",
                                          "t p/a", "t p/a/b",   "t p/a/c"};

    for (size_t i = 0; i < COUNT(folders); i++)
        mkdir(folders[i], 0700);
    write_file("proc/self/cgroup", own);
    write_file("proc/self/mountinfo", mounts);
    quota = (struct quota){.proc = "proc"};
    quota_add(&quota, 0, true);
}

#define V2 "1 2 0:3 / t\\040p rw shared:4 - cgroup2 none rw\n"

static void the_tightest_quota_above_counts_and_may_change(void **state)
{
    use_cgroups("0::/a/b\n", V2);
    assert_int_equal(quota_read(&quota), 0);
    write_file("t p/a/b/cpu.max", "max 100000\n");
    write_file("t p/cpu.max", "400000 100000\n");
    assert_int_equal(quota_read(&quota), 4000);
    write_file("t p/a/cpu.max", "75000 50000\n");
    assert_int_equal(quota_read(&quota), 1500);
}

static void so_it_does_on_cgroup_v1_in_a_container(void **state)
{
    use_cgroups("5:cpuset:/\n4:cpu,cpuacct:/box/a\n0::/\n",
                "1 2 0:3 / none rw - cgroup cgroup rw,cpuset\n"
                "1 2 0:3 /box t\\040p rw - cgroup cgroup rw,cpu,cpuacct\n");
    write_file("t p/a/cpu.cfs_quota_us", "-1\n");
    write_file("t p/a/cpu.cfs_period_us", "100000\n");
    write_file("t p/cpu.cfs_quota_us", "25000\n");
    write_file("t p/cpu.cfs_period_us", "100000\n");
    assert_int_equal(quota_read(&quota), 250);
}

static void only_a_quota_that_all_tasks_share_counts(void **state)
{
    use_cgroups("0::/a/b\n", V2);
    write_file("proc/7/cgroup", "0::/a/c\n");
    write_file("t p/a/b/cpu.max", "100000 100000\n");
    write_file("t p/a/c/cpu.max", "200000 100000\n");
    write_file("t p/a/cpu.max", "300000 100000\n");
    assert_true(quota_add(&quota, 7, false));
    assert_false(quota_add(&quota, 0, false) || quota_add(&quota, 8, false));
    assert_int_equal(quota_read(&quota), 3000);
    assert_true(quota_add(&quota, 7, true));
    assert_int_equal(quota_read(&quota), 2000);
    assert_true(quota_add(&quota, 8, true));
    assert_int_equal(quota_read(&quota), 0);
}

static void on_cgroup_v1_the_top_cgroup_of_an_exiting_task_does_not_count(void **state)
{
    use_cgroups("4:cpu:/a\n", "1 2 0:3 / t\\040p rw - cgroup cgroup rw,cpu\n");
    write_file("proc/7/cgroup", "4:cpu:/\n");
    write_file("proc/7/stat", "7 (job) R 1 7 7 0 -1 4\n");
    assert_false(quota_add(&quota, 7, false));
    write_file("proc/7/stat", "7 (job) R 1 7 7 0 -1 0\n");
    assert_true(quota_add(&quota, 7, false));
}

static void a_file_that_makes_no_sense_means_no_quota_there(void **state)
{
    static const char *const texts[] = {
        "", "100", "100 0\n", "0 100\n", "-5 100\n", "x y\n", "99999999999999999999999 1\n"};

    use_cgroups("0::/a/b\n", V2);
    write_file("t p/cpu.max", "400000 100000\n");
    for (size_t i = 0; i < COUNT(texts); i++) {
        write_file("t p/a/cpu.max", texts[i]);
        assert_int_equal(quota_read(&quota), 4000);
    }
    use_cgroups("0::/../elsewhere\n", V2);
    assert_int_equal(quota_read(&quota), 0);
    use_cgroups("0::/a\n", "damaged\n");
    assert_int_equal(quota_read(&quota), 0);
}

static struct offer offer;

static void read_topology(const char *variable, const char *value)
{
    offer = (struct offer){0};
    setenv(variable, value, 1);
    topology_read(&offer);
    unsetenv(variable);
}

static void the_threads_of_a_core_are_found_however_they_are_numbered(void **state)
{
    read_topology("HWLOC_SYNTHETIC", "pack:2 core:2 pu:2(indexes=0,4,1,5,2,6,3,7)");
    assert_memory_equal(offer.core, ((uint16_t[]){1, 2, 3, 4, 1, 2, 3, 4, 0}),
                        9 * sizeof(uint16_t));
    assert_int_equal(cpus_count(&offer.slow), 0);
    read_topology("HWLOC_SYNTHETIC", "core:4 pu:1");
    assert_memory_equal(&offer, &(struct offer){0}, sizeof offer);
}

/* The slow CPUs of four, of which the first two have one value of the fact and the rest another. */
static unsigned long slow_by(char *fact, char *first, char *rest)
{
    hwloc_bitmap_t cpus = hwloc_bitmap_alloc();
    hwloc_topology_t topology;

    hwloc_topology_init(&topology);
    hwloc_topology_set_synthetic(topology, "core:4 pu:1");
    assert_int_equal(hwloc_topology_load(topology), 0);
    for (int i = 0; i < 2; i++) {
        char *value = i ? rest : first;

        hwloc_bitmap_from_ulong(cpus, i ? 0xc : 0x3);
        hwloc_cpukinds_register(topology, cpus, (int)strtol(value, NULL, 10) ?: -1, 1,
                                &(struct hwloc_info_s){fact, value}, 0);
    }
    assert_int_equal(hwloc_topology_export_xml(topology, "host.xml", 0), 0);
    hwloc_topology_destroy(topology);
    hwloc_bitmap_free(cpus);
    read_topology("HWLOC_XMLFILE", "host.xml");
    return offer.slow.word[0];
}

static void a_core_is_slow_by_its_kind_and_not_by_a_small_boost(void **state)
{
    assert_int_equal(slow_by("CoreType", "IntelCore", "IntelAtom"), 0xc);
    assert_int_equal(slow_by("LinuxCapacity", "446", "1024"), 0x3);
    assert_int_equal(slow_by("FrequencyMaxMHz", "5100", "3300"), 0xc);
    assert_int_equal(slow_by("FrequencyMaxMHz", "5100", "4900"), 0);
}

static void *spin_on(void *mask)
{
    affinity_set(0, mask);
    while (sched_yield() == 0)
        continue;
    return NULL;
}

static bool is_another(void *pid, int other)
{
    return other != *(int *)pid;
}

static void a_busy_thread_that_is_bound_is_found_until_it_has_stood_still(void **state)
{
    struct cpus all, one = {0}, found = {0};
    struct process_times bound = {0};

    affinity_get(0, &all);
    cpus_put(&one, cpus_next(&all, 0), true);

    int pid = fork();

    if (pid == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        pthread_create(&(pthread_t){0}, NULL, spin_on, &one);
        pause();
    }
    for (int i = 0; i < 4000 && cpus_count(&found) == 0; i++, usleep(5000))
        found = bound_find(&bound, &one, is_another, &pid, 0);
    assert_memory_equal(&found, &one, sizeof one);
    for (int64_t before_us = procfs_cpu_us(pid); procfs_cpu_us(pid) < before_us + 1000;)
        usleep(1000);
    kill(pid, SIGSTOP);
    waitpid(pid, NULL, WUNTRACED);

    struct cpus pausing = bound_find(&bound, &one, is_another, &pid, 4000);

    found = bound_find(&bound, &one, is_another, &pid, 8000);
    kill(pid, SIGKILL);
    waitpid(pid, NULL, 0);
    process_times_clear(&bound);
    assert_memory_equal(&pausing, &one, sizeof one);
    assert_int_equal(cpus_count(&found), 0);
}

static unsigned forgotten;

void __wrap_load_forget(struct load *load)
{
    forgotten++;
}

static void measure_nothing(void *context, struct own_work *own)
{
}

static bool owns_all(void *context, int pid)
{
    return true;
}

static void outside_work_is_forgotten_after_a_pause_and_not_after_a_slow_round(void **state)
{
    struct cpus cpus, none = {0};
    struct tenancy tenancy = {&cpus, &none, 0, 2, true, true, measure_nothing, owns_all};
    struct host *host = host_new();
    int64_t now_us = clock_us(CLOCK_MONOTONIC);

    assert_int_equal(affinity_get(0, &cpus), 0);
    host_update(host, &tenancy, now_us);
    forgotten = 0;
    host_update(host, &tenancy, now_us += 100 * SECOND);
    assert_int_equal(forgotten, 0);
    host_update(host, &(struct tenancy){&cpus, &none}, now_us += 100 * SECOND);
    host_update(host, &tenancy, now_us + 100 * SECOND);
    assert_int_equal(forgotten, 1);
    host_free(host);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(outside_work_is_forgotten_after_a_pause_and_not_after_a_slow_round),
        TEST(the_tightest_quota_above_counts_and_may_change),
        TEST(so_it_does_on_cgroup_v1_in_a_container),
        TEST(only_a_quota_that_all_tasks_share_counts),
        TEST(on_cgroup_v1_the_top_cgroup_of_an_exiting_task_does_not_count),
        TEST(a_file_that_makes_no_sense_means_no_quota_there),
        TEST(the_threads_of_a_core_are_found_however_they_are_numbered),
        TEST(a_core_is_slow_by_its_kind_and_not_by_a_small_boost),
        TEST(a_busy_thread_that_is_bound_is_found_until_it_has_stood_still),
    };

    topology_prepare();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
