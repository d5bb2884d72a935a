/* Replaces main.c for `hil plant --lockstep`: the plant's turn frames are the ECU's only clock. */
#include <string.h>

#include "board.h"
#include "ecu.h"
#include "slcan.h"

enum { TURN_ID = 0x7FA, DONE_ID = 0x7FB, MOST_WAITING = 64 };

static struct frame waiting[MOST_WAITING]; /* they get their time from the turn that follows */
static int count;

static void step(uint32_t now)
{
    struct frame out[ECU_MOST_FRAMES];
    for (int i = 0; i < count; i++)
        ecu_receive(&waiting[i], now);
    count = 0;
    int sent = ecu_tick(now, out);
    for (int i = 0; i < sent; i++)
        slcan_send(&out[i]);
}

int main(void)
{
    board_start();
    ecu_reset();
    for (struct frame frame;;) {
        if (!slcan_receive(&frame)) {
            board_sleep();
        } else if (frame.id == TURN_ID) {
            uint64_t microseconds; /* little-endian, as this processor is */
            memcpy(&microseconds, frame.data, sizeof microseconds);
            if (microseconds == UINT64_MAX) /* the greeting: a new run begins */
                ecu_reset();
            else
                step(microseconds / 1000);
            frame.id = DONE_ID;
            slcan_send(&frame);
        } else if (count < MOST_WAITING) {
            waiting[count++] = frame;
        }
    }
}
