# The C runtime builds and tests itself without Python:  make -C kernels_c test
# With VECTORS=path/to/sj_vectors.c, the run-* targets run the benchmark on each board. DEFINES adds flags there.
BUILD ?= build
WARNINGS = -std=c99 -Wall -Wextra -Wpedantic -Wshadow -Werror
FLAGS = $(WARNINGS) -Iinclude -O2
SOURCES = $(wildcard src/*.c)
HEADERS = $(wildcard include/*.h src/*.h tests/*.h)
SANITIZE = -g -fsanitize=address,undefined,float-cast-overflow -fno-sanitize-recover=all
TESTS = $(basename $(notdir $(wildcard tests/test_*.c)))

test: $(BUILD)/layers $(foreach kind,plain sanitized portable,$(TESTS:%=$(BUILD)/%-$(kind)))
	@for program in $(filter-out %/layers,$^); do $$program || exit 1; done

# Calls run one way: each layer links with only those before it.
LAYERS = "model" "gates_thumb gates" "sigmoid network tuned reference" "esp32s3 vector_test path" "history" "relearn" "roof band" "features" "predict" "forecaster" "update"
$(BUILD)/layers: $(SOURCES) $(HEADERS) | $(BUILD)
	@for layer in $(LAYERS); do for name in $$layer; do files="$$files src/sj_$$name.c"; done; \
	    echo 'int main(void) { return 0; }' | $(CC) $(FLAGS) $$files -xc - -o $@ || exit 1; done

$(BUILD)/%-plain: tests/%.c tests/support.c $(SOURCES) $(HEADERS) | $(BUILD)
	$(CC) $(FLAGS) -o $@ $(filter-out $(REPLACED),$(filter %.c,$^))
$(BUILD)/%-sanitized: tests/%.c tests/support.c $(SOURCES) $(HEADERS) | $(BUILD)
	$(CC) $(FLAGS) $(SANITIZE) -o $@ $(filter-out $(REPLACED),$(filter %.c,$^))
$(BUILD)/%-portable: tests/%.c tests/support.c $(SOURCES) $(HEADERS) | $(BUILD)
	$(CC) $(FLAGS) $(SANITIZE) -DSJ_PORTABLE -o $@ $(filter-out $(REPLACED),$(filter %.c,$^))

# This test brings a stand-in for the vector kernels.
$(BUILD)/test_path-%: REPLACED = src/sj_esp32s3.c
$(BUILD)/test_path-%: FLAGS += -DSJ_HAS_VECTOR_PATH

BENCH = -Ibench bench/sj_bench.c $(VECTORS) $(SOURCES)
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
# The handler counts by the clock, which only ticks finely enough if an instruction is slow.
ESP32S3 = xtensa-lx106-elf-gcc -DSJ_ESP32S3 $(addprefix bench/boards/,esp32s3_core.c pie.c xtensa_sim.c) \
    -Wl,-Ttext=0x2000
ON_ESP32S3 = qemu-system-xtensa -M sim -cpu de233_fpu $(HEADLESS) -icount 10,sleep=off \
    -device loader,file=$(BUILD)/$@.elf,cpu-num=0
run-esp32s3: | $(BUILD)
	@$(ESP32S3) bench/boards/esp32s3.c $(BARE) -lgcc -o $(BUILD)/$@.elf
	@$(ON_ESP32S3)
ON_BOARD ?= tests/on_esp32s3.c $(VECTORS) $(SOURCES)
test-esp32s3: | $(BUILD)
	@$(ESP32S3) $(FREESTANDING) -Ibench $(ON_BOARD) -lgcc -o $(BUILD)/$@.elf
	@$(ON_ESP32S3)
run-riscv32: | $(BUILD)
	@riscv64-unknown-elf-gcc -march=rv32imc_zicsr -mabi=ilp32 -mno-relax bench/boards/riscv32.c $(BARE) \
	    -Wl,--no-relax,--no-warn-rwx-segments,--section-start=.reset=0x80000000,-Ttext=0x80001000 -o $(BUILD)/$@.elf \
	    $$(riscv64-unknown-elf-gcc -march=rv32im -mabi=ilp32 -print-libgcc-file-name)
	@qemu-system-riscv32 -M virt -bios none -nic none $(QEMU) -kernel $(BUILD)/$@.elf 2>&1

# Code and deepest stack frames on a Cortex-M4F, of all but the reference path.
size: | $(BUILD)
	@cd $(BUILD) && $(CORTEX) -mfloat-abi=hard -mfpu=fpv4-sp-d16 -ffreestanding $(WARNINGS) $(TUNING) -fstack-usage \
	    -I$(CURDIR)/include -I$(CURDIR)/bench/boards -c $(abspath $(filter-out %reference.c,$(SOURCES)))
	@arm-none-eabi-size -t $(BUILD)/sj_*.o

$(BUILD):
	@mkdir -p $@
clean:
	rm -rf $(BUILD)
.PHONY: test test-esp32s3 size clean run-host run-cortex-m4 run-cortex-m4-portable run-cortex-a7 run-xtensa run-esp32s3 run-riscv32
