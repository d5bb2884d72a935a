/* The ECU's logic, with no hardware inside. Times are in milliseconds, and may wrap. */
#ifndef ECU_H
#define ECU_H

#include "frame.h"

enum { ECU_MOST_FRAMES = 3 };

void ecu_reset(void);
void ecu_receive(const struct frame *frame, uint32_t now);

/* Call it every TICK_MS. Returns how many frames it has put in `out`. */
int ecu_tick(uint32_t now, struct frame out[ECU_MOST_FRAMES]);

#endif
