/* The state of a session's alignment. Covariances are triangles, and powers [bands][channels]. */
#ifndef RG_ALIGNMENT_H
#define RG_ALIGNMENT_H

#include "triangles.h"
#include "whitening.h"

/* Counts of blocks, which last 2 s. */
enum {
    RG_WARM_UP = 24, /* until then all are judged anew, so an artefact at the start is outvoted */
    RG_REFERENCE_VOTES = 2,
    RG_MEMORY = 300,
    RG_WEIGHT_PER_WAIT = 6, /* the mean changes less often as it steadies */
    RG_LONGEST_WAIT = 16,
    RG_SETTLED = 12,
    RG_GIVE_UP = 90, /* after this many artefacts in a row, it is the old level that was wrong */
    RG_MOST_EARLY = RG_WARM_UP + RG_WARM_UP / RG_WEIGHT_PER_WAIT,
    RG_MOST_VOTES = RG_MOST_EARLY + RG_REFERENCE_VOTES,
};

struct rg_aligner {
    rg_memory memory;
    rg_whitening whitening;
    int bands, channels, entries;
    bool adapts;
    double *reference, *reference_powers;
    double *mean, *level; /* the day's covariance, and its powers */
    double weight;        /* of the mean, in blocks */
    size_t changes;
    int artefacts_in_a_row;

    float *block;                 /* the one in hand */
    double *by_band, *by_channel; /* its mean powers, as multiples of a level */

    /* Since the mean last changed. */
    int queued, queued_live;
    double *total, total_weight; /* of the clean blocks */

    /* The warm-up. */
    int n_early;
    float *early; /* [n_early][entries] */
    double early_shares[RG_MOST_EARLY];
    float *votes; /* for each power: the reference's and each early block's, in ascending order */
};

/* Begins from `reference`. False if that is no covariance. */
bool rg_aligner_start(rg_aligner *aligner);
/* Takes in `block`. Returns whether the whiteners have changed. */
bool rg_aligner_take_block(rg_aligner *aligner, bool sustained);

#endif
