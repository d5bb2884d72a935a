/* The law and the vehicle's inverse, in SI units. Equation numbers are those of Swaroop (1997). */
#ifndef CONTROL_H
#define CONTROL_H

#include <stdbool.h>

#define GAP 6.0f
#define TICK_MS 10
#define DT (TICK_MS / 1000.0f)
#define BRAKE_HISTORY 32 /* ticks; longer than a reading of T_br is believed */

struct car {
    float speed, grade, engine_speed;
    int gear;
    float brake_torque, brake_age; /* T_br, and how old that reading is */
};

struct pedals {
    float throttle;     /* the angle α */
    float brake_torque; /* T_bc */
};

/* All zeros is the state with the actuators released. */
struct actuation {
    bool started, braking;
    float dwell;                   /* time left in which a change of pedal is harder */
    float ratio;                   /* engine over wheel speed, blended through a shift */
    float demand, demand_rate;     /* T_bd */
    float modelled[BRAKE_HISTORY]; /* T_br from our commands alone, newest first */
};

float sliding(float error, float range_rate, float lead_accel);
struct pedals actuate(struct actuation *state, const struct car *car, float accel);

static inline float clip(float value, float low, float high)
{
    return value < low ? low : value > high ? high : value;
}

#endif
