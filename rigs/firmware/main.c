#include "board.h"
#include "ecu.h"
#include "slcan.h"

int main(void)
{
    board_start();
    ecu_reset();
    for (uint32_t last_tick = board_milliseconds();;) {
        struct frame frames[ECU_MOST_FRAMES];
        uint32_t now = board_milliseconds(), elapsed = now - last_tick;
        while (slcan_receive(frames))
            ecu_receive(frames, now);
        if (elapsed < TICK_MS) {
            board_sleep();
            continue;
        }
        /* Ticks stay on their grid, and those that are past are skipped. */
        last_tick = now - elapsed % TICK_MS;
        int count = ecu_tick(now, frames);
        for (int i = 0; i < count; i++)
            slcan_send(&frames[i]);
    }
}
