# make test-qemu  install the package in an emulated Debian machine, and try it under real systemd.
#                 Needs an amd64 host, and root or user namespaces to build the guest.

GUEST := $(BUILD)/guest

.PHONY: test-qemu qemu-tools

test-qemu: deb $(GUEST)/root.cpio
	GUEST=$(abspath $(GUEST)) DEB=$(abspath $(DEB)) PYTHONPATH=tests/e2e \
		$(PYTHON) -B -m pytest -v -x -p no:cacheprovider tests/qemu $(PYTEST_FLAGS)

qemu-tools:
	@.ci/install-packages test qemu

$(GUEST)/root.cpio: tests/qemu/build-guest.sh | qemu-tools
	$< $(@D)
