/* Each band's whitener: scale every channel to unit power, then decorrelate. */
#ifndef RG_WHITENING_H
#define RG_WHITENING_H

#include "arrays.h"
#include "variant.h"

/* Every matrix is [lines][step], with room for whole tiles. */
typedef struct {
    const rg_variant *variant;
    int channels, lines, step;
    float *whiteners; /* one matrix for each band, transposed as a mix is */
    float *matrices;  /* four, to work in */
    float *zeros;     /* [step] */
    double *to_unit;  /* [channels]: what scales each to unit power */
} rg_whitening;

void rg_whitening_init(rg_whitening *whitening, int bands, int channels, const rg_variant *variant,
                       rg_memory *memory);
/* Works out a band's whitener from its triangle. False, with the whitener as it was, if the
 * triangle is not that of a covariance. */
bool rg_whiten(rg_whitening *whitening, int band, const double *covariance);

static inline float *rg_whitener(const rg_whitening *whitening, int band) {
    return whitening->whiteners + band * whitening->lines * whitening->step;
}

#endif
