$(filter $(BUILD)/tests/estimate/%,$(UNIT_TESTS)): $(BUILD)/tests/agent/scratch.o $(BUILD)/tests/estimate/props.o
