# Builds the example ECU for Arm's MPS2 AN385 board, a Cortex-M3, which QEMU emulates.
#
#   make [BUILD=DIR] [PYTHON=python3]   DIR/ecu.elf; PYTHON must have hil
#   make EXPORT=--set=controller.law=acc  with other arguments for `hil export`; use a new BUILD
#   make OPTIMIZE=-O0                   with another level of optimization than -Os
#   make run                            starts it, and prints the name of its serial port
#   make run MAIN=lockstep.c BUILD=DIR  the same, for `hil plant --lockstep`
#   make host                           DIR/ecu.so: the same logic, for tests on this machine

SOURCE := $(dir $(lastword $(MAKEFILE_LIST)))
BUILD ?= $(SOURCE)../../build/firmware
RIG ?= $(SOURCE)ecu.toml
EXPORTED := $(BUILD)/exported
PYTHON ?= python3
CROSS ?= arm-none-eabi-
MAIN ?= $(SOURCE)main.c
OPTIMIZE ?= -Os

LOGIC := $(SOURCE)ecu.c $(EXPORTED)/controller.c $(EXPORTED)/law.c
BOARD := $(MAIN) $(addprefix $(SOURCE),slcan.c mps2.c)
HEADERS := $(wildcard $(SOURCE)*.h)
FLAGS := -std=c99 $(OPTIMIZE) -g -ffp-contract=off -Wall -Wextra -Werror -I$(SOURCE) -I$(EXPORTED)

$(BUILD)/ecu.elf: $(LOGIC) $(BOARD) $(HEADERS) $(SOURCE)mps2.ld
	$(CROSS)gcc $(FLAGS) -mcpu=cortex-m3 -mthumb -ffunction-sections -Wl,--gc-sections \
	    -nostartfiles --specs=nano.specs -T $(SOURCE)mps2.ld $(LOGIC) $(BOARD) -lm -o $@

$(BUILD)/ecu.so: $(LOGIC) $(HEADERS)
	$(CC) $(FLAGS) -shared -fPIC $(LOGIC) -lm -o $@

$(EXPORTED)/controller.c: $(RIG)
	rm -rf $(EXPORTED)
	$(PYTHON) -m hil export $< $(EXPORT) --out $(EXPORTED)

$(EXPORTED)/law.c: $(EXPORTED)/controller.c ;

host: $(BUILD)/ecu.so

run: $(BUILD)/ecu.elf
	qemu-system-arm -M mps2-an385 -nic none -display none -monitor none -serial pty -kernel $<

.PHONY: host run
