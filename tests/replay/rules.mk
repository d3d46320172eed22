.PHONY: test-replay test-page check-traces bench-replay
TEST_TARGETS += test-replay test-page $(if $(TRACES),check-traces)

$(addprefix $(BUILD)/tests/replay/test_,input formats): $(BUILD)/tests/replay/reading.o

test-replay: $(BUILD)/evenkeel ## test the replay command
	@tests/each.sh 'env EVENKEEL=$<' $(addprefix tests/replay/,command.sh cases.sh verdict.sh) \
		'tests/replay/check-traces.sh $< tests/replay/fixtures'

test-page: $(BUILD)/evenkeel ## test the HTML report in headless Chromium
	@EVENKEEL=$< tests/replay/page.sh

check-traces: $(BUILD)/evenkeel ## check the traces in TRACES=folder against its EXPECTED.tsv
	@tests/each.sh 'tests/replay/check-traces.sh $<' $(or $(TRACES),$(error name a folder with TRACES=))

bench-replay: $(BUILD)/evenkeel ## time replay against sort -n, and at ten million tasks
	@tests/replay/bench.sh $<
