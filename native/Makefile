# The kernel without Python. The package itself is built by ../setup.py.
#
#   make test        the C tests, under the address and undefined-behaviour sanitisers
#   make test-neon   the same tests for 64-bit ARM, under qemu
#   make lint        check the formatting; `make format` mends it
#
# The tests in ../tests/native and the benchmarks in ../tools build the programs in harness/.

BUILD ?= build
ARM_CC ?= aarch64-linux-gnu-gcc
QEMU ?= qemu-aarch64

KERNEL := $(wildcard *.c variants/*.c)
HEADERS := $(wildcard *.h */*.h) Makefile
TESTS := $(wildcard tests/*.c)
FLAGS := -I. -std=gnu11 -ffp-contract=off -Wall -Wextra -Wpedantic -Wshadow -Wconversion \
	-Wdouble-promotion -Wstrict-prototypes -Wmissing-prototypes -Wcast-qual -Wvla
# -fwrapv is among the flags that Python adds when it builds the package.
AS_PACKAGED := $(FLAGS) -O3 -fwrapv
# The tests count allocations.
TEST_FLAGS := -g1 -Werror -Wl,--wrap=calloc -Wl,--wrap=malloc

.PHONY: test test-neon lint format clean

test: $(BUILD)/test
	$<

test-neon: $(BUILD)/test-neon
	$(QEMU) $< neon

lint:
	clang-format --dry-run --Werror $(wildcard *.[ch] */*.[ch])

format:
	clang-format -i $(wildcard *.[ch] */*.[ch])

clean:
	rm -rf $(BUILD)

$(BUILD):
	mkdir -p $@

$(BUILD)/test: $(TESTS) $(KERNEL) $(HEADERS) | $(BUILD)
	$(CC) $(FLAGS) $(TEST_FLAGS) -Og -fsanitize=address,undefined -fno-sanitize-recover=all \
		$(filter %.c,$^) -lm -o $@

$(BUILD)/test-neon: $(TESTS) $(KERNEL) $(HEADERS) | $(BUILD)
	$(ARM_CC) $(FLAGS) $(TEST_FLAGS) -Og -fsanitize=undefined -fsanitize-undefined-trap-on-error \
		-static $(filter %.c,$^) -lm -o $@

$(BUILD)/run-neon: harness/run.c harness/case.c $(KERNEL) $(HEADERS) | $(BUILD)
	$(ARM_CC) $(AS_PACKAGED) -static $(filter %.c,$^) -lm -o $@

# Its portable variant is the yardstick, so the compiler must not vectorise that one.
$(BUILD)/measure: harness/measure.c harness/case.c $(filter-out variants/portable.c,$(KERNEL)) \
		$(BUILD)/portable.o $(BUILD)/peak.o $(HEADERS)
	$(CC) $(AS_PACKAGED) $(filter %.c %.o,$^) -lm -o $@

$(BUILD)/portable.o: variants/portable.c $(HEADERS) | $(BUILD)
	$(CC) $(AS_PACKAGED) -fno-tree-vectorize -fno-tree-slp-vectorize -c $< -o $@

$(BUILD)/peak.o: harness/peak.c $(HEADERS) | $(BUILD)
	$(CC) $(AS_PACKAGED) -fno-tree-vectorize -fno-tree-slp-vectorize -ffp-contract=fast -c $< -o $@
