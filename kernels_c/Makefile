# The C runtime builds and tests itself without Python:  make -C kernels_c test
# With VECTORS=path/to/sj_vectors.c, the run-* targets run the benchmark on each board. DEFINES adds flags there.
BUILD ?= build
WARNINGS = -std=c99 -Wall -Wextra -Wpedantic -Wshadow -Werror
FLAGS = $(WARNINGS) -Iinclude -O2
SOURCES = $(wildcard src/*.c)
HEADERS = $(wildcard include/*.h src/*.h tests/*.h)
SANITIZE = -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
TESTS = $(basename $(notdir $(wildcard tests/test_*.c)))
KINDS = plain sanitized portable

test: $(BUILD)/layers $(foreach kind,$(KINDS),$(TESTS:%=$(BUILD)/%-$(kind)))
	@for program in $(filter-out %/layers,$^); do $$program || exit 1; done

# Calls run one way: each layer links with only those before it.
LAYERS = "text" "model" "gates_thumb gates" "sigmoid network tuned_cells tuned reference" "esp32s3 vector_test path" "history" "relearn" "roof band" "features" "predict" "forecaster" "update" \
    "days_maths days_sun days_weather" "days_zero_export days_profile days_size days_evidence days_estimate" \
    "days_orientation days_response days_plant" "days_network days_band" "days"
$(BUILD)/layers: $(SOURCES:%.c=$(BUILD)/plain/%.o)
	@for layer in $(LAYERS); do for name in $$layer; do files="$$files $(BUILD)/plain/src/sj_$$name.o"; done; \
	    echo 'int main(void) { return 0; }' | $(CC) $(FLAGS) $$files -xc - -o $@ || exit 1; done

# test_path brings a stand-in for the vector kernels, so it has its own build of the sources that ask for them.
PATH_SOURCES = src/sj_path.c src/sj_vector_test.c
PATH_REPLACES = $(PATH_SOURCES) src/sj_esp32s3.c

# $(call tests_of_kind,KIND,FLAGS): each source is compiled once for all tests of a kind.
define tests_of_kind
$(BUILD)/$1/%.o: %.c $(HEADERS)
	@mkdir -p $$(@D)
	$(CC) $(FLAGS) $2 -c -o $$@ $$<
$(BUILD)/test_%-$1: tests/test_%.c $(patsubst %.c,$(BUILD)/$1/%.o,tests/support.c $(SOURCES))
	$(CC) $(FLAGS) $2 -o $$@ $$^
$(BUILD)/test_path-$1: tests/test_path.c $(PATH_SOURCES) \
    $(patsubst %.c,$(BUILD)/$1/%.o,tests/support.c $(filter-out $(PATH_REPLACES),$(SOURCES)))
	$(CC) $(FLAGS) $2 -DSJ_HAS_VECTOR_PATH -o $$@ $$^
endef
$(eval $(call tests_of_kind,plain,))
$(eval $(call tests_of_kind,sanitized,$$(SANITIZE)))
$(eval $(call tests_of_kind,portable,$$(SANITIZE) -DSJ_PORTABLE))
.SECONDARY:

HOURS_AHEAD = $(filter-out src/sj_days%,$(SOURCES))
BENCH = -Ibench bench/sj_bench.c $(VECTORS) $(HOURS_AHEAD)
# The ESP-IDF component has these too. Scheduling before register allocation makes GCC spill the inner loop's sums.
TUNING ?= -Os -fno-schedule-insns
FREESTANDING = $(FLAGS) $(TUNING) $(DEFINES) -ffreestanding -nostdlib -Ibench/boards bench/boards/bare_string.c \
    -ffunction-sections -Wl,--gc-sections,-e,start,-u,vectors
BARE = $(FREESTANDING) $(BENCH)
CORTEX = arm-none-eabi-gcc -mcpu=cortex-m4 -mthumb
HEADLESS = -display none -monitor none -serial none -semihosting
QEMU = $(HEADLESS) -icount 0

run-host: | $(BUILD)
	@$(CC) $(FLAGS) bench/boards/host.c bench/sj_replay.c $(BENCH) -o $(BUILD)/host
	@$(BUILD)/host
run-cortex-m4 run-cortex-m4-portable: | $(BUILD)
	@$(CORTEX) $(if $(findstring portable,$@),-DSJ_PORTABLE) bench/boards/cortex_m4.c $(BARE) \
	    -Wl,--section-start=.vectors=0,-Ttext=0x100,-Tbss=0x20000000 -lgcc -o $(BUILD)/$@.elf
	@qemu-system-arm -M mps2-an386 $(QEMU) -kernel $(BUILD)/$@.elf 2>&1
run-cortex-a7: | $(BUILD)
	@arm-none-eabi-gcc -mcpu=cortex-a7 -marm bench/boards/cortex_a7.c $(BARE) -Wl,-Ttext=0x40100000,-u,run -lgcc \
	    -o $(BUILD)/$@.elf
	@qemu-system-arm -M virt -cpu cortex-a7 -nic none $(QEMU) -kernel $(BUILD)/$@.elf 2>&1
run-xtensa: | $(BUILD)
	@xtensa-lx106-elf-gcc bench/boards/xtensa.c bench/boards/xtensa_sim.c $(BARE) -Wl,-Ttext=0x60000000 -lgcc -o $(BUILD)/$@.elf
	@qemu-system-xtensa -M sim -cpu sample_controller $(QEMU) -device loader,file=$(BUILD)/$@.elf,cpu-num=0
# XTENSA is the folder that .ci/install-xtensa has filled.
XTENSA ?= $(CURDIR)/../.xtensa
S3_GCC = XTENSA_GNU_CONFIG=$(XTENSA)/core.so $(XTENSA)/usr/bin/xtensa-lx106-elf-gcc -B$(XTENSA)/usr/lib/xtensa-lx106-elf/bin
# The tests spend their time in the handler of the ESP32-S3's instructions. It is one unit, with its decoder unrolled.
HANDLER = $(S3_GCC) -mabi=call0 -Wa,--abi-windowed $(FLAGS) $(DEFINES) -O3 -fno-branch-count-reg --param max-completely-peel-times=40 \
    --param max-completely-peeled-insns=4000 --param max-peel-branches=100 -ffreestanding \
    -include bench/boards/pie.c -c bench/boards/esp32s3_core.c -o $(BUILD)/handler.o
ESP32S3 = $(S3_GCC) -DSJ_ESP32S3 -include bench/boards/esp32s3_multiply.h $(BUILD)/handler.o bench/boards/esp32s3_start.c \
    bench/boards/xtensa_sim.c -Tbench/boards/esp32s3.ld -Wl,--no-warn-rwx-segments
# The handler counts by the clock, which only ticks finely enough if an instruction is slow.
# With an empty COUNTING, QEMU is faster and the counts mean nothing.
COUNTING ?= -icount 10,sleep=off
ON_ESP32S3 = qemu-system-xtensa -M sim -cpu de233_fpu $(HEADLESS) $(COUNTING) \
    -device loader,file=$(BUILD)/$@.elf,cpu-num=0
run-esp32s3: | $(BUILD)
	@$(HANDLER)
	@$(ESP32S3) bench/boards/esp32s3.c bench/sj_replay.c $(BARE) -o $(BUILD)/$@.elf
	@$(ON_ESP32S3)
ON_BOARD ?= tests/on_esp32s3.c $(VECTORS) $(HOURS_AHEAD)
test-esp32s3: | $(BUILD)
	@$(HANDLER)
	@$(ESP32S3) $(FREESTANDING) -Ibench $(ON_BOARD) -o $(BUILD)/$@.elf
	@$(ON_ESP32S3)
test-sanitized: | $(BUILD)
	@$(CC) $(FLAGS) $(SANITIZE) -O0 $(ON_BOARD) -o $(BUILD)/$@
	@$(BUILD)/$@
run-riscv32: | $(BUILD)
	@riscv64-unknown-elf-gcc -march=rv32imc_zicsr -mabi=ilp32 -mno-relax bench/boards/riscv32.c $(BARE) \
	    -Wl,--no-relax,--no-warn-rwx-segments,--section-start=.reset=0x80000000,-Ttext=0x80001000 -o $(BUILD)/$@.elf \
	    $$(riscv64-unknown-elf-gcc -march=rv32im -mabi=ilp32 -print-libgcc-file-name)
	@qemu-system-riscv32 -M virt -bios none -nic none $(QEMU) -kernel $(BUILD)/$@.elf 2>&1

# Code and deepest stack frames on a Cortex-M4F, of all but the reference path.
size: | $(BUILD)
	@cd $(BUILD) && $(CORTEX) -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding $(WARNINGS) $(TUNING) -fstack-usage \
	    -I$(CURDIR)/include -I$(CURDIR)/bench/boards -c $(abspath $(filter-out %reference.c,$(HOURS_AHEAD)))
	@arm-none-eabi-size -t $(BUILD)/sj_*.o

$(BUILD):
	@mkdir -p $@
clean:
	rm -rf $(BUILD)
.PHONY: test test-sanitized test-esp32s3 size clean run-host run-cortex-m4 run-cortex-m4-portable run-cortex-a7 run-xtensa run-esp32s3 run-riscv32
