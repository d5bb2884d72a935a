/* Signals in frames, and the checksums that protect them. */
#ifndef CODEC_H
#define CODEC_H

#include <math.h>
#include <string.h>

#include "controller.h"

/* As in a DBC. */
struct layout {
    uint16_t start;
    uint8_t length;
    enum { ORDER_INTEL, ORDER_MOTOROLA } order;
    enum { TYPE_UNSIGNED, TYPE_SIGNED, TYPE_FLOATING } type;
};

/* Where bit `n` of a signal lies, counted from its least significant bit. */
static inline int bit_position(const struct layout *signal, int n)
{
    if (signal->order == ORDER_INTEL) {
        return signal->start + n;
    }
    return ((signal->start ^ 7) + signal->length - 1 - n) ^ 7;
}

static inline int64_t get_signal(const struct controller_frame *frame, const struct layout *signal)
{
    uint64_t bits = 0;
    for (int n = signal->length - 1; n >= 0; n--) {
        const int at = bit_position(signal, n);
        const unsigned bit = frame->data[at / 8] >> at % 8 & 1u;
        const bool negative = bit && n == signal->length - 1 && signal->type == TYPE_SIGNED;
        bits = negative ? UINT64_MAX : bits << 1 | bit;
    }
    return (int64_t)bits;
}

static inline real get_float(const struct controller_frame *frame, const struct layout *signal)
{
    const uint64_t bits = (uint64_t)get_signal(frame, signal);
    const uint32_t half = (uint32_t)bits;
    float narrow;
    double wide;
    memcpy(&narrow, &half, sizeof narrow);
    memcpy(&wide, &bits, sizeof wide);
    return signal->length == 32 ? (real)narrow : (real)wide;
}

static inline struct controller_frame *newest(struct controller_output *out)
{
    return &out->frames[out->count - 1];
}

static inline void begin_frame(
    struct controller_output *out, uint8_t bus, uint32_t id, uint8_t length, bool fd)
{
    out->frames[out->count++] =
        (struct controller_frame){.id = id, .bus = bus, .length = length, .fd = fd};
}

/* Into the newest frame. An integer is rounded to the nearest, and a tie to the even one. */
static inline void put_signal(struct controller_output *out, const struct layout *signal, double raw)
{
    uint64_t bits;
    if (signal->type != TYPE_FLOATING) {
        bits = raw < 0 ? (uint64_t)(int64_t)rint(raw) : raw > 0 ? (uint64_t)rint(raw) : 0;
    } else if (signal->length == 32) {
        const float narrow = (float)raw;
        uint32_t half;
        memcpy(&half, &narrow, sizeof half);
        bits = half;
    } else {
        memcpy(&bits, &raw, sizeof bits);
    }
    for (int n = 0; n < signal->length; n++, bits >>= 1) {
        const int at = bit_position(signal, n);
        newest(out)->data[at / 8] |= (uint8_t)((bits & 1) << at % 8);
    }
}

/* Each checksum takes `at`, the first byte of its own signal, and ignores what that holds. */

static inline uint8_t crc8(uint8_t crc, uint8_t polynomial, unsigned byte)
{
    crc ^= (uint8_t)byte;
    for (int bit = 0; bit < 8; bit++) {
        crc = (uint8_t)(crc & 0x80 ? crc << 1 ^ polynomial : crc << 1);
    }
    return crc;
}

static inline uint16_t crc16(uint16_t crc, unsigned byte)
{
    crc ^= (uint16_t)((byte & 0xFF) << 8);
    for (int bit = 0; bit < 8; bit++) {
        crc = (uint16_t)(crc & 0x8000 ? crc << 1 ^ 0x1021 : crc << 1);
    }
    return crc;
}

static inline uint8_t crc8_of_others(
    const struct controller_frame *frame, int at, uint8_t polynomial, uint8_t crc)
{
    for (int i = 0; i < frame->length; i++) {
        crc = i == at ? crc : crc8(crc, polynomial, frame->data[i]);
    }
    return crc;
}

/* The sum of the groups of `bits` bits in a number. */
static inline int digit_sum(uint32_t number, int bits)
{
    int sum = 0;
    for (; number; number >>= bits) {
        sum += (int)(number & ((1u << bits) - 1));
    }
    return sum;
}

static inline int id_sum(const struct controller_frame *frame, int bits)
{
    return digit_sum(frame->id & ~CONTROLLER_EXTENDED, bits);
}

static inline int data_sum(const struct controller_frame *frame, int bits)
{
    int sum = 0;
    for (int i = 0; i < frame->length; i++) {
        sum += digit_sum(frame->data[i], bits);
    }
    return sum;
}

/* AUTOSAR E2E. Profile 11 has the CRC of profile 1. */
static inline int checksum_e2e_p01(const struct controller_frame *frame, int at, unsigned data_id)
{
    return crc8_of_others(frame, at, 0x1D, crc8(crc8(0, 0x1D, data_id), 0x1D, data_id >> 8));
}

static inline int checksum_e2e_p01_low(const struct controller_frame *frame, int at, unsigned data_id)
{
    return crc8_of_others(frame, at, 0x1D, crc8(0, 0x1D, data_id));
}

static inline int checksum_e2e_p01_alt(const struct controller_frame *frame, int at, unsigned data_id)
{
    const bool odd = at + 1 < frame->length && (frame->data[at + 1] & 1);
    return checksum_e2e_p01_low(frame, at, odd ? data_id >> 8 : data_id);
}

static inline int checksum_e2e_p02(const struct controller_frame *frame, int at, const uint8_t *ids)
{
    const uint8_t id = ids[frame->length > 1 ? frame->data[1] & 15 : 0];
    return crc8(crc8_of_others(frame, at, 0x2F, 0xFF), 0x2F, id) ^ 0xFF;
}

static inline int checksum_e2e_p05(const struct controller_frame *frame, int at, unsigned data_id)
{
    uint16_t crc = 0xFFFF;
    for (int i = 0; i < frame->length; i++) {
        crc = i == at || i == at + 1 ? crc : crc16(crc, frame->data[i]);
    }
    return crc16(crc16(crc, data_id), data_id >> 8);
}

static inline int checksum_crc8_j1850(const struct controller_frame *frame, int at)
{
    return crc8_of_others(frame, at, 0x1D, 0xFF) ^ 0xFF;
}

static inline int checksum_comma_pedal(const struct controller_frame *frame, int at)
{
    uint8_t crc = 0xFF;
    while (at--) {
        crc = crc8(crc, 0xD5, frame->data[at]);
    }
    return crc;
}

static inline int checksum_xor(const struct controller_frame *frame, int at)
{
    return crc8_of_others(frame, at, 0x01, 0);
}

static inline int checksum_sum(const struct controller_frame *frame, int at)
{
    return (data_sum(frame, 8) - frame->data[at]) & 0xFF;
}

static inline int checksum_sum_with_id(const struct controller_frame *frame, int at)
{
    return (id_sum(frame, 8) + checksum_sum(frame, at)) & 0xFF;
}

static inline int checksum_toyota(const struct controller_frame *frame, int at)
{
    return (frame->length + checksum_sum_with_id(frame, at)) & 0xFF;
}

static inline int checksum_honda(const struct controller_frame *frame, int at)
{
    const int seed = (frame->id & ~CONTROLLER_EXTENDED) > 0x7FF ? 11 : 8;
    return (int)((unsigned)(seed - id_sum(frame, 4) - data_sum(frame, 4) + frame->data[at]) & 15);
}

static inline int checksum_hyundai(const struct controller_frame *frame, int at, bool upper)
{
    return (int)((unsigned)((frame->data[at] >> (upper ? 4 : 0)) - data_sum(frame, 4)) & 15);
}

/* Of the identifier, the bytes before the checksum, and the counter beside it. */
static inline int j1939_sum(const struct controller_frame *frame, int at)
{
    int sum = id_sum(frame, 8) + (frame->data[at] & 15);
    while (at--) {
        sum += frame->data[at];
    }
    return sum;
}

static inline int checksum_j1939_xbr(const struct controller_frame *frame, int at)
{
    const int sum = j1939_sum(frame, at);
    return (sum + (sum >> 4)) & 15;
}

static inline int checksum_j1939_tsc1(const struct controller_frame *frame, int at)
{
    const int sum = j1939_sum(frame, at);
    return (sum + (sum >> 3) + (sum >> 6 & 3)) & 7;
}

#endif
