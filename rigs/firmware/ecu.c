#include "ecu.h"

#include <math.h>
#include <string.h>

#include "control.h"
#include "e2e.h"
#include "platoon.h" /* generated from platoon.dbc */

#define DECODE(message, signal) platoon_##message##_##signal##_decode(ecu.message.signal)
#define PI 3.14159265f

enum { TIMEOUT_MS = 200, RADIO_TICKS = 4, STATUS_TICKS = 10 };
static const float MAX_ACCEL = 2.0f, MAX_DECEL = 3.5f, MAX_JERK = 10.0f;
static const float STOP_DECEL = 2.0f, STOP_SPEED = 0.4f;

/* As BRIDGE_STATUS numbers them. */
enum mode { STANDBY = 0, ACTIVE = 1, OVERRIDE = 4, STOPPING = 5, FAULT = 6 };
enum { MOTION, POWERTRAIN, DRIVER, RADAR, RADIO, INPUTS };

static struct {
    struct input {
        bool fresh;
        uint8_t counter;
        uint32_t time;
    } inputs[INPUTS];
    struct platoon_ego_motion_t ego_motion;
    struct platoon_powertrain_state_t powertrain_state;
    struct platoon_driver_t driver;
    struct platoon_radar_front_t radar_front;
    struct platoon_v2_v_lead_t v2_v_lead;

    enum mode mode;
    bool latched;   /* an input was lost while driving */
    bool cancelled; /* by the driver's brake */
    float accel;    /* the last request, within the limits */
    float speed, error;
    struct actuation actuation;
    uint8_t command_counter, radio_counter, status_counter;
    uint32_t ticks;
} ecu;

void ecu_reset(void)
{
    memset(&ecu, 0, sizeof ecu);
}

static bool accept(int which, const struct frame *frame, uint32_t now)
{
    struct input *input = &ecu.inputs[which];
    if (!e2e_check(frame, &input->counter))
        return false;
    input->fresh = true;
    input->time = now;
    return true;
}

void ecu_receive(const struct frame *frame, uint32_t now)
{
    const uint8_t *data = frame->data;
    if (frame->id == PLATOON_EGO_MOTION_FRAME_ID && accept(MOTION, frame, now))
        platoon_ego_motion_unpack(&ecu.ego_motion, data, 8);
    if (frame->id == PLATOON_POWERTRAIN_STATE_FRAME_ID && accept(POWERTRAIN, frame, now))
        platoon_powertrain_state_unpack(&ecu.powertrain_state, data, 8);
    if (frame->id == PLATOON_DRIVER_FRAME_ID && accept(DRIVER, frame, now))
        platoon_driver_unpack(&ecu.driver, data, 8);
    if (frame->id == PLATOON_RADAR_FRONT_FRAME_ID && accept(RADAR, frame, now))
        platoon_radar_front_unpack(&ecu.radar_front, data, 8);
    if (frame->id == PLATOON_V2_V_LEAD_FRAME_ID && accept(RADIO, frame, now))
        platoon_v2_v_lead_unpack(&ecu.v2_v_lead, data, 8);
}

static float age(int which, uint32_t now)
{
    return (now - ecu.inputs[which].time) / 1000.0f;
}

/* There is no cruise control and no fallback, so every input is needed, and a target too. */
static bool inputs_are_good(uint32_t now)
{
    bool good = ecu.radar_front.valid;
    for (struct input *input = ecu.inputs; input < ecu.inputs + INPUTS; input++) {
        input->fresh &= now - input->time <= TIMEOUT_MS;
        good &= input->fresh;
    }
    return good;
}

/* After a lost input or the driver's brake, only Engage going off and on again resumes. */
static enum mode next_mode(bool good)
{
    bool driver_heard = ecu.inputs[DRIVER].fresh; /* an old press must not hold off the stop */
    if (!ecu.driver.engage) {
        ecu.latched = ecu.cancelled = false;
        return STANDBY;
    }
    ecu.cancelled |= ecu.mode != STANDBY && ecu.driver.brake;
    if (ecu.cancelled || ecu.driver.brake || (ecu.mode == STANDBY && !good))
        return STANDBY;
    ecu.latched |= !good;
    if (driver_heard && ecu.driver.throttle)
        return OVERRIDE;
    if (ecu.latched)
        return ecu.mode == FAULT || ecu.speed < 0.01f ? FAULT : STOPPING;
    return ACTIVE;
}

static float follow(uint32_t now)
{
    /* Bring the radar's reading up to the tick. */
    float lead_accel = DECODE(v2_v_lead, accel), elapsed = age(RADAR, now);
    float measured_rate = DECODE(radar_front, range_rate);
    float rate = measured_rate + (lead_accel - DECODE(ego_motion, accel)) * elapsed;
    float range = DECODE(radar_front, range) + (measured_rate + rate) / 2 * elapsed;
    ecu.error = GAP - range;
    float request = sliding(ecu.error, rate, lead_accel);
    /* A linear law would creep for ever behind a stopped car. */
    if (ecu.speed < STOP_SPEED && ecu.speed + rate < STOP_SPEED / 4)
        return fminf(request, -STOP_DECEL / 4);
    return request;
}

static struct pedals drive(uint32_t now)
{
    bool stopping = ecu.mode != ACTIVE;
    /* A stop cuts the drive at once, and never eases the brakes. */
    float from = stopping ? fminf(ecu.accel, 0) : ecu.accel;
    float request = stopping ? fminf(from, -STOP_DECEL) : follow(now);
    request = clip(request, -MAX_DECEL, MAX_ACCEL);
    ecu.accel = clip(request, from - MAX_JERK * DT, from + MAX_JERK * DT);

    bool measured = ecu.inputs[POWERTRAIN].fresh;
    struct car car = {
        .speed = ecu.speed,
        .grade = DECODE(ego_motion, grade),
        .engine_speed = DECODE(powertrain_state, engine_speed) * PI / 30,
        .gear = ecu.powertrain_state.gear,
        .brake_torque =
            measured ? DECODE(powertrain_state, brake_torque) : ecu.actuation.modelled[0],
        .brake_age = measured ? age(POWERTRAIN, now) : 0,
    };
    struct pedals pedals = actuate(&ecu.actuation, &car, ecu.accel);
    if (stopping)
        pedals.throttle = 0;
    return pedals;
}

static void pack_command(struct frame *frame, bool enable, struct pedals pedals)
{
    struct platoon_powertrain_command_t command = {
        .enable = enable,
        .throttle = platoon_powertrain_command_throttle_encode(pedals.throttle * 180 / PI),
        .brake_torque = platoon_powertrain_command_brake_torque_encode(pedals.brake_torque),
    };
    frame->id = PLATOON_POWERTRAIN_COMMAND_FRAME_ID;
    platoon_powertrain_command_pack(frame->data, &command, 8);
    e2e_protect(frame, &ecu.command_counter);
}

/* The cars behind steer by the leader too, until we say that we have left the formation. */
static void pack_radio(struct frame *frame)
{
    struct platoon_v2_v_send_t radio = {
        .error = platoon_v2_v_send_error_encode(ecu.error),
        .in_formation = ecu.mode == ACTIVE,
    };
    frame->id = PLATOON_V2_V_SEND_FRAME_ID;
    platoon_v2_v_send_pack(frame->data, &radio, 8);
    e2e_protect(frame, &ecu.radio_counter);
}

static void pack_status(struct frame *frame)
{
    struct platoon_bridge_status_t status = {.mode = ecu.mode};
    frame->id = PLATOON_BRIDGE_STATUS_FRAME_ID;
    platoon_bridge_status_pack(frame->data, &status, 8);
    e2e_protect(frame, &ecu.status_counter);
}

int ecu_tick(uint32_t now, struct frame out[ECU_MOST_FRAMES])
{
    bool good = inputs_are_good(now);
    if (ecu.inputs[MOTION].fresh)
        ecu.speed = DECODE(ego_motion, speed) + DECODE(ego_motion, accel) * age(MOTION, now);
    else
        ecu.speed += ecu.accel * DT; /* dead reckoning, to stop by */
    ecu.speed = fmaxf(ecu.speed, 0);

    enum mode before = ecu.mode;
    ecu.mode = next_mode(good);
    bool enable = ecu.mode != STANDBY && ecu.mode != OVERRIDE;
    if (!enable) {
        ecu.accel = 0;
        ecu.actuation = (struct actuation){0};
    }

    int count = 0;
    pack_command(&out[count++], enable, enable ? drive(now) : (struct pedals){0});
    if (ecu.mode != before || ecu.ticks % RADIO_TICKS == 0)
        pack_radio(&out[count++]);
    if (ecu.mode != before || ecu.ticks % STATUS_TICKS == 0)
        pack_status(&out[count++]);
    ecu.ticks++;
    return count;
}
