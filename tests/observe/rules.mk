# Stand-ins for things that a test cannot make this kernel do.
$(BUILD)/tests/observe/test_observe: LIBS += -Wl,--wrap=probe_skipped,--wrap=procfs_lists_children,--wrap=procfs_read
