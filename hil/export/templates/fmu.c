/* FMI 2.0 for co-simulation around law.c. The standard's types are written out as plain C. */
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "law.h"

#ifdef _WIN32
#define API __declspec(dllexport)
#else
#define API
#endif

#define DT $dt /* s; the law was traced for this step */

enum { OK = 0, FAILED = 3, CO_SIMULATION = 1 };

struct callbacks {
    void (*log)(void *, const char *, int, const char *, const char *, ...);
    void *(*allocate)(size_t, size_t);
    void (*release)(void *);
    void (*step_finished)(void *, int);
    void *environment;
};

struct instance {
    struct law_params params;
    struct law_signals signals;
    struct law_state state;
    real request;
    bool running;
    struct callbacks callbacks;
};

static int fail(struct instance *m, const char *why)
{
    if (m->callbacks.log) {
        m->callbacks.log(m->callbacks.environment, "law", FAILED, "logStatusError", why);
    }
    return FAILED;
}

/* Until the first step, the outputs follow the inputs and the parameters. */
static void begin(struct instance *m)
{
    if (!m->running) {
        law_start(&m->params, &m->signals, &m->state);
        struct law_state scratch = m->state;
        m->request = law_step(&m->params, &m->signals, &scratch);
    }
}

API int fmi2Reset(struct instance *m)
{
    m->running = false;
$starts
    return OK;
}

API void *fmi2Instantiate(const char *name, int type, const char *guid, const char *resources,
                          const struct callbacks *callbacks, int visible, int logging)
{
    const bool fits = type == CO_SIMULATION && guid && !strcmp(guid, "$guid");
    struct instance *m = fits ? calloc(1, sizeof *m) : NULL;
    if (m) {
        m->callbacks = callbacks ? *callbacks : m->callbacks;
        fmi2Reset(m);
    }
    return m;
}

API int fmi2GetReal(struct instance *m, const unsigned *references, size_t count, double *values)
{
    begin(m);
    for (size_t i = 0; i < count; i++) {
        switch (references[i]) {
$getters
        default: return fail(m, "there is no such variable");
        }
    }
    return OK;
}

API int fmi2SetReal(struct instance *m, const unsigned *references, size_t count,
                    const double *values)
{
    for (size_t i = 0; i < count; i++) {
        switch (references[i]) {
$setters
        default: return fail(m, "there is no such input or parameter");
        }
    }
    return OK;
}

API int fmi2DoStep(struct instance *m, double time, double step, int no_going_back)
{
    const double ticks = rint(step / DT);
    if (ticks < 1 || !(fabs(step / DT - ticks) < 1e-3)) {
        return fail(m, "the step must be a whole multiple of $dt s");
    }
    begin(m);
    m->running = true;
    for (double tick = 0; tick < ticks; tick++) {
        m->request = law_step(&m->params, &m->signals, &m->state);
    }
    return isfinite(m->request) ? OK : fail(m, "the request is not finite");
}

API void fmi2FreeInstance(void *m) { free(m); }
API const char *fmi2GetTypesPlatform(void) { return "default"; }
API const char *fmi2GetVersion(void) { return "2.0"; }
API int fmi2SetDebugLogging(void *m, int on, size_t count, const char *const *kinds) { return OK; }
API int fmi2SetupExperiment(void *m, int a, double tolerance, double from, int b, double to) { return OK; }
API int fmi2EnterInitializationMode(void *m) { return OK; }
API int fmi2ExitInitializationMode(void *m) { return OK; }
API int fmi2Terminate(void *m) { return OK; }

/* All its variables are real. */
#define NO_VARIABLES(name) \
    API int name(void *m, const unsigned *references, size_t count, void *values) \
    { \
        return count ? fail(m, "there is no such variable") : OK; \
    }
NO_VARIABLES(fmi2GetInteger)
NO_VARIABLES(fmi2SetInteger)
NO_VARIABLES(fmi2GetBoolean)
NO_VARIABLES(fmi2SetBoolean)
NO_VARIABLES(fmi2GetString)
NO_VARIABLES(fmi2SetString)

/* The standard requires these names, also where the model description does not offer them. */
#define NOT_OFFERED(name) \
    API int name(void *m) \
    { \
        return fail(m, #name " is not offered"); \
    }
NOT_OFFERED(fmi2GetFMUstate)
NOT_OFFERED(fmi2SetFMUstate)
NOT_OFFERED(fmi2FreeFMUstate)
NOT_OFFERED(fmi2SerializedFMUstateSize)
NOT_OFFERED(fmi2SerializeFMUstate)
NOT_OFFERED(fmi2DeSerializeFMUstate)
NOT_OFFERED(fmi2GetDirectionalDerivative)
NOT_OFFERED(fmi2SetRealInputDerivatives)
NOT_OFFERED(fmi2GetRealOutputDerivatives)
NOT_OFFERED(fmi2CancelStep)
NOT_OFFERED(fmi2GetStatus)
NOT_OFFERED(fmi2GetRealStatus)
NOT_OFFERED(fmi2GetIntegerStatus)
NOT_OFFERED(fmi2GetBooleanStatus)
NOT_OFFERED(fmi2GetStringStatus)
