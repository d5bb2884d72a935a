#include "e2e.h"

enum { COUNTER_MASK = 0x0F, COUNTER_VALUES = 15, HEARD = 0x80 };

static uint8_t crc_add(uint8_t crc, uint8_t byte)
{
    crc ^= byte;
    for (int bit = 0; bit < 8; bit++)
        crc = (crc & 0x80) ? (crc << 1) ^ 0x1D : crc << 1;
    return crc;
}

static uint8_t crc_of(const struct frame *frame)
{
    uint8_t crc = crc_add(crc_add(0, frame->id & 0xFF), frame->id >> 8);
    for (int i = 1; i < 8; i++)
        crc = crc_add(crc, frame->data[i]);
    return crc;
}

void e2e_protect(struct frame *frame, uint8_t *counter)
{
    frame->data[1] = (frame->data[1] & ~COUNTER_MASK) | *counter;
    frame->data[0] = crc_of(frame);
    *counter = (*counter + 1) % COUNTER_VALUES;
}

bool e2e_check(const struct frame *frame, uint8_t *counter)
{
    /* The flag keeps a first frame that counts zero from looking like a repeat. */
    uint8_t count = HEARD | (frame->data[1] & COUNTER_MASK);
    if (frame->data[0] != crc_of(frame) || count == *counter)
        return false;
    *counter = count;
    return true;
}
