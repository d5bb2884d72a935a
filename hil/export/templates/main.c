/* Reads candump lines on standard input, ticks on their clock as `hil replay` does, and writes the
 * controller's frames as candump lines. Their times count from the first line of the input. */
#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "controller.h"

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define LONGEST_GAP 60.0      /* s; a longer silence is a clock that was set, and is cut to this */
#define LARGEST_STEP_BACK 1.0 /* s; a smaller one is only two channels out of order */
#define ERROR_OR_REMOTE 0x60000000u

enum { LONGEST_NAME = 64, LONGEST_LINE = 512 };

static const char *const BUS_NAMES[] = {$names};
static const struct {
    const char *name;
    int bus;
} CHANNELS[] = {
$channels
};
static struct {
    int bus;
    uint32_t id;
    char channel[LONGEST_NAME]; /* the first on which it was seen */
} messages[] = {
$messages
};

/* The bus of a frame that the controller reads, or else -1. A rig with one bus takes each message
 * from the first channel that has it, until its own channel shows one. */
static int route(const char *channel, uint32_t id)
{
    static bool own_channel_seen;
    int bus = -1;
    for (size_t i = 0; i < COUNT(CHANNELS); i++) {
        bus = strcmp(CHANNELS[i].name, channel) ? bus : CHANNELS[i].bus;
    }
    for (size_t i = 0; i < COUNT(messages); i++) {
        if (messages[i].id == id && messages[i].bus == bus) {
            own_channel_seen = true;
            return bus;
        }
        if (messages[i].id == id && COUNT(BUS_NAMES) == 1 && !own_channel_seen) {
            if (!messages[i].channel[0]) {
                strcpy(messages[i].channel, channel);
            }
            return strcmp(messages[i].channel, channel) ? -1 : 0;
        }
    }
    return -1;
}

/* "123#0011", "12345678#R" or "123##10011". Returns false if it is none of these. */
static bool parse_frame(const char *text, struct controller_frame *frame)
{
    char *rest;
    frame->id = (uint32_t)strtoul(text, &rest, 16);
    if (rest == text || *rest != '#') {
        return false;
    }
    frame->id |= rest - text > 3 ? CONTROLLER_EXTENDED : 0;
    frame->fd = rest[1] == '#' && rest[2];
    rest += frame->fd ? 3 : 1;
    if (toupper((unsigned char)*rest) == 'R') {
        frame->id |= ERROR_OR_REMOTE;
        return true;
    }
    for (; isxdigit((unsigned char)rest[0]) && isxdigit((unsigned char)rest[1]); rest += 2) {
        const char digits[] = {rest[0], rest[1], 0};
        if (frame->length < CONTROLLER_MOST_BYTES) {
            frame->data[frame->length++] = (uint8_t)strtoul(digits, NULL, 16);
        }
    }
    return *rest == 0 || *rest == '_';
}

static void print_frame(const struct controller_frame *frame)
{
    const int digits = frame->id & CONTROLLER_EXTENDED ? 8 : 3;
    const unsigned long id = frame->id & ~CONTROLLER_EXTENDED;
    printf("(%.6f) %s %0*lX#%s", frame->time, BUS_NAMES[frame->bus], digits, id,
           frame->fd ? "#1" : "");
    for (int i = 0; i < frame->length; i++) {
        printf("%02X", frame->data[i]);
    }
    printf("\n");
}

static void tick(struct controller *controller, double now)
{
    struct controller_output out;
    controller_tick(controller, now, &out);
    for (int i = 0; i < out.count; i++) {
        print_frame(&out.frames[i]);
    }
}

static double to_microseconds(double time)
{
    return rint(time * 1e6) / 1e6;
}

/* The time since the first line. It never runs backwards. */
static double log_time(double stamp)
{
    static double origin = NAN, last;
    origin = isnan(origin) ? stamp : origin;
    double time = to_microseconds(stamp - origin);
    if (time - last <= -LARGEST_STEP_BACK || time - last >= LONGEST_GAP) {
        fprintf(stderr, "warning: the clock steps by %+.1f s at %.1f s; closed up\n", time - last,
                last);
        time = time < last ? last : last + LONGEST_GAP;
        origin = stamp - time;
    }
    return last = time > last ? time : last;
}

int main(void)
{
    static struct controller controller;
    struct controller_params params = controller_defaults();
    params.in_control = false; /* the car in a log does not answer our commands */
    controller_init(&controller, &params);

    char line[LONGEST_LINE], channel[LONGEST_NAME], text[LONGEST_LINE];
    long ticks = 0, number = 0, taken = 0;
    double now = 0, stamp;
    while (fgets(line, sizeof line, stdin)) {
        struct controller_frame frame = {0};
        number++;
        const int fields = sscanf(line, " (%lf) %63s %511s", &stamp, channel, text);
        if (fields != 3 || !isfinite(stamp) || !parse_frame(text, &frame)) {
            if (fields != EOF) {
                fprintf(stderr, "warning: line %ld is not a candump frame; skipped\n", number);
            }
            continue;
        }
        frame.time = log_time(stamp);
        for (; frame.time > now; now = to_microseconds(++ticks / CONTROLLER_RATE_HZ)) {
            tick(&controller, now);
        }
        const int bus = route(channel, frame.id);
        if (bus >= 0) {
            frame.bus = (uint8_t)bus;
            controller_receive(&controller, &frame);
            taken++;
        }
    }
    if (!taken) {
        fprintf(stderr, "error: the input holds none of the controller's messages; give it lines "
                        "such as `(0.010000) %s 100#0011223344556677`\n", BUS_NAMES[0]);
        return 2;
    }
    tick(&controller, now);
    return fflush(stdout) || ferror(stdout) ? 1 : 0;
}
