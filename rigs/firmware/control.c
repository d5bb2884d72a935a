#include "control.h"

#include <math.h>
#include <string.h>

/* The gains and the vehicle of the rig `default`. */
static const float Q1 = 0.8f, Q3 = 0.5f, Q4 = 0.4f, LAM = 1.0f;
static const float MASS = 1600.0f, DRAG = 0.42f, ROLLING_FORCE = 190.0f, GRAVITY = 9.81f;
static const float WHEEL_RADIUS = 0.31f, WHEEL_INERTIA = 3.6f, ENGINE_INERTIA = 0.2f;
static const float RATIOS[] = {11.0f, 7.0f, 4.8f, 3.4f}, IDLE_SPEED = 80.0f;
static const float SHIFT_RATE = (1 - 7.0f / 11.0f) / 0.8f; /* the widest step takes 0.8 s */
static const float BRAKE_LAG = 0.15f, LAMBDA_B = 20.0f, MAX_BRAKE_TORQUE = 8000.0f;
static const float DEMAND_FILTER = 0.02f, HYSTERESIS = 0.03f, DWELL = 0.495f;

/* Its manifold. */
static const float MAX_FLOW = 0.25f;         /* kg/s */
static const float PLATE = 0.9975f;          /* TC(α) = 1 − this·cos α */
static const float PUMPING = 2.786060e-4f;   /* air flow = this·ω_e·P_m/P_a */
static const float FULL_TORQUE = 348.2576f;  /* at P_m = P_a, before friction */
static const float MAX_THROTTLE = 1.483530f; /* 85° */

/* Section 3.3.4, for the first follower, whose predecessor is the leader. */
float sliding(float error, float range_rate, float lead_accel)
{
    float closing = -range_rate;
    float surface = (1 + Q3) * closing + (Q1 + Q4) * error;
    return lead_accel - ((Q1 + Q4) * closing + LAM * surface) / (1 + Q3);
}

static float friction(float engine_speed)
{
    return 25.0f + 0.05f * engine_speed;
}

static float closed_throttle_torque(float engine_speed)
{
    return FULL_TORQUE * MAX_FLOW * (1 - PLATE) / (PUMPING * engine_speed) - friction(engine_speed);
}

/* 2.17–2.18: the angle at which the manifold settles to give this torque. */
static float throttle_for(float torque, float engine_speed)
{
    float pressure = clip((torque + friction(engine_speed)) / FULL_TORQUE, 0, 0.9999f);
    float inflow = MAX_FLOW * (1 - expf(9 * (pressure - 1)));
    float opening = PUMPING * engine_speed * pressure / inflow;
    return fminf(acosf(clip((1 - opening) / PLATE, 0, 1)), MAX_THROTTLE);
}

static void follow_gear(struct actuation *state, int gear)
{
    float ratio = RATIOS[(int)clip(gear, 1, sizeof RATIOS / sizeof *RATIOS) - 1];
    float most = SHIFT_RATE * DT * state->ratio;
    state->ratio = state->started ? clip(ratio, state->ratio - most, state->ratio + most) : ratio;
}

/* `shortfall` is the deceleration wanted beyond coasting. Noise must not flip the pedals. */
static void choose_pedal(struct actuation *state, float shortfall)
{
    float band = state->dwell > 0 ? 8 * HYSTERESIS : HYSTERESIS;
    bool braking = shortfall > (state->braking ? -band : band);
    state->dwell = braking != state->braking ? DWELL : fmaxf(state->dwell - DT, 0);
    state->braking = braking;
}

/* 2.19, sampled: the T_bc that makes T_br − T_bd decay as exp(−λ_b·t). */
static float brake_for(struct actuation *state, const struct car *car, float demand)
{
    float response = 1 - expf(-DT / BRAKE_LAG), *modelled = state->modelled;
    float gain = (1 - expf(-LAMBDA_B * DT)) / response;
    /* The reading is old. Add what our commands have done since, or the loop would ring. */
    int age = clip(car->brake_age / DT + 0.25f, 0, BRAKE_HISTORY - 1);
    float torque = car->brake_torque + modelled[0] - modelled[age];
    /* It may correct the model, but a wrong one must not cancel the braking. */
    float room = 0.5f * (modelled[0] + MASS * WHEEL_RADIUS);
    torque = clip(torque, modelled[0] - room, modelled[0] + room);

    float rate = state->started ? (demand - state->demand) / DT : 0;
    state->demand_rate += (1 - expf(-DT / DEMAND_FILTER)) * (rate - state->demand_rate);
    state->demand = demand;
    float wanted = torque + BRAKE_LAG * state->demand_rate - gain * (torque - demand);
    float command = state->braking && demand > 0 ? clip(wanted, 0, MAX_BRAKE_TORQUE) : 0;

    memmove(modelled + 1, modelled, (BRAKE_HISTORY - 1) * sizeof *modelled);
    modelled[0] += response * (command - modelled[0]);
    return command;
}

/* 2.14–2.16: the engine torque that gives `accel`, and the brakes' share if it is too low. */
struct pedals actuate(struct actuation *state, const struct car *car, float accel)
{
    follow_gear(state, car->gear);
    float ratio = state->ratio, engine_speed = fmaxf(car->engine_speed, IDLE_SPEED);
    /* The clutch is open at idle, and locked from 20 % above it. */
    float locked = clip((car->speed * ratio / WHEEL_RADIUS / IDLE_SPEED - 1) / 0.2f, 0, 1);
    float inertia = WHEEL_INERTIA + locked * ENGINE_INERTIA * ratio * ratio;
    float mass = MASS + inertia / (WHEEL_RADIUS * WHEEL_RADIUS);
    float load = DRAG * car->speed * car->speed + ROLLING_FORCE + MASS * GRAVITY * sinf(car->grade);

    float desired = (mass * accel + load) * WHEEL_RADIUS / ratio;
    float closed = closed_throttle_torque(engine_speed);
    float demand = (fmaxf(closed, locked * closed) - desired) * ratio;
    choose_pedal(state, demand / (WHEEL_RADIUS * mass));
    if (desired < 0)
        desired /= fmaxf(locked, 0.01f); /* a slipping clutch passes on only its share of drag */

    struct pedals pedals = {
        .throttle = state->braking || demand >= 0 ? 0 : throttle_for(desired, engine_speed),
        .brake_torque = brake_for(state, car, demand),
    };
    state->started = true;
    return pedals;
}
