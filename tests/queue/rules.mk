.PHONY: test-queue bench-simulated bench-simulated-queue
TEST_TARGETS += test-queue

$(BUILD)/tests/queue/test_parts: $(BUILD)/tests/agent/scratch.o

$(BUILD)/tests/queue/table: $(BUILD)/tests/queue/table.o $(ARCHIVES)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ $(LIBS)

test-queue: $(BUILD)/evenkeel ## test the queue, also against xargs and GNU parallel (ONLY=regex)
	@EVENKEEL=$< ONLY='$(ONLY)' python3 -B tests/queue/main.py

bench-simulated: bench-simulated-queue
bench-simulated-queue: $(BUILD)/tests/queue/table
	@$<
