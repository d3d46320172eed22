$(filter $(BUILD)/tests/jobs/test_%,$(UNIT_TESTS)): $(BUILD)/tests/jobs/tree.o
