$(filter $(BUILD)/tests/agent/%,$(UNIT_TESTS)): $(BUILD)/tests/agent/scratch.o
$(BUILD)/tests/agent/test_confine: LIBS += -Wl,--wrap=affinity_set,--wrap=procfs_each_thread
$(BUILD)/tests/agent/test_slice: LIBS += -Wl,--wrap=syscall
