/* The activations. Swish and ELU are within 4e-6 of the true value, or of 1 where that is less. */
#include "stages/exponential.h"

/* Beyond this both have reached their asymptotes, and stopping here keeps denormals away. */
#define SATURATED 20.0f

INLINE vec swish(vec x) {
    const vec raised = vec_max(x, vec_all(-SATURATED));
    return vec_div(raised, vec_exp2_plus(vec_min(raised, vec_all(SATURATED)), -LOG2_E, 1));
}

INLINE vec elu(vec x) {
    const vec negative = vec_max(vec_min(x, vec_all(0)), vec_all(-SATURATED));
    return vec_add(vec_max(x, vec_all(0)), vec_exp2_plus(negative, LOG2_E, -1));
}

INLINE void activate_with(rg_activation activation, float slope, float *values, ptrdiff_t step,
                          int columns, int count) {
    for (ptrdiff_t at = 0; at < columns; at += LANES)
        for (float *first = values + at; first < values + count * step;
             first += ACTIVATION_TILE * step) {
            vec x[ACTIVATION_TILE];
            for (int i = 0; i < ACTIVATION_TILE; i++) x[i] = vec_load(first + i * step);
            for (int i = 0; i < ACTIVATION_TILE; i++)
                x[i] = activation == RG_SWISH ? swish(x[i])
                       : activation == RG_ELU ? elu(x[i])
                                              : vec_max(x[i], vec_mul(x[i], vec_all(slope)));
            for (int i = 0; i < ACTIVATION_TILE; i++) vec_store(first + i * step, x[i]);
        }
}

STAGE void activate(rg_activation activation, float leaky_slope, float *values, ptrdiff_t step,
                    int columns, int count) {
    if (activation == RG_SWISH)
        activate_with(RG_SWISH, 0, values, step, columns, count);
    else if (activation == RG_ELU)
        activate_with(RG_ELU, 0, values, step, columns, count);
    else if (activation != RG_NONE)
        activate_with(RG_LEAKY_RELU, activation == RG_RELU ? 0 : leaky_slope, values, step, columns,
                      count);
}
