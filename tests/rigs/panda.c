/* Makes opendbc's panda safety model callable from Python. */
#include <stdbool.h>
#include <string.h>
#include "opendbc/safety/tests/libsafety/fake_stm.h"
#include "opendbc/safety/can.h"
#include "opendbc/safety/safety.h"

static CANPacket_t packet_of(int bus, unsigned address, const char *data, int length) {
    CANPacket_t packet = {.bus = bus, .addr = address, .data_len_code = length};
    packet.extended = address > 0x7FF;
    memcpy(packet.data, data, length);
    return packet;
}

int choose(int mode, int parameter) { return set_safety_hooks(mode, parameter); }

void drive(int allowed, int throttle) {
    controls_allowed = allowed;
    gas_pressed = gas_pressed_prev = throttle;
}

int allowed(void) { return controls_allowed; }

int hears(int bus, unsigned address, const char *data, int length) {
    CANPacket_t packet = packet_of(bus, address, data, length);
    return safety_rx_hook(&packet);
}

int passes(int bus, unsigned address, const char *data, int length) {
    CANPacket_t packet = packet_of(bus, address, data, length);
    return safety_tx_hook(&packet);
}
