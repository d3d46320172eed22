$(filter $(BUILD)/tests/host/%,$(UNIT_TESTS)): $(BUILD)/tests/agent/scratch.o
$(BUILD)/tests/host/test_host: LIBS += -Wl,--wrap=load_forget
$(BUILD)/tests/host/test_neighbours: LIBS += -Wl,--wrap=procfs_cpu_us,--wrap=procfs_state,--wrap=clock_gettime
