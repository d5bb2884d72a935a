/* Written by `hil export`. To change the law, change its Python and export again. */
#include "law.h"

#include "arithmetic.h"

const struct law_params law_defaults = {
$defaults
};

void law_start(const struct law_params *p, const struct law_signals *s, struct law_state *x)
{
$start
}

real law_step(const struct law_params *p, const struct law_signals *s, struct law_state *x)
{
$step
}
