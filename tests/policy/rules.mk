# The policy library's tests, its check against known optima, and its benchmark.
POLICY_BUILD := $(BUILD)/tests/policy
POLICY_TOOLS := $(POLICY_BUILD)/optima $(POLICY_BUILD)/bench

$(filter $(POLICY_BUILD)/%,$(UNIT_TESTS)): $(POLICY_BUILD)/instance.o
$(POLICY_BUILD)/test_theorems: $(POLICY_BUILD)/naive.o
$(POLICY_BUILD)/test_memory: override LDFLAGS += -Wl,--wrap=malloc,--wrap=calloc,--wrap=realloc

$(POLICY_TOOLS): %: %.o $(POLICY_BUILD)/instance.o $(BUILD)/libevenkeel.a
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $^ -lm

.PHONY: check-optima bench-policy

TEST_TARGETS += $(if $(OPTIMA),check-optima)
check-optima: $(POLICY_BUILD)/optima ## measure refinement against known optima (OPTIMA=folder)
	@tests/each.sh $< '$(OPTIMA)'

bench-policy: $(POLICY_BUILD)/bench ## measure the time and memory that the policies take
	$<
