TEST_TARGETS += test-wrapper test-delivery

.PHONY: test-wrapper test-delivery

WRAPPED := $(BUILD)/tests/wrap/listen $(BUILD)/tests/wrap/clock

$(WRAPPED): %: %.o
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $<

test-wrapper: $(BUILD)/evenkeel $(WRAPPED) ## compare commands under `run` with the same commands alone
	@python3 -B tests/wrap/alike.py $^

test-delivery: $(TARBALL) ## test the release tarball, and an ordinary user's install
	@tests/wrap/delivery.sh $(BUILD) $<
