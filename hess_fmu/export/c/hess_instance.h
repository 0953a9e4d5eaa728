/* An FMU's instance and its state machine, for FMI 2 and 3 alike. It follows the model's generated functions and:
     HESS_GUID
     HESS_VARIABLES, hess_variables   the variables by value reference
     HESS_RATES, HESS_FIRST_STATE     how many continuous states there are, and the first one's value reference
     HESS_SIZE, HESS_WORK_SIZE        the lengths of m and w
     HESS_CLOCK, HESS_PERIOD          where m holds the clock, and the sample time if the model is sampled
     HESS_TANGENT                     if there are directional derivatives
     hess_data

   Functions return 0, or 1 after logging the cause. A call that is refused changes nothing. Only a step, a sample or
   an initialisation that fails leaves the instance in the error state. */

#include <stdarg.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>

#define HESS_LOG_CATEGORY "logStatusError"
#define HESS_DISCARD 2 /* in place of 1, where a solver may try again with a shorter step */
#define HESS_MESSAGE_SIZE 1024
#define HESS_MOST_SAMPLES 1e9 /* in one call; more would look like a hang */
#define HESS_UNKNOWNS (HESS_VARIABLES + HESS_RATES)
#define HESS_OF(self) (self)->now.m, (self)->w, hess_data

enum {
    HESS_INSTANTIATED = 1,
    HESS_INITIALIZING = 2,
    HESS_EVENT = 4,
    HESS_CONTINUOUS = 8,
    HESS_STEPPING = 16,
    HESS_TERMINATED = 32,
    HESS_FAILED = 64,
    HESS_STARTING = HESS_INSTANTIATED | HESS_INITIALIZING,
    HESS_EXCHANGING = HESS_EVENT | HESS_CONTINUOUS,
    HESS_RUNNING = HESS_EXCHANGING | HESS_STEPPING,
    HESS_ALWAYS = 127
};

/* All that later calls depend on. It has no padding and no pointers, so its bytes are the serialised state. */
typedef struct {
    int32_t mode;
    int32_t continuous; /* model exchange */
    double time, stop_time;
    double m[HESS_SIZE];
} hess_state;

typedef struct {
    char format[8];
    char guid[40];
    hess_state state;
    uint64_t checksum;
} hess_saved;

typedef struct {
    hess_state now;
    int prepared;  /* w is up to date with the parameters */
    int evaluated; /* the outputs are up to date; between communication points they always are */
    hess_logger logger;
    double w[HESS_WORK_SIZE];
    char name[];
} hess_instance;

static void hess_log(const hess_logger *logger, const char *name, const char *message);

static HESS_RARE int hess_fail(const hess_instance *self, const char *format, ...) {
    char message[HESS_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    if (self) hess_log(&self->logger, self->name, message);
    return 1;
}

static const char *hess_mode_name(int mode) {
    switch (mode) {
    case HESS_INSTANTIATED: return "before initialization mode";
    case HESS_INITIALIZING: return "in initialization mode";
    case HESS_EVENT: return "in event mode";
    case HESS_CONTINUOUS: return "in continuous-time mode";
    case HESS_STEPPING: return "in the step mode of co-simulation";
    case HESS_TERMINATED: return "after termination";
    default: return "after an error; reset the instance or restore a saved state";
    }
}

static int hess_refuse(const hess_instance *self, const char *function, int modes) {
    if (!self) return 1;
    return self->now.mode & modes ? 0 : hess_fail(self, "%s is not allowed %s.", function, hess_mode_name(self->now.mode));
}

static int hess_refuse_exchange(const hess_instance *self, const char *function, int modes) {
    if (self && !self->now.continuous) return hess_fail(self, "%s is not allowed in co-simulation.", function);
    return hess_refuse(self, function, modes);
}

static int hess_null(const hess_instance *self, const char *function, int present) {
    return !self || (!present && hess_fail(self, "%s was given a null pointer.", function));
}

static int hess_unsupported(const hess_instance *self, const char *function) {
    return hess_fail(self, "%s is not supported by this FMU.", function);
}

static int hess_other_type(const hess_instance *self, const char *function, size_t count) {
    return !self || (count && hess_fail(self, "%s: unknown value reference. Every variable is a 64-bit real.", function));
}

static int hess_abandon(hess_instance *self) {
    self->now.mode = HESS_FAILED;
    return 1;
}

/* Life cycle */

static HESS_RARE int hess_reset(hess_instance *self) {
    if (!self) return 1;
    self->now.mode = HESS_INSTANTIATED;
    self->now.time = 0;
    self->now.stop_time = INFINITY;
    self->prepared = self->evaluated = 0;
    hess_fill(self->now.m, HESS_SIZE, 0);
    for (int at = 0; at < HESS_VARIABLES; at++) self->now.m[hess_variables[at].position] = hess_variables[at].start;
    return 0;
}

static HESS_RARE hess_instance *hess_create(const char *name, const char *guid, int continuous, hess_logger logger) {
    const char *refusal = "There is not enough memory for an instance.";
    hess_instance *self = NULL;
    if (!name || !*name)
        refusal = "The instance's name is missing.";
    else if (!guid || strcmp(guid, HESS_GUID))
        refusal = "Wrong GUID or instantiation token: this binary belongs to the model description with " HESS_GUID ".";
    else
        self = (hess_instance *)calloc(1, sizeof(hess_instance) + strlen(name) + 1);
    if (!self) {
        hess_log(&logger, name ? name : "", refusal);
        return NULL;
    }
    memcpy(self->name, name, strlen(name));
    self->logger = logger;
    self->now.continuous = continuous;
    hess_reset(self);
    return self;
}

/* Errors are always logged, and nothing else is, so this only checks its arguments. */
static int hess_set_logging(hess_instance *self, const char *function, size_t count, const char *const *categories) {
    if (hess_null(self, function, !count || categories)) return 1;
    for (size_t at = 0; at < count; at++) {
        if (hess_null(self, function, categories[at] != NULL)) return 1;
        if (strcmp(categories[at], HESS_LOG_CATEGORY) && strcmp(categories[at], "logAll"))
            return hess_fail(self, "Unknown log category '%.200s'. The only one is " HESS_LOG_CATEGORY ".", categories[at]);
    }
    return 0;
}

static int hess_setup(hess_instance *self, const char *function, double start_time, int stops, double stop_time) {
    if (hess_refuse(self, function, HESS_INSTANTIATED)) return 1;
    if (!hess_finite(start_time)) return hess_fail(self, "The start time must be finite, but is %g.", start_time);
    if (stops && !(stop_time >= start_time))
        return hess_fail(self, "The stop time, %g s, must not be before the start time, %g s.", stop_time, start_time);
    self->now.time = start_time;
    self->now.stop_time = stops ? stop_time : INFINITY;
    self->evaluated = 0;
    return 0;
}

static int hess_move(hess_instance *self, const char *function, int from, int to) {
    if (hess_refuse(self, function, from)) return 1;
    self->now.mode = to;
    return 0;
}

/* Evaluation */

static int hess_prepare(hess_instance *self) {
    const char *unmet = self->prepared ? NULL : model_prepare(HESS_OF(self));
    self->prepared = !unmet;
    return unmet && hess_fail(self, "%s.", unmet);
}

static int hess_fault(hess_instance *self, const char *variable) {
    return variable && hess_fail(self, "%s is not finite at %.15g s.", variable, self->now.time);
}

static int hess_evaluate(hess_instance *self) {
    if (self->evaluated) return 0;
    if (self->now.mode & HESS_STARTING) {
        if (hess_prepare(self)) return 1;
        if (hess_fault(self, model_initialize(HESS_OF(self), self->now.time, self->now.continuous))) return 1;
    }
#ifndef HESS_PERIOD
    else if (self->now.mode & HESS_EXCHANGING) {
        self->now.m[HESS_CLOCK + HESS_TIME] = self->now.time;
        if (hess_prepare(self) || hess_fault(self, model_outputs(HESS_OF(self)))) return 1;
    }
#endif
    self->evaluated = 1;
    return 0;
}

static int hess_exit_initialization(hess_instance *self, const char *function) {
    if (hess_refuse(self, function, HESS_INITIALIZING)) return 1;
    if (hess_evaluate(self)) return hess_abandon(self);
    self->now.mode = self->now.continuous ? HESS_EVENT : HESS_STEPPING;
    return 0;
}

static int hess_terminate(hess_instance *self, const char *function) {
    if (hess_refuse(self, function, HESS_RUNNING)) return 1;
    if (hess_evaluate(self)) return hess_abandon(self);
    self->now.mode = HESS_TERMINATED;
    return 0;
}

#ifdef HESS_PERIOD
static double hess_next_instant(const hess_instance *self) {
    return hess_next_sample(self->now.m + HESS_CLOCK, self->now.m[HESS_PERIOD]);
}

static int hess_too_far(const hess_instance *self, double time) {
    const double period = self->now.m[HESS_PERIOD];
    if (time + period == time)
        return hess_fail(self, "At %g s, the sample time of %g s is lost in rounding.", time, period);
    return time - hess_next_instant(self) > HESS_MOST_SAMPLES * period &&
           hess_fail(self, "Reaching %g s would take more than %g samples in one call.", time, HESS_MOST_SAMPLES);
}

static int hess_sample_due(const hess_instance *self) {
    const double slack = HESS_SAMPLE_SLACK * self->now.m[HESS_PERIOD] + HESS_TIME_ROUNDING * fabs(self->now.time);
    return hess_next_instant(self) <= self->now.time + slack;
}
#else
static int hess_too_far(const hess_instance *self, double time) { return 0; }
static int hess_sample_due(const hess_instance *self) { return 0; }
#endif

static int hess_do_step(hess_instance *self, const char *function, double time, double step_size) {
    if (hess_refuse(self, function, HESS_STEPPING)) return 1;
    if (!(step_size > 0 && hess_finite(time + step_size)))
        return hess_fail(self, "A step must be finite and above zero, but is %g s, from %g s.", step_size, time);
    if (time + step_size / 2 > self->now.stop_time) /* Half a step allows for any rounding of the times. */
        return hess_fail(self, "The step to %.15g s passes the stop time, %.15g s.", time + step_size, self->now.stop_time);
    if (hess_too_far(self, time + step_size) || hess_prepare(self)) return 1;
    self->now.time = time + step_size;
    if (!hess_fault(self, model_step(HESS_OF(self), time, step_size))) return 0;
    self->now.time = time;
    return hess_abandon(self);
}

/* Model exchange */

static int hess_set_time(hess_instance *self, const char *function, double time) {
    /* The example loop of FMI 2.0.0 sets the time before initialisation. */
    if (hess_refuse_exchange(self, function, HESS_STARTING | HESS_EXCHANGING)) return 1;
    if (!hess_finite(time)) return hess_fail(self, "The time must be finite, but is %g.", time);
    self->now.time = time;
    self->evaluated = 0;
    return 0;
}

/* Takes the samples that are due. The next event's time is infinite if there is none. */
static int hess_update(hess_instance *self, const char *function, double *next_event) {
    if (hess_refuse_exchange(self, function, HESS_EVENT)) return 1;
    if (hess_too_far(self, self->now.time) || hess_prepare(self)) return 1;
    *next_event = INFINITY;
#ifdef HESS_PERIOD
    while (hess_sample_due(self))
        if (hess_fault(self, model_sample(HESS_OF(self)))) return hess_abandon(self);
    *next_event = hess_next_instant(self);
#endif
    return 0;
}

static int hess_refuse_states(const hess_instance *self, const char *function, int modes, const double *array, size_t count) {
    if (hess_refuse_exchange(self, function, modes)) return 1;
    if (count != HESS_RATES)
        return hess_fail(self, "%s was given %.0f continuous states, and there are %d.", function, (double)count, HESS_RATES);
    return hess_null(self, function, !count || array);
}

static int hess_set_states(hess_instance *self, const char *function, const double *states, size_t count) {
    if (hess_refuse_states(self, function, HESS_EXCHANGING, states, count)) return 1;
    for (size_t at = 0; at < count; at++)
        if (!hess_finite(states[at]))
            return hess_fail(self, "%s must be finite, but is %g.", hess_variables[HESS_FIRST_STATE + at].name, states[at]);
    for (size_t at = 0; at < count; at++) self->now.m[HESS_FIRST_STATE + at] = states[at];
    self->evaluated = 0;
    return 0;
}

static int hess_get_states(hess_instance *self, const char *function, double *states, size_t count) {
    if (hess_refuse_states(self, function, ~HESS_INSTANTIATED, states, count)) return 1;
    if (self->now.mode == HESS_INITIALIZING && hess_evaluate(self)) return 1;
    for (size_t at = 0; at < count; at++) states[at] = self->now.m[HESS_FIRST_STATE + at];
    return 0;
}

static int hess_get_nominals(hess_instance *self, const char *function, double *nominals, size_t count) {
    if (hess_refuse_states(self, function, HESS_ALWAYS, nominals, count)) return 1;
    hess_fill(nominals, HESS_RATES, 1);
    return 0;
}

static int hess_get_indicators(hess_instance *self, const char *function, size_t count) {
    if (hess_refuse_exchange(self, function, ~HESS_INSTANTIATED)) return 1;
    return count && hess_fail(self, "%s: this FMU has no event indicators.", function);
}

#ifndef HESS_PERIOD
/* Brings the states, the time and the workspace up to date, but not the outputs. */
static int hess_stand(hess_instance *self) {
    if (self->now.mode & HESS_STARTING && hess_evaluate(self)) return 1;
    if (self->now.mode & HESS_EXCHANGING) self->now.m[HESS_CLOCK + HESS_TIME] = self->now.time;
    return hess_prepare(self);
}
#endif

static int hess_rates(hess_instance *self, double *rates) {
#ifndef HESS_PERIOD
    if (hess_stand(self)) return 1;
    model_derivatives(HESS_OF(self), rates);
    for (int at = 0; at < HESS_RATES && self->now.mode != HESS_FAILED; at++)
        if (!hess_finite(rates[at])) {
            const char *state = hess_variables[HESS_FIRST_STATE + at].name;
            hess_fail(self, "der(%s) is not finite at %.15g s.", state, self->now.time);
            return HESS_DISCARD;
        }
#endif
    return 0;
}

static int hess_get_rates(hess_instance *self, const char *function, double *rates, size_t count) {
    return hess_refuse_states(self, function, ~HESS_INSTANTIATED, rates, count) ? 1 : hess_rates(self, rates);
}

static HESS_RARE int hess_get_tangent(hess_instance *self, const char *function, const uint32_t *unknowns,
                                      size_t unknown_count, const uint32_t *knowns, size_t known_count,
                                      const double *seed, double *sensitivity) {
#ifdef HESS_TANGENT
    double seeds[HESS_UNKNOWNS + 1] = {0}, changes[HESS_UNKNOWNS + 1] = {0};
    if (hess_refuse_exchange(self, function, ~HESS_INSTANTIATED)) return 1;
    if (hess_null(self, function, (!unknown_count || (unknowns && sensitivity)) && (!known_count || (knowns && seed)))) return 1;
    for (size_t at = 0; at < known_count; at++) {
        const hess_role role = knowns[at] < HESS_VARIABLES ? hess_variables[knowns[at]].role : HESS_OUTPUT;
        if (role != HESS_INPUT && role != HESS_STATE)
            return hess_fail(self, "%s: value reference %u is neither an input nor a state.", function, knowns[at]);
        seeds[knowns[at]] += seed[at];
    }
    for (size_t at = 0; at < unknown_count; at++)
        if (unknowns[at] >= HESS_UNKNOWNS || (unknowns[at] < HESS_VARIABLES && hess_variables[unknowns[at]].role < HESS_STATE))
            return hess_fail(self, "%s: value reference %u is neither an output nor a derivative.", function, unknowns[at]);
    if (hess_stand(self)) return 1;
    model_tangent(HESS_OF(self), seeds, changes);
    for (size_t at = 0; at < unknown_count; at++) {
        sensitivity[at] = changes[unknowns[at]];
        if (!hess_finite(sensitivity[at]))
            return hess_fail(self, "%s: the result for value reference %u is not finite.", function, unknowns[at]);
    }
    return 0;
#else
    return hess_unsupported(self, function);
#endif
}

/* Variables */

static int hess_unknown(const hess_instance *self, const char *function, uint32_t reference) {
    return hess_fail(self, "%s: unknown value reference %u.", function, reference);
}

static int hess_get(hess_instance *self, const char *function, const uint32_t *references, size_t count, double *values) {
    double rates[HESS_RATES + 1];
    int has_rates = 0;
    if (hess_null(self, function, !count || (references && values))) return 1;
    for (size_t at = 0; at < count; at++) {
        const uint32_t reference = references[at];
        if (reference < HESS_VARIABLES) {
            if (hess_variables[reference].role >= HESS_STATE && hess_evaluate(self)) return 1;
            values[at] = self->now.m[hess_variables[reference].position];
        } else if (reference < HESS_UNKNOWNS) {
            if (!has_rates++ && hess_rates(self, rates)) return 1;
            values[at] = rates[reference - HESS_VARIABLES];
        } else if (reference == HESS_UNKNOWNS && HESS_FMI == 3) {
            values[at] = self->now.time;
        } else {
            return hess_unknown(self, function, reference);
        }
    }
    return 0;
}

static int hess_refuse_value(const hess_instance *self, const hess_variable *variable, double value) {
    int modes = 0;
    switch (variable->role) {
    case HESS_FIXED: modes = HESS_STARTING; break;
    case HESS_TUNABLE: modes = HESS_STARTING | HESS_STEPPING | HESS_EVENT; break;
    case HESS_INPUT: modes = HESS_STARTING | HESS_RUNNING; break;
    case HESS_STATE: modes = HESS_RATES ? HESS_EXCHANGING : 0; break;
    case HESS_OUTPUT: break;
    }
    if (!modes) return hess_fail(self, "%s is computed by the model, and cannot be set.", variable->name);
    /* Some importers send every parameter again when one of them changes. */
    if (!(self->now.mode & modes) && !(variable->role <= HESS_TUNABLE && value == self->now.m[variable->position]))
        return hess_fail(self, "%s cannot be set %s.", variable->name, hess_mode_name(self->now.mode));
    if (!hess_finite(value)) return hess_fail(self, "%s must be finite, but is %g.", variable->name, value);
    if (value < variable->minimum || value > variable->maximum)
        return hess_fail(self, "%s must be from %g to %g, but is %g.", variable->name, variable->minimum, variable->maximum, value);
    return 0;
}

static int hess_set(hess_instance *self, const char *function, const uint32_t *references, size_t count, const double *values) {
    if (hess_refuse(self, function, HESS_STARTING | HESS_RUNNING)) return 1;
    if (hess_null(self, function, !count || (references && values))) return 1;
    for (size_t at = 0; at < count; at++) {
        if (references[at] >= HESS_UNKNOWNS + (HESS_FMI == 3)) return hess_unknown(self, function, references[at]);
        if (references[at] >= HESS_VARIABLES) return hess_fail(self, "%s cannot set a derivative or the time.", function);
        if (hess_refuse_value(self, &hess_variables[references[at]], values[at])) return 1;
    }
    for (size_t at = 0; at < count; at++) {
        const hess_variable *variable = &hess_variables[references[at]];
        if (variable->role <= HESS_TUNABLE && self->now.m[variable->position] != values[at]) self->prepared = 0;
        self->now.m[variable->position] = values[at];
    }
    self->evaluated = self->now.mode == HESS_STEPPING;
    return 0;
}

/* Saved states */

#define HESS_SAVED_FORMAT "hess-1\0"

static uint64_t hess_checksum(const hess_saved *saved) { /* FNV-1a */
    uint64_t hash = 14695981039346656037u;
    for (size_t at = 0; at < offsetof(hess_saved, checksum); at++)
        hash = (hash ^ ((const unsigned char *)saved)[at]) * 1099511628211u;
    return hash;
}

static int hess_foreign(const hess_instance *self, const char *function, const hess_saved *saved) {
    if (hess_null(self, function, saved != NULL)) return 1;
    if (memcmp(saved->format, HESS_SAVED_FORMAT, sizeof saved->format) || memcmp(saved->guid, HESS_GUID, sizeof HESS_GUID))
        return hess_fail(self, "%s: the saved state is not one of this FMU.", function);
    return 0;
}

static hess_saved *hess_new_saved(const hess_instance *self) {
    hess_saved *saved = (hess_saved *)calloc(1, sizeof(hess_saved));
    if (!saved) hess_fail(self, "There is not enough memory for a saved state.");
    return saved;
}

static int hess_save(hess_instance *self, const char *function, void **handle) {
    if (hess_null(self, function, handle != NULL)) return 1;
    if (*handle && hess_foreign(self, function, (hess_saved *)*handle)) return 1;
    hess_saved *saved = *handle ? (hess_saved *)*handle : hess_new_saved(self);
    if (!saved) return 1;
    memcpy(saved->format, HESS_SAVED_FORMAT, sizeof saved->format);
    memcpy(saved->guid, HESS_GUID, sizeof HESS_GUID);
    saved->state = self->now;
    *handle = saved;
    return 0;
}

static int hess_restore(hess_instance *self, const char *function, const void *handle) {
    const hess_saved *saved = (const hess_saved *)handle;
    if (hess_foreign(self, function, saved)) return 1;
    if (saved->state.continuous != self->now.continuous)
        return hess_fail(self, "%s: a saved state cannot pass between co-simulation and model exchange.", function);
    self->now = saved->state;
    self->prepared = self->evaluated = 0;
    return 0;
}

static int hess_free_saved(hess_instance *self, const char *function, void **handle) {
    if (!self) return 1;
    if (!handle || !*handle) return 0;
    if (hess_foreign(self, function, (hess_saved *)*handle)) return 1;
    free(*handle);
    *handle = NULL;
    return 0;
}

static int hess_serialized_size(hess_instance *self, const char *function, const void *handle, size_t *size) {
    if (hess_foreign(self, function, (const hess_saved *)handle) || hess_null(self, function, size != NULL)) return 1;
    *size = sizeof(hess_saved);
    return 0;
}

static int hess_wrong_size(const hess_instance *self, const char *function, size_t size) {
    return hess_fail(self, "%s was given %.0f bytes, and a saved state of this FMU has %.0f.", function, (double)size,
                     (double)sizeof(hess_saved));
}

static int hess_serialize(hess_instance *self, const char *function, const void *handle, void *bytes, size_t size) {
    if (hess_foreign(self, function, (const hess_saved *)handle) || hess_null(self, function, bytes != NULL)) return 1;
    if (size < sizeof(hess_saved)) return hess_wrong_size(self, function, size);
    const uint64_t checksum = hess_checksum((const hess_saved *)handle);
    memcpy(bytes, handle, offsetof(hess_saved, checksum));
    memcpy((char *)bytes + offsetof(hess_saved, checksum), &checksum, sizeof checksum);
    return 0;
}

static int hess_deserialize(hess_instance *self, const char *function, const void *bytes, size_t size, void **handle) {
    if (hess_null(self, function, bytes && handle)) return 1;
    if (size < sizeof(hess_saved)) return hess_wrong_size(self, function, size);
    hess_saved *saved = hess_new_saved(self);
    if (!saved) return 1;
    memcpy(saved, bytes, sizeof(hess_saved));
    if (hess_foreign(self, function, saved) ||
        (saved->checksum != hess_checksum(saved) && hess_fail(self, "%s: the saved state is damaged.", function))) {
        free(saved);
        return 1;
    }
    *handle = saved;
    return 0;
}
