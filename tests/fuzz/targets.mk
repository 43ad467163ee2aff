# make fuzz: runs each libFuzzer target for FUZZ_SECONDS. What they learn and find stays in $(BUILD)/fuzz.

FUZZ_SECONDS ?= 60
FUZZ_TARGETS ?= $(patsubst tests/fuzz/fuzz_%.c,%,$(wildcard tests/fuzz/fuzz_*.c))
FUZZERS := $(FUZZ_TARGETS:%=$(BUILD)/tests/fuzz/fuzz_%)

SEED_map = cp maps/*.yaml tests/data/format-1/*.yaml $(BUILD)/corpus/map/
SEED_config = sed -n '/ listen:/,$$s/^. //p' etc/config.yaml > $(BUILD)/corpus/config/example

.PHONY: fuzz run-fuzzers $(FUZZ_TARGETS:%=run-fuzzer-%)

fuzz:
	@.ci/install-packages build fuzz
	@$(MAKE) --no-print-directory -j$(JOBS) BUILD=$(BUILD)/fuzz CC=clang CFLAGS='-O1 -g' CPPFLAGS= \
		SANITIZE='-fsanitize=fuzzer-no-link,address,undefined -fno-sanitize-recover=all' run-fuzzers

run-fuzzers: $(FUZZ_TARGETS:%=run-fuzzer-%)

$(FUZZERS): %: %.o $(ARCHIVE)
	@$(LINK) -fsanitize=fuzzer -o $@ $^ $(LDLIBS)

$(FUZZ_TARGETS:%=run-fuzzer-%): run-fuzzer-%: $(BUILD)/tests/fuzz/fuzz_%
	@mkdir -p $(BUILD)/corpus/$*
	@$(SEED_$*)
	@$< -max_total_time=$(FUZZ_SECONDS) -timeout=10 -artifact_prefix=$(BUILD)/$*- $(BUILD)/corpus/$* \
		> $(BUILD)/$*.log 2>&1 || { tail -n 60 $(BUILD)/$*.log; exit 1; }
	@echo "$*: $$(tail -n 1 $(BUILD)/$*.log)"

-include $(FUZZERS:=.d)
