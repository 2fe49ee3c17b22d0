/* The state of a front end. front_setup.c builds it, front_stream.c runs it, and
 * front_alignment.c whitens its mix. */
#ifndef RG_FRONT_H
#define RG_FRONT_H

#include "statistics.h"

/* What follows the bank, for one group of bands. Its rows lie side by side in a line. */
typedef struct {
    int first_row, rows;
    float *bias;    /* [step] */
    float *taps;    /* [n_taps][step], oldest first */
    float *history; /* [n_taps - 1 + RG_BLOCK][step]: the FIR's input */
    float *ring;    /* [ring_frames][RG_FRAME_LINES][step] */
} rg_group;

struct rg_front {
    rg_front_spec spec; /* of its arrays, only `quantised` is still there */
    rg_memory memory;   /* what every hop uses */
    rg_memory seldom;   /* the rest */
    rg_bank *bank;
    rg_statistics statistics;
    rg_aligner *aligner; /* the caller's, or NULL */
    rg_group *groups;
    int rows, step, mix_step, n_taps, window_hops;
    float *own_mix, *mix; /* [bands][channels][mix_step]: as it was set, and as whitened */
    float *zeros;         /* [step] */
    float *values;        /* [RG_BLOCK][step]: the rows of the group in hand */

    int ring_frames;     /* whole hops, enough for every pool that ends in the last of them */
    int *frame_end;      /* [frames_per_hop]: in samples from the hop's start */
    float *frame_length; /* [ring_frames] */

    /* A pool is summarised once, when it ends, and then serves every window that it is part of. */
    int pool_spacing;     /* frames between the ends of the pools that any window needs */
    int kept, kept_step;  /* a ring of the pools that ended within the last window */
    float *kept_features; /* [kept][kept_step] */
    int8_t *kept_levels;  /* [kept][kept_step] */
    float *centre, *gain; /* [kept_step] */

    int position;     /* samples of this hop that have been read */
    int waiting;      /* the last of those, which wait for their block to fill */
    int hop_frame;    /* where in the ring this hop begins */
    int next_kept;    /* where the next pool to end is kept */
    int hops_to_fill; /* until the window is full */
    int hops_spoilt;  /* until the last invalid sample has left the window */
    size_t invalid;   /* values, since the statistics were taken */
};

/* Where a band begins in a mix. */
static inline int rg_band_mix(const rg_front *front, int band) {
    return band * front->bank->channels * front->mix_step;
}

#endif
