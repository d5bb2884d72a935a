/* In place of the ECU's main.c: a frame with identifier 0 makes a tick, and comes back after it. */
#include "board.h"
#include "control.h"
#include "ecu.h"
#include "slcan.h"

int main(void)
{
    board_start();
    ecu_reset();
    for (uint32_t now = 0;;) {
        struct frame in, out[ECU_MOST_FRAMES];
        if (!slcan_receive(&in)) {
            board_sleep();
        } else if (in.id) {
            ecu_receive(&in, now);
        } else {
            for (int i = 0, count = ecu_tick(now, out); i < count; i++)
                slcan_send(&out[i]);
            slcan_send(&in);
            now += TICK_MS;
        }
    }
}
