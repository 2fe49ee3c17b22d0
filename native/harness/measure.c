/* Times a case in every variant, in turns with the core's peak at the same vector width, so that
 * both see the same clock speed. Each line is a variant, its seconds per hop, and the peak in
 * multiply-adds per second. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <time.h>

#include "case.h"
#include "peak.h"

enum { MOST_VARIANTS = 8, PEAK_STEPS = 50000 };

static double now(void) {
    struct timespec time;
    clock_gettime(CLOCK_THREAD_CPUTIME_ID, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
}

static double seconds_per_hop(const rg_case *input, rg_front *front) {
    const double began = now();
    for (size_t start = 0; start < input->count;) start = rg_case_feed(input, front, start) >> 2;
    return (now() - began) * input->spec.hop / (double)input->count;
}

static double peak(const char *variant) {
    rg_peak(variant, PEAK_STEPS); /* a core needs a moment to wake its vector units */
    const double began = now(), done = rg_peak(variant, PEAK_STEPS);
    return done / (now() - began);
}

static bool agree(rg_case *input, const rg_front *one, const rg_front *other) {
    float *a = rg_floats(&input->memory, 2, (int)input->n_features);
    if (!a) return false;
    float *b = a + input->n_features;
    rg_front_features(one, a);
    rg_front_features(other, b);
    for (size_t i = 0; i < input->n_features; i++)
        if (!(fabsf(a[i] - b[i]) <= 1e-2f)) return false;
    return true;
}

int main(int argc, char **argv) {
    const long rounds = argc > 1 ? strtol(argv[1], NULL, 10) : 1;
    rg_case input = rg_read_case();
    rg_front *fronts[MOST_VARIANTS];
    int variants = 0;
    for (; rg_variant_at(variants); variants++) {
        fronts[variants] = rg_case_front(&input, rg_variant_at(variants));
        seconds_per_hop(&input, fronts[variants]);
        if (!agree(&input, fronts[0], fronts[variants])) {
            fputs("the variants do not compute the same features\n", stderr);
            return 1;
        }
    }
    for (long round = 0; round < rounds; round++)
        for (int index = 0; index < variants; index++) {
            const char *name = rg_variant_name(rg_variant_at(index));
            const double limit = peak(name);
            printf("%s %g %g\n", name, seconds_per_hop(&input, fronts[index]), limit);
        }
    while (variants--) rg_front_destroy(fronts[variants]);
    rg_release(&input.memory);
    return 0;
}
