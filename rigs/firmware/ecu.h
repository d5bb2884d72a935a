/* The ECU's logic, with no hardware inside. Times are in milliseconds, and may wrap. */
#ifndef ECU_H
#define ECU_H

#include "controller.h" /* from `hil export` */
#include "frame.h"

#define TICK_MS ((uint32_t)(1000 / CONTROLLER_RATE_HZ))
enum { ECU_MOST_FRAMES = CONTROLLER_MOST_FRAMES };

void ecu_reset(void);
void ecu_receive(const struct frame *frame, uint32_t now);

/* Call it every TICK_MS. Returns how many frames it has put in `out`. */
int ecu_tick(uint32_t now, struct frame out[ECU_MOST_FRAMES]);

#endif
