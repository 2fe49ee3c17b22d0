/* Between a front end and its alignment: covariances go one way, and whiteners the other. */
#include <string.h>

#include "alignment.h"
#include "front.h"

size_t rg_front_take_statistics(rg_front *front, double *covariance) {
    const int bands = front->bank->bands, channels = front->bank->channels;
    const size_t invalid = front->invalid;
    front->invalid = 0;
    if (!front->statistics.stride) {
        memset(covariance, 0, (size_t)(bands * channels * channels) * sizeof *covariance);
        return invalid;
    }
    const float *triangle = front->statistics.taken;
    rg_statistics_take(&front->statistics, front->bank, front->statistics.taken);
    for (int band = 0; band < bands; band++, triangle += rg_triangle(channels))
        for (int i = 0; i < channels; i++)
            for (int j = 0; j < channels; j++) *covariance++ = (double)triangle[rg_entry(i, j)];
    return invalid;
}

bool rg_front_follow(rg_front *front, rg_aligner *aligner) {
    const rg_bank *bank = front->bank;
    if (aligner->bands != bank->bands || aligner->channels != bank->channels ||
        !front->statistics.stride)
        return false;
    front->aligner = aligner;
    for (int band = 0; band < bank->bands; band++) {
        const rg_band whitener = {rg_whitener(&aligner->whitening, band), aligner->whitening.step,
                                  bank->channels, bank->channels};
        const int at = rg_band_mix(front, band);
        bank->variant->mix(&whitener, front->own_mix + at, front->zeros, front->spec.filters,
                           front->mix + at, front->mix_step);
    }
    return true;
}

void rg_front_end_block(rg_front *front, bool spoilt, bool sustained) {
    if (front->aligner && !spoilt && !front->invalid) {
        rg_statistics_take(&front->statistics, front->bank, front->aligner->block);
        if (rg_aligner_take_block(front->aligner, sustained))
            rg_front_follow(front, front->aligner);
    }
    rg_statistics_clear(&front->statistics, front->bank);
    front->invalid = 0;
}
