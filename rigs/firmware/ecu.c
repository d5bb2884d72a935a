/* Connects the output of `hil export` to this board's frames and its clock of milliseconds. */
#include "ecu.h"

#include <string.h>

static struct controller controller;
static bool started;
static uint32_t last_time;
static uint64_t elapsed; /* ms */

void ecu_reset(void)
{
    const struct controller_params params = controller_defaults();
    controller_init(&controller, &params);
    started = false;
}

/* The controller's clock begins at the first call, and does not wrap. */
static double seconds(uint32_t now)
{
    elapsed = started ? elapsed + (uint32_t)(now - last_time) : 0;
    started = true;
    last_time = now;
    return elapsed / 1000.0;
}

void ecu_receive(const struct frame *frame, uint32_t now)
{
    struct controller_frame in = {.time = seconds(now), .id = frame->id, .length = 8};
    memcpy(in.data, frame->data, sizeof frame->data);
    controller_receive(&controller, &in);
}

int ecu_tick(uint32_t now, struct frame out[ECU_MOST_FRAMES])
{
    struct controller_output sent;
    controller_tick(&controller, seconds(now), &sent);
    for (int i = 0; i < sent.count; i++) {
        out[i].id = sent.frames[i].id;
        memcpy(out[i].data, sent.frames[i].data, sizeof out[i].data);
    }
    return sent.count;
}
