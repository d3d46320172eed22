# Installing, and the Debian package. The program reads its configuration from /etc under any PREFIX.
PACKAGING := agent/packaging
CONFIGURATION = $(DESTDIR)/etc/evenkeel/evenkeel.conf
INSTALLED_PROGRAM = $(DESTDIR)$(PREFIX)/bin/evenkeel
INSTALLED_MANUAL = $(DESTDIR)$(PREFIX)/share/man/man8/evenkeel.8
INSTALLED_COMPLETION = $(DESTDIR)$(PREFIX)/share/bash-completion/completions/evenkeel
INSTALLED_GUIDE = $(DESTDIR)$(PREFIX)/share/doc/evenkeel/operations.md
UNIT_DIR ?= $(PREFIX)/lib/systemd/system
INSTALLED_UNIT = $(DESTDIR)$(UNIT_DIR)/evenkeel.service
DEB := $(BUILD)/evenkeel_$(VERSION)_$(shell dpkg --print-architecture 2>/dev/null).deb

.PHONY: install uninstall deb

install: $(BUILD)/evenkeel install-lib ## install under PREFIX and DESTDIR; keeps a configuration
	install -D -m 755 $< '$(INSTALLED_PROGRAM)'
	install -D -m 644 docs/evenkeel.8 '$(INSTALLED_MANUAL)'
	install -D -m 644 docs/operations.md '$(INSTALLED_GUIDE)'
	install -D -m 644 $(PACKAGING)/completion.bash '$(INSTALLED_COMPLETION)'
	sed 's|@PREFIX@|$(PREFIX)|' $(PACKAGING)/evenkeel.service.in | \
		install -D -m 644 /dev/stdin '$(INSTALLED_UNIT)'
	test -e '$(CONFIGURATION)' || install -D -m 644 $(PACKAGING)/evenkeel.conf '$(CONFIGURATION)'

uninstall: uninstall-lib ## remove what install made; keeps history and an edited configuration
	rm -f '$(INSTALLED_PROGRAM)' '$(INSTALLED_MANUAL)' '$(INSTALLED_COMPLETION)' '$(INSTALLED_UNIT)'
	rm -f '$(INSTALLED_GUIDE)' && rm -fd '$(DESTDIR)$(PREFIX)/share/doc/evenkeel'
	if cmp -s $(PACKAGING)/evenkeel.conf '$(CONFIGURATION)'; then rm '$(CONFIGURATION)' && \
		rmdir --ignore-fail-on-non-empty '$(DESTDIR)/etc/evenkeel'; fi

deb: $(DEB) ## build the Debian package

$(DEB): $(BUILD)/evenkeel $(BUILD)/libevenkeel.a docs/evenkeel.8 docs/operations.md \
		$(wildcard $(PACKAGING)/*.* $(PACKAGING)/debian/*)
	rm -rf $(BUILD)/deb
	$(MAKE) -s install DESTDIR='$(abspath $(BUILD))/deb' PREFIX=/usr UNIT_DIR=/lib/systemd/system
	$(PACKAGING)/deb.sh $(BUILD)/deb $(VERSION) $@
