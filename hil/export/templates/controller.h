/* A longitudinal controller, written by `hil export`. C99, with no heap and no global state.
 * $rig
 *
 * It holds the bridge's decoding, estimators, monitors of the inputs and the car, modes, law,
 * cruise control, radar-only fallback, standstill hold, collision guard, limits, actuation and
 * encoding. A stale or implausible input leads to a controlled stop.
 *
 * It leaves out these parts of the bridge:
$left_out
 *
 * Call controller_init once, controller_receive for each frame that arrives, and controller_tick
 * at CONTROLLER_RATE_HZ. No call may interrupt another on the same instance. Times are in seconds
 * since controller_init, and must not wrap. Do not compile with -ffast-math: the code relies on
 * infinity and NaN.
 */
#ifndef CONTROLLER_H
#define CONTROLLER_H

#include <stdbool.h>
#include <stdint.h>

#include "law.h"

#define CONTROLLER_RATE_HZ $rate
#define CONTROLLER_EXTENDED 0x80000000u /* set in a 29-bit identifier */

enum { CONTROLLER_MOST_FRAMES = $most_frames, CONTROLLER_MOST_BYTES = $most_bytes };
enum controller_bus { $buses };

enum controller_mode {
$modes
};

struct controller_frame {
    double time; /* of arrival, or of the tick that sends it */
    uint32_t id;
    uint8_t bus; /* an enum controller_bus */
    uint8_t length;
    bool fd;
    uint8_t data[CONTROLLER_MOST_BYTES];
};

/* The frames to send after one tick. */
struct controller_output {
    int count;
    struct controller_frame frames[CONTROLLER_MOST_FRAMES];
};

/* The vehicle, the limits and the thresholds are named constants at the top of controller.c.
 * Many are derived from others, so change those in the rig and export again. */
struct controller_params {
    struct law_params law;
    real gap;        /* desired gap at standstill, m */
    real set_speed;  /* m/s, unless an input gives it */
    bool in_control; /* the frames reach a car, so its response is monitored; false for a log */
};

/* States of the table of modes, tasks, and causes of faults. */
enum controller_symbol {
    HIL_SYMBOL_NONE,
$symbols
};

/* All the state of one instance. You may read these:
 *   status.mode_number  an enum controller_mode
 *   status.accel        the commanded acceleration within the limits, m/s^2
 *   status.fault        the newest fault that has latched, or HIL_SYMBOL_NONE
 */
struct controller {
    struct controller_params params;
    double now;
    struct {
        struct law_signals signals;
        struct law_state state;
    } law;
$state
};

/* The rig's values. */
struct controller_params controller_defaults(void);

void controller_init(struct controller *c, const struct controller_params *params);
void controller_receive(struct controller *c, const struct controller_frame *frame);
void controller_tick(struct controller *c, double now, struct controller_output *out);

/* An operator's requests, between two ticks. It engages only if its inputs are healthy. */
void controller_engage(struct controller *c);
void controller_disengage(struct controller *c);
void controller_stop(struct controller *c);

#endif
