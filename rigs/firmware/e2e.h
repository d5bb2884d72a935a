/* AUTOSAR E2E profile 11, with the frame's identifier as the data ID. */
#ifndef E2E_H
#define E2E_H

#include <stdbool.h>

#include "frame.h"

/* Each message needs a `counter` of its own, which starts at zero. */
void e2e_protect(struct frame *frame, uint8_t *counter);

/* False if the CRC is wrong, or if the frame repeats the counter of the one before. */
bool e2e_check(const struct frame *frame, uint8_t *counter);

#endif
