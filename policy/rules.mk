# Installs libevenkeel for other programs to embed.
LIBDIR ?= $(PREFIX)/lib

.PHONY: install-lib uninstall-lib test-install-lib

install-lib: $(BUILD)/libevenkeel.a ## install the library, its header and its pkg-config file
	install -D -m 644 $< '$(DESTDIR)$(LIBDIR)/libevenkeel.a'
	install -D -m 644 policy/evenkeel.h '$(DESTDIR)$(PREFIX)/include/evenkeel.h'
	sed -e 's|@PREFIX@|$(PREFIX)|' -e 's|@LIBDIR@|$(LIBDIR)|' -e 's|@VERSION@|$(VERSION)|' \
		policy/evenkeel.pc.in >$(BUILD)/evenkeel.pc
	install -D -m 644 $(BUILD)/evenkeel.pc '$(DESTDIR)$(LIBDIR)/pkgconfig/evenkeel.pc'

uninstall-lib: ## remove what install-lib installed
	rm -f '$(DESTDIR)$(LIBDIR)/libevenkeel.a' '$(DESTDIR)$(PREFIX)/include/evenkeel.h' \
		'$(DESTDIR)$(LIBDIR)/pkgconfig/evenkeel.pc'

TEST_TARGETS += test-install-lib
test-install-lib: $(BUILD)/libevenkeel.a ## build docs/example.c against an installed library
	@MAKE='$(MAKE)' CC='$(CC)' tests/policy/install.sh
