# make test-cross             build for both kinds of Raspberry Pi, and run the unit tests under qemu-user
# make test-arm64, test-armhf the same for one
# make deb-arm64, deb-armhf   build that architecture's package

CROSS_ARCHITECTURES := arm64 armhf
TRIPLET_arm64 := aarch64-linux-gnu
TRIPLET_armhf := arm-linux-gnueabihf
EMULATOR_arm64 := qemu-aarch64
EMULATOR_armhf := qemu-arm

# In recipes whose stem is the architecture.
SYSROOT = $(abspath $(BUILD))/sysroot-$*/root
CROSS_FLAGS = --sysroot=$(SYSROOT)
CROSS_SEARCH = PKG_CONFIG_SYSROOT_DIR=$(SYSROOT) \
	PKG_CONFIG_LIBDIR=$(SYSROOT)/usr/lib/$(TRIPLET_$*)/pkgconfig:$(SYSROOT)/usr/share/pkgconfig

.PHONY: test-cross cross-tools $(CROSS_ARCHITECTURES:%=test-%) $(CROSS_ARCHITECTURES:%=deb-%)

test-cross: $(CROSS_ARCHITECTURES:%=test-%)

cross-tools:
	@.ci/install-packages build cross

$(BUILD)/sysroot-%/shlibs: tests/cross/sysroot.sh .ci/packages/build
	$< $* $(@D) $$(grep -e '-dev$$' .ci/packages/build) libcmocka-dev

$(CROSS_ARCHITECTURES:%=test-%): test-%: $(BUILD)/sysroot-%/shlibs cross-tools
	@$(SUBMAKE) BUILD=$(BUILD)/$* CC='$(TRIPLET_$*)-gcc $(CROSS_FLAGS)' AR=$(TRIPLET_$*)-ar \
		PKG_CONFIG='env $(CROSS_SEARCH) pkg-config' UNIT_RUNNER='$(EMULATOR_$*) -L $(SYSROOT)' \
		all run-units

# debhelper calls TRIPLET-pkg-config, which Debian ships only with foreign packages.
$(CROSS_ARCHITECTURES:%=deb-%): deb-%: $(BUILD)/sysroot-%/shlibs cross-tools
	@.ci/install-packages deb
	@$(call copy-sources,$(BUILD)/deb-$*)
	@cp $< $(BUILD)/deb-$*/source/debian/shlibs.local
	@ln -s "$$(command -v pkg-config)" $(BUILD)/deb-$*/$(TRIPLET_$*)-pkg-config
	$(call build-deb,$(BUILD)/deb-$*,--host-arch=$* --no-check-builddeps,$(CROSS_SEARCH) \
		PATH="$(abspath $(BUILD))/deb-$*:$$PATH" SYSROOT=$(SYSROOT))
