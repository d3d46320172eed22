# The BPF object, and the skeleton header that embeds it in the program.
BPF_FLAGS = -target bpf -O2 -g -idirafter /usr/include/$(shell $(CC) -print-multiarch)
GENERATED += $(BUILD)/gen/lifecycle.skel.h

$(BUILD)/gen/lifecycle.bpf.o: bpf/lifecycle.bpf.c $(wildcard bpf/*.h)
	@mkdir -p $(@D)
	$(CLANG) $(BPF_FLAGS) -Wall $(WERROR) -c -o $@.full $<
	$(BPFTOOL) gen object $@ $@.full

$(BUILD)/gen/lifecycle.skel.h: $(BUILD)/gen/lifecycle.bpf.o
	$(BPFTOOL) gen skeleton $< name lifecycle > $@

$(BUILD)/tidy/bpf/%: TIDY_FLAGS = $(BPF_FLAGS)
