#include "host/topology.h"

#include "base/files.h"

#include <fcntl.h>
#include <hwloc.h>
#include <string.h>

/* hwloc also tells apart cores that only boost a little higher than their neighbours. */
#define AS_FAST 0.85

void topology_prepare(void)
{
    setenv("HWLOC_PLUGINS_PATH", "", 1);
    setenv("HWLOC_HIDE_ERRORS", "2", 1);
}

static void add_cpus(struct cpus *cpus, hwloc_const_bitmap_t bitmap)
{
    for (int cpu = hwloc_bitmap_first(bitmap); cpu >= 0 && cpu < CPUS_MAX;
         cpu = hwloc_bitmap_next(bitmap, cpu))
        cpus_put(cpus, (uint32_t)cpu, true);
}

static void read_cores(hwloc_topology_t topology, struct offer *offer)
{
    for (hwloc_obj_t core = NULL;
         (core = hwloc_get_next_obj_by_type(topology, HWLOC_OBJ_CORE, core));) {
        struct cpus threads = {0};

        add_cpus(&threads, core->cpuset);
        offer_add_core(offer, &threads);
    }
}

/* "" if hwloc has no such fact about the kind. */
static const char *fact_of(hwloc_topology_t topology, int kind, const char *name)
{
    struct hwloc_info_s *info;
    unsigned count;

    if (hwloc_cpukinds_get_info(topology, (unsigned)kind, NULL, NULL, &count, &info, 0) == 0)
        for (unsigned i = 0; i < count; i++)
            if (strcmp(info[i].name, name) == 0)
                return info[i].value;
    return "";
}

static bool falls_short(hwloc_topology_t topology, int kind, int best, const char *name)
{
    double own = strtod(fact_of(topology, kind, name), NULL);

    return own > 0 && own < AS_FAST * strtod(fact_of(topology, best, name), NULL);
}

/* The kinds come slowest first, unless their efficiency is -1. */
static void read_kinds(hwloc_topology_t topology, struct offer *offer)
{
    int best = hwloc_cpukinds_get_nr(topology, 0) - 1, efficiency;
    hwloc_bitmap_t cpus = hwloc_bitmap_alloc();

    for (int kind = 0; cpus && kind < best; kind++)
        if (hwloc_cpukinds_get_info(topology, (unsigned)kind, cpus, &efficiency, NULL, NULL, 0) ==
                0 &&
            efficiency >= 0 &&
            (strcmp(fact_of(topology, kind, "CoreType"), fact_of(topology, best, "CoreType")) !=
                 0 ||
             falls_short(topology, kind, best, "LinuxCapacity") ||
             falls_short(topology, kind, best, "FrequencyMaxMHz")))
            add_cpus(&offer->slow, cpus);
    hwloc_bitmap_free(cpus);
}

/* hwloc 2.9 knows Intel's types of core only from its x86 back end. */
static void read_atoms(struct offer *offer)
{
    char text[CPUS_TEXT_MAX];
    struct cpus atoms;

    if (read_text(AT_FDCWD, "/sys/devices/cpu_atom/cpus", text, sizeof text) > 0 &&
        cpus_parse(text, &atoms) == 0)
        cpus_unite(&offer->slow, &atoms);
}

/* Without the first flag, hwloc's x86 back end would run us on each CPU in turn. */
void topology_read(struct offer *offer)
{
    hwloc_topology_t topology;

    offer->slow = (struct cpus){0};
    memset(offer->core, 0, sizeof offer->core);
    if (hwloc_topology_init(&topology) < 0)
        return;
    hwloc_topology_set_flags(topology, HWLOC_TOPOLOGY_FLAG_DONT_CHANGE_BINDING |
                                           HWLOC_TOPOLOGY_FLAG_INCLUDE_DISALLOWED);
    hwloc_topology_set_all_types_filter(topology, HWLOC_TYPE_FILTER_KEEP_NONE);
    hwloc_topology_set_type_filter(topology, HWLOC_OBJ_CORE, HWLOC_TYPE_FILTER_KEEP_ALL);
    if (hwloc_topology_load(topology) == 0) {
        read_cores(topology, offer);
        read_kinds(topology, offer);
        if (hwloc_topology_is_thissystem(topology))
            read_atoms(offer);
    }
    hwloc_topology_destroy(topology);
}
