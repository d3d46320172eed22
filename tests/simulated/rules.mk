# The real live session on a simulated host. These objects come before agent.a, and so replace its
# observer, confiner, sizer and probes of the host.
SIMULATED := $(BUILD)/tests/simulated
SIMULATED_PROGRAMS := $(SIMULATED)/test_scripts $(SIMULATED)/table
SIMULATED_WRAPS := clock_gettime ppoll fopen pthread_create setpriority summary_event

.PHONY: bench-scripts

$(SIMULATED_PROGRAMS): $(patsubst %,$(SIMULATED)/%.o,confiner kernel machine observer scripts shares \
	shell simulate sizer)
$(SIMULATED_PROGRAMS): LIBS += $(SIMULATED_WRAPS:%=-Wl,--wrap=%)
$(SIMULATED)/test_shares: $(SIMULATED)/shares.o

$(SIMULATED)/table: $(SIMULATED)/table.o $(ARCHIVES)
	$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(ARCHIVES) $(LIBS)

bench-scripts: $(SIMULATED)/table ## run shell loops on a simulated host (ONLY=regex; LOG=file keeps the last one's decisions)
	@$< '$(ONLY)' $(LOG)
