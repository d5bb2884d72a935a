#ifndef FRAME_H
#define FRAME_H

#include <stdint.h>

/* Every message in platoon.dbc has an 11-bit identifier and eight bytes. */
struct frame {
    uint16_t id;
    uint8_t data[8];
};

#endif
