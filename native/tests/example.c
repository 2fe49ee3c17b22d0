#include "example.h"

#include <math.h>

static uint64_t state;

static double uniform(double low, double high) {
    state = state * 6364136223846793005u + 1442695040888963407u;
    return low + (high - low) * (double)(state >> 11) / 9007199254740992.0;
}

static int between(int least, int most) { return (int)uniform(least, most + 1); }

static float *random_floats(example *made, int count, double low, double high) {
    float *values = rg_floats(&made->memory, 1, count);
    for (int i = 0; i < count; i++) values[i] = (float)uniform(low, high);
    return values;
}

static double *random_sections(example *made, int count) {
    double *sos = rg_doubles(&made->memory, count, 6);
    for (double *section = sos; section < sos + 6 * count; section += 6) {
        const double radius = uniform(0.3, 0.9), angle = uniform(0.4, 2.5);
        section[0] = uniform(0.5, 1);
        section[1] = section[0] * -2 * cos(angle + uniform(-0.3, 0.3));
        section[2] = section[0] * uniform(0.5, 1);
        section[3] = 1;
        section[4] = -2 * radius * cos(angle);
        section[5] = radius * radius;
    }
    return sos;
}

static void choose_sizes(rg_front_spec *spec) {
    spec->bank.channels = between(1, between(0, 3) ? 10 : 50);
    spec->bank.bands = between(1, 9);
    spec->bank.sections = between(1, 4);
    spec->filters = between(1, between(0, 3) ? 10 : 70);
    spec->taps = between(0, 2) ? 0 : between(1, 60);
    spec->activation = (rg_activation)between(RG_NONE, RG_LEAKY_RELU);
    spec->pooling = (rg_pooling)between(RG_LOG_VARIANCE, RG_MAX);
    spec->hop = between(6, 100);
    spec->frames_per_hop = between(1, 6);
    spec->frames_per_pool = between(1, 3);
    spec->pools = 1;
    while (spec->pools * spec->frames_per_pool % spec->frames_per_hop) spec->pools++;
    spec->pools *= between(1, 2);
    spec->covariance_stride = between(1, 5);
}

example random_example(unsigned seed) {
    example made = {.spec = {.bank.dc_pole = 0.9,
                             .leaky_slope = 0.01f,
                             .least_variance = 1e-6f,
                             .greatest_variance = 1e6f}};
    rg_front_spec *spec = &made.spec;
    state = seed;
    choose_sizes(spec);
    const int channels = spec->bank.channels, rows = spec->bank.bands * spec->filters;
    spec->bank.sos = random_sections(&made, spec->bank.bands * spec->bank.sections);
    spec->mix = random_floats(&made, rows * channels, -0.1, 0.1);
    spec->fir = random_floats(&made, rows * spec->taps, -0.3, 0.3);
    spec->bias = random_floats(&made, rows, -1, 1);
    spec->centre = random_floats(&made, rows, -1, 1);
    spec->gain = random_floats(&made, rows, 10, 80);
    spec->quantised = rg_allocate(&made.memory, (size_t)spec->pools, (size_t)rows, 1);
    made.rows = rows;
    made.window = spec->pools * spec->frames_per_pool / spec->frames_per_hop * spec->hop;
    made.count = made.window + between(1, 3) * spec->hop;
    made.samples = rg_doubles(&made.memory, channels, made.count);
    for (int i = 0; i < channels * made.count; i++)
        made.samples[i] = 1e4 * (i / made.count % 7 - 3) + uniform(-20, 20);
    return made;
}
