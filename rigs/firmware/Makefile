# Builds the example ECU for Arm's MPS2 AN385 board, a Cortex-M3, which QEMU emulates.
#
#   make [BUILD=DIR] [PYTHON=python3]   DIR/ecu.elf; PYTHON must have cantools
#   make run                            starts it, and prints the name of its serial port
#   make run MAIN=lockstep.c BUILD=DIR  the same, for `hil plant --lockstep`
#   make host                           DIR/ecu.so: the same logic, for tests on this machine

SOURCE := $(dir $(lastword $(MAKEFILE_LIST)))
BUILD ?= $(SOURCE)../../build/firmware
DBC ?= $(SOURCE)../../dbc/platoon.dbc
PYTHON ?= python3
CROSS ?= arm-none-eabi-
MAIN ?= $(SOURCE)main.c

LOGIC := $(addprefix $(SOURCE),ecu.c control.c e2e.c) $(BUILD)/platoon.c
BOARD := $(MAIN) $(addprefix $(SOURCE),slcan.c mps2.c)
HEADERS := $(wildcard $(SOURCE)*.h)
FLAGS := -std=c11 -O2 -g -Wall -Wextra -Werror -I$(SOURCE) -I$(BUILD)

$(BUILD)/ecu.elf: $(LOGIC) $(BOARD) $(HEADERS) $(SOURCE)mps2.ld
	$(CROSS)gcc $(FLAGS) -mcpu=cortex-m3 -mthumb -ffunction-sections -Wl,--gc-sections \
	    -nostartfiles --specs=nano.specs -T $(SOURCE)mps2.ld $(LOGIC) $(BOARD) -lm -o $@

$(BUILD)/ecu.so: $(LOGIC) $(HEADERS)
	$(CC) $(FLAGS) -shared -fPIC $(LOGIC) -lm -o $@

# Without --use-round the encoders truncate, and so disagree with cantools in Python.
$(BUILD)/platoon.c: $(DBC)
	mkdir -p $(BUILD)
	$(PYTHON) -m cantools generate_c_source --use-round --use-float --node BRIDGE \
	    --database-name platoon --output-directory $(BUILD) $<

host: $(BUILD)/ecu.so

run: $(BUILD)/ecu.elf
	qemu-system-arm -M mps2-an385 -nic none -display none -monitor none -serial pty -kernel $<

.PHONY: host run
