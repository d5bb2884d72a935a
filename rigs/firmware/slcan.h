/* CAN frames as lines of text on the UART: `t`, the identifier, the length, the data, and CR. */
#ifndef SLCAN_H
#define SLCAN_H

#include <stdbool.h>

#include "frame.h"

/* False once no whole frame waits. Other lines, such as a host's set-up commands, are skipped. */
bool slcan_receive(struct frame *frame);
void slcan_send(const struct frame *frame);

#endif
