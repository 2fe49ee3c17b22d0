/* Random front ends, and a plain double-precision reference for them. */
#ifndef RG_EXAMPLE_H
#define RG_EXAMPLE_H

#include "arrays.h"
#include "regrasp.h"

typedef struct {
    rg_memory memory;
    rg_front_spec spec;
    int rows, window, count; /* `count` samples: a whole number of hops, more than a window */
    double *samples;         /* [channels][count], on large offsets */
} example;

/* Sizes fall on both sides of every vector width, tile, block and group of bands. */
example random_example(unsigned seed);

/* These belong to the example's memory. */
double *reference_bands(example *given);      /* [bands][channels][count] */
double *reference_features(example *given);   /* [pools][rows], of the last window */
double *reference_covariance(example *given); /* [bands][channels][channels] */

#endif
