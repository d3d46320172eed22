# Installing, the Debian package and the release tarball. The agent reads its configuration from
# /etc under any PREFIX, so that and its unit are left out of one user's own install.
PACKAGING := agent/packaging
CONFIGURATION = $(DESTDIR)/etc/evenkeel/evenkeel.conf
INSTALLED_PROGRAM = $(DESTDIR)$(PREFIX)/bin/evenkeel
INSTALLED_MANUAL = $(DESTDIR)$(PREFIX)/share/man/man8/evenkeel.8
INSTALLED_COMPLETION = $(DESTDIR)$(PREFIX)/share/bash-completion/completions/evenkeel
INSTALLED_GUIDES = $(DESTDIR)$(PREFIX)/share/doc/evenkeel
GUIDES := $(wildcard docs/*.md)
UNIT_DIR ?= $(PREFIX)/lib/systemd/system
INSTALLED_UNIT = $(DESTDIR)$(UNIT_DIR)/evenkeel.service
DEB := $(BUILD)/evenkeel_$(VERSION)_$(shell dpkg --print-architecture 2>/dev/null).deb
TARBALL := $(BUILD)/evenkeel-$(VERSION)-linux-$(shell uname -m).tar.gz
FOR_THE_HOST = $(or $(DESTDIR),$(and $(filter 0,$(shell id -u)),$(filter-out %/.local,$(PREFIX:/=))))

.PHONY: install uninstall deb dist

install: $(BUILD)/evenkeel install-lib ## install under PREFIX and DESTDIR; keeps a configuration
	install -D -m 755 $< '$(INSTALLED_PROGRAM)'
	install -D -m 644 docs/evenkeel.8 '$(INSTALLED_MANUAL)'
	install -D -m 644 -t '$(INSTALLED_GUIDES)' $(GUIDES)
	install -D -m 644 $(PACKAGING)/completion.bash '$(INSTALLED_COMPLETION)'
ifneq ($(FOR_THE_HOST),)
	sed 's|@PREFIX@|$(PREFIX)|' $(PACKAGING)/evenkeel.service.in | \
		install -D -m 644 /dev/stdin '$(INSTALLED_UNIT)'
	test -e '$(CONFIGURATION)' || install -D -m 644 $(PACKAGING)/evenkeel.conf '$(CONFIGURATION)'
endif

uninstall: uninstall-lib ## remove what install made; keeps history and an edited configuration
	rm -f '$(INSTALLED_PROGRAM)' '$(INSTALLED_MANUAL)' '$(INSTALLED_COMPLETION)' '$(INSTALLED_UNIT)'
	rm -f $(GUIDES:docs/%='$(INSTALLED_GUIDES)/%') && rm -fd '$(INSTALLED_GUIDES)'
ifneq ($(FOR_THE_HOST),)
	if cmp -s $(PACKAGING)/evenkeel.conf '$(CONFIGURATION)'; then rm '$(CONFIGURATION)' && \
		rmdir --ignore-fail-on-non-empty '$(DESTDIR)/etc/evenkeel'; fi
endif

deb: $(DEB) ## build the Debian package

$(DEB): $(BUILD)/evenkeel $(BUILD)/libevenkeel.a docs/evenkeel.8 $(GUIDES) \
		$(wildcard $(PACKAGING)/*.* $(PACKAGING)/debian/*)
	rm -rf $(BUILD)/deb
	$(MAKE) -s install DESTDIR='$(abspath $(BUILD))/deb' PREFIX=/usr UNIT_DIR=/lib/systemd/system
	$(PACKAGING)/deb.sh $(BUILD)/deb $(VERSION) $@

all: $(TARBALL)
dist: $(TARBALL) ## build the release tarball, which needs no library but glibc

# DT_RPATH, unlike DT_RUNPATH, also serves the libraries' own needs, and unlike LD_LIBRARY_PATH it
# does not reach the jobs.
$(BUILD)/dist/evenkeel: $(BUILD)/agent/cli/main.o $(ARCHIVES)
	@mkdir -p $(@D)
	$(CC) $(CFLAGS) $(LDFLAGS) -Wl,--disable-new-dtags,-rpath,'$$ORIGIN/../lib/evenkeel' \
		-o $@ $^ $(LIBS)

$(TARBALL): $(BUILD)/dist/evenkeel docs/evenkeel.8 $(GUIDES) $(wildcard $(PACKAGING)/*.*)
	$(PACKAGING)/tarball.sh $< $@
