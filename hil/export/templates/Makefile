# Builds `controller`, which passes a candump log through the controller:
#   ./controller < can.log > commands.log
# Firmware needs controller.c and law.c, with the headers, but not main.c.

CFLAGS ?= -O1
# Fused multiply-adds would round differently from Python.
FLAGS := -std=c99 -pedantic -Wall -Wextra -Werror -ffp-contract=off

controller: main.c controller.c law.c controller.h law.h arithmetic.h codec.h
	$(CC) $(FLAGS) $(CFLAGS) main.c controller.c law.c -lm -o $@

clean:
	rm -f controller

.PHONY: clean
