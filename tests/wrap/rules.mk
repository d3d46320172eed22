TEST_TARGETS += test-wrapper

.PHONY: test-wrapper

$(BUILD)/tests/wrap/listen: $(BUILD)/tests/wrap/listen.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $<

test-wrapper: $(BUILD)/evenkeel $(BUILD)/tests/wrap/listen ## compare commands under `run` with the same commands alone
	@python3 -B tests/wrap/alike.py $^
