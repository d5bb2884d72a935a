/* The control law, traced from its Python by `hil export`. All values are in SI units.
 *
 * $law
 * $fixed
 */
#ifndef LAW_H
#define LAW_H

#include <stdbool.h>

typedef $real real;

struct law_params {
$parameters
};

/* What the law reads. The names are those of `Signals` in Python. */
struct law_signals {
$signals
};

struct law_state {
$state
};

/* The rig's values. */
extern const struct law_params law_defaults;

/* Sets the state, at the moment of taking control. */
void law_start(const struct law_params *p, const struct law_signals *s, struct law_state *x);

/* Advances the state by one tick. Returns the requested acceleration, before any limit. */
real law_step(const struct law_params *p, const struct law_signals *s, struct law_state *x);

#endif
