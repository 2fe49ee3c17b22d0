/* Building an aligner, and its matrices as callers hold them: whole, and in double precision. */
#include <stdlib.h>

#include "alignment.h"
#include "bank.h"

static bool allocate(rg_aligner *a, const rg_variant *variant) {
    rg_memory *memory = &a->memory;
    const int size = rg_triangle(a->channels);
    a->block = rg_floats(memory, a->bands, size);
    a->by_band = rg_doubles(memory, 1, a->bands);
    a->by_channel = rg_doubles(memory, 1, a->channels);
    a->reference_powers = rg_doubles(memory, a->bands, a->channels);
    a->level = rg_doubles(memory, a->bands, a->channels);
    a->total = rg_doubles(memory, a->bands, size);
    a->mean = rg_doubles(memory, a->bands, size);
    rg_whitening_init(&a->whitening, a->bands, a->channels, variant, memory);
    a->reference = rg_doubles(memory, a->bands, size);
    a->votes = rg_floats(memory, a->bands * a->channels, RG_MOST_VOTES);
    a->early = rg_floats(memory, RG_MOST_EARLY * a->bands, size);
    return !memory->failed;
}

rg_aligner *rg_aligner_create(int bands, int channels, const double *reference, bool adapts,
                              const rg_variant *variant) {
    const bool sensible =
        rg_within(bands, 1, RG_MOST_BANDS) && rg_within(channels, 1, RG_MOST_CHANNELS);
    rg_aligner *a = sensible ? calloc(1, sizeof *a) : NULL;
    if (!a) return NULL;
    *a = (rg_aligner){.bands = bands, .channels = channels, .adapts = adapts};
    a->entries = bands * rg_triangle(channels);
    if (allocate(a, variant)) {
        double *to = a->reference;
        for (int line = 0; line < bands * channels; line++, reference += channels)
            for (int j = 0; j <= line % channels; j++) *to++ = reference[j];
        if (rg_aligner_start(a)) return a;
    }
    rg_aligner_destroy(a);
    return NULL;
}

void rg_aligner_destroy(rg_aligner *aligner) {
    if (aligner) rg_release(&aligner->memory);
    free(aligner);
}

bool rg_aligner_update(rg_aligner *a, const double *covariance, bool sustained) {
    float *to = a->block;
    for (int line = 0; line < a->bands * a->channels; line++, covariance += a->channels)
        for (int j = 0; j <= line % a->channels; j++) *to++ = (float)covariance[j];
    return rg_aligner_take_block(a, sustained);
}

size_t rg_aligner_changes(const rg_aligner *aligner) { return aligner->changes; }

bool rg_aligner_mean(const rg_aligner *a, double *mean) {
    for (int band = 0; band < a->bands; band++)
        for (int i = 0; i < a->channels; i++)
            for (int j = 0; j < a->channels; j++)
                *mean++ = a->mean[band * rg_triangle(a->channels) + rg_entry(i, j)];
    return a->weight >= RG_SETTLED;
}

void rg_aligner_whiteners(const rg_aligner *a, double *whiteners) {
    for (int band = 0; band < a->bands; band++)
        for (int i = 0; i < a->channels; i++)
            for (int j = 0; j < a->channels; j++)
                *whiteners++ = (double)rg_whitener(&a->whitening, band)[j * a->whitening.step + i];
}
