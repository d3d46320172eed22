.PHONY: bench-simulated

$(addprefix $(BUILD)/tests/engine/test_,engine crowd reviews spare): $(BUILD)/tests/engine/driver.o
$(addprefix $(BUILD)/tests/engine/test_,scenarios spare): $(BUILD)/tests/engine/host.o

$(BUILD)/tests/engine/table: $(BUILD)/tests/engine/table.o $(BUILD)/tests/engine/host.o $(ARCHIVES)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

bench-simulated: $(BUILD)/tests/engine/table ## simulated gain against estimate error, up to 256 CPUs
	@$< $(SEEDS)
