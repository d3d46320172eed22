$(filter $(BUILD)/tests/host/%,$(UNIT_TESTS)): $(BUILD)/tests/agent/scratch.o
