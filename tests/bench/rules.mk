.PHONY: bench bench-slices bench-queue bench-shards bench-promise bench-footprint

$(BUILD)/tests/bench/burn $(BUILD)/tests/bench/turns: $(BUILD)/%: %.c
	@mkdir -p $(@D)
	$(CC) -D_GNU_SOURCE -O2 -Wall -fopenmp -o $@ $<

$(BUILD)/tests/bench/churn: tests/bench/churn.c
	@mkdir -p $(@D)
	$(CC) -O2 -Wall -static -o $@ $<

bench: $(BUILD)/evenkeel $(BUILD)/tests/bench/burn $(BUILD)/tests/bench/turns ## race the kernel, as nobody too if run by root (BENCH='--only long --quick')
	python3 -B tests/bench/bench.py $(BUILD) $(BENCH)
	python3 -B tests/bench/slices_bench.py $(BUILD) $(BENCH)
	python3 -B tests/bench/queue_bench.py $(BUILD) $(BENCH)
	python3 -B tests/bench/promise.py $(BUILD) $(BENCH)

bench-slices: $(BUILD)/evenkeel $(BUILD)/tests/bench/turns ## race long slices set by hand, and time a neighbour; nothing else
	python3 -B tests/bench/slices_bench.py $(BUILD) $(BENCH)

bench-queue: $(BUILD)/evenkeel $(BUILD)/tests/bench/burn ## race the launchers against xargs and GNU parallel, and nothing else
	python3 -B tests/bench/queue_bench.py $(BUILD) $(BENCH)

bench-shards: $(BUILD)/evenkeel ## compare --shard with other splits (TRACES='/path/to/a.joblog ...')
	python3 -B tests/bench/shard_bench.py $(BUILD) $(TRACES)

bench-promise: $(BUILD)/evenkeel $(BUILD)/tests/bench/burn ## compare replay's promise with live runs, and nothing else
	python3 -B tests/bench/promise.py $(BUILD) $(BENCH)

bench-footprint: $(BUILD)/evenkeel $(BUILD)/tests/bench/churn ## measure the agent's wake-ups and memory (root)
	python3 -B tests/bench/footprint.py $(BUILD) $(BENCH)
