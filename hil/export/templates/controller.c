/* Written by `hil export`. Start to read at controller_tick, near the end.
 * The comment above each function names the Python that it was translated from. */
#include "controller.h"

#include "arithmetic.h"
#include "codec.h"

/* The rig's settings and the bridge's thresholds, in SI units. */
$constants

/* Where each signal lies in its frame: start bit, length, byte order and type. */
$layouts
$maps
/* Values that one function hands to another. They last for one tick, on the stack. */
struct work {
$work
};

$functions
struct controller_params controller_defaults(void)
{
    struct controller_params params;
    params.law = law_defaults;
    params.gap = $gap;
    params.set_speed = $set_speed;
    params.in_control = true;
    return params;
}

void controller_init(struct controller *c, const struct controller_params *params)
{
    const struct controller_params given = *params; /* it may lie within `c` */
    memset(c, 0, sizeof *c);
    c->params = given;
$initial
$configure
}

void controller_receive(struct controller *c, const struct controller_frame *frame)
{
    if (frame->length > CONTROLLER_MOST_BYTES) {
        return;
    }
$receive
}

void controller_tick(struct controller *c, double now, struct controller_output *out)
{
    c->now = now;
    out->count = 0;
$tick
    for (int i = 0; i < out->count; i++) {
        out->frames[i].time = now;
    }
}

void controller_engage(struct controller *c)
{
$engage
}

void controller_disengage(struct controller *c)
{
$disengage
}

void controller_stop(struct controller *c)
{
$stop
}
