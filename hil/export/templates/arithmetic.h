/* Small helpers that give the same results as their Python, also for NaN. */
#ifndef ARITHMETIC_H
#define ARITHMETIC_H

#include <math.h>
#include <stdint.h>
#include <string.h>

#include "law.h"

static inline real minimum(real a, real b)
{
    return b < a ? b : a;
}

static inline real maximum(real a, real b)
{
    return b > a ? b : a;
}

static inline real clip(real x, real low, real high)
{
    return x < low ? low : x > high ? high : x;
}

static inline real sign(real x)
{
    return x != 0 ? copysign(1.0, x) : 0.0;
}

/* Remainders with the sign of the divisor. */
static inline int64_t wrap(int64_t x, int64_t divisor)
{
    const int64_t rest = x % divisor;
    return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest;
}

static inline real modulo(real x, real divisor)
{
    const real rest = fmod(x, divisor);
    return rest != 0 && (rest < 0) != (divisor < 0) ? rest + divisor : rest;
}

/* A queue is an array with the newest value last. */
static inline void push(real *queue, int length, real value)
{
    memmove(queue, queue + 1, (size_t)(length - 1) * sizeof *queue);
    queue[length - 1] = value;
}

static inline real total(const real *queue, int length)
{
    real sum = 0;
    for (int i = 0; i < length; i++) {
        sum += queue[i];
    }
    return sum;
}

/* A table of torque or acceleration, by pedal (row) and speed (column). It is bilinear, and
 * clamped at its edges. */
struct map {
    int row_count, column_count;
    const real *rows, *columns;
    const real *values; /* one column after another */
};

/* Returns the interval that holds x. `share` is how far along it x lies. */
static inline int locate(const real *axis, int count, real x, real *share)
{
    int i = 0;
    while (i < count - 2 && x >= axis[i + 1]) {
        i++;
    }
    *share = clip((x - axis[i]) / (axis[i + 1] - axis[i]), 0.0, 1.0);
    return i;
}

static inline real map_level(const struct map *map, int row, real column)
{
    real across;
    const int j = locate(map->columns, map->column_count, column, &across);
    const real *left = map->values + j * map->row_count, *right = left + map->row_count;
    return left[row] + across * (right[row] - left[row]);
}

static inline real map_value(const struct map *map, real row, real column)
{
    real down;
    const int i = locate(map->rows, map->row_count, row, &down);
    const real low = map_level(map, i, column);
    return low + down * (map_level(map, i + 1, column) - low);
}

/* The least row coordinate that gives `value`, or that comes nearest to it. */
static inline real map_invert(const struct map *map, real value, real column)
{
    int below = 0, above = map->row_count - 1;
    const real first = map_level(map, below, column), last = map_level(map, above, column);
    const real way = last >= first ? 1.0 : -1.0;
    real low = way * first, high = way * last;
    const real target = minimum(way * value, high);
    if (target <= low) {
        return map->rows[0];
    }
    while (above - below > 1) {
        const int middle = (below + above) / 2;
        const real level = way * map_level(map, middle, column);
        if (level < target) {
            below = middle;
            low = level;
        } else {
            above = middle;
            high = level;
        }
    }
    const real span = map->rows[above] - map->rows[below];
    return map->rows[below] + span * (target - low) / (high != low ? high - low : 1.0);
}

#endif
