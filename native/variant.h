/* What a variant supplies: the arithmetic of each stage, on one block of samples.
 *
 * Arrays are [time][column], so a vector holds independent channels or rows and never dependent
 * samples. A stage rounds columns up to whole vectors and times up to whole tiles; the caller
 * leaves room for that with rg_padded and RG_BLOCK. The layout is the same for every variant. */
#ifndef RG_VARIANT_H
#define RG_VARIANT_H

#include <math.h>

#include "regrasp.h"

enum {
    RG_BLOCK = 48,    /* samples at a time: a multiple of every tile, and small enough for L1 */
    RG_WIDEST = 16,   /* floats in a cache line; no vector is wider */
    RG_TILE_ROWS = 6, /* rows in a tile of a matrix product */
    RG_TAP_GROUP = 4, /* a FIR's length is a multiple of this */
    RG_DC_GROUP = 8   /* the DC blocker's channels are a multiple of this */
};

/* State below this many microvolts becomes zero, so that silence never decays into denormals. */
#define RG_TINY 1e-12f

#define RG_MOST_VALID 1e7

static inline bool rg_is_valid(double microvolts) { return fabs(microvolts) <= RG_MOST_VALID; }

static inline bool rg_within(int value, int least, int most) {
    return value >= least && value <= most;
}

static inline int rg_least(int a, int b) { return a < b ? a : b; }

static inline int rg_round_up(int count, int unit) { return (count + unit - 1) / unit * unit; }

/* The length of a line in which a vector may start at any of `columns` columns. */
static inline int rg_padded(int columns) { return rg_round_up(columns + RG_WIDEST - 1, RG_WIDEST); }

/* The lines of one second-order section, each with a column for every band and channel:
 *   y[n] = gain x[n] + c1 w[n-1] + c2 w[n-2]
 *   w[n] =      x[n] + d1 w[n-1] + d2 w[n-2]
 * The first section carries the gain of the whole band; in the others it is 1. */
enum { RG_GAIN, RG_C1, RG_C2, RG_D1, RG_D2, RG_W1, RG_W2, RG_SECTION_LINES };

/* The lines of one frame. For the variance, sums are taken about the frame's first value, since
 * about zero they would cancel. The mean and the maximum use RG_TOTAL alone. */
enum { RG_TOTAL, RG_SQUARES, RG_ORIGIN, RG_FRAME_LINES };

/* One band's channels in a block: `count` samples, `step` floats apart. */
typedef struct {
    const float *first;
    ptrdiff_t step;
    int channels, count;
} rg_band;

/* One pool of the window: `count` frames from `first` on, in a ring of `ring_frames`. */
typedef struct {
    const float *ring;   /* [ring_frames][RG_FRAME_LINES][step] */
    const float *length; /* [ring_frames], in samples */
    ptrdiff_t step;
    int ring_frames, first, count, columns;
    rg_pooling pooling;
    float least_variance, greatest_variance;
    const float *centre, *gain;
    float *features;
    int8_t *quantised;
} rg_summary;

struct rg_variant {
    const char *name;
    /* True only if each of `count` values, a multiple of RG_DC_GROUP, is a valid sample. It may be
     * false for valid ones on an offset of volts. */
    bool (*surely_valid)(const double *values, int count);
    /* `raw` is [1 + count][channels, rounded up to RG_DC_GROUP], and starts with the sample before
     * the block. Each line of output is written `copies` times side by side. */
    void (*block_dc)(const double *raw, double *level, double pole, int channels, int copies,
                     int count, float *out, ptrdiff_t step);
    /* `sections` is [n_sections][RG_SECTION_LINES][step]. */
    void (*filter)(float *sections, int n_sections, const float *in, float *out, ptrdiff_t step,
                   int columns, int count);
    /* out[time][filter] = bias[filter] + sum of band[time][channel] weights[channel][filter], where
     * a line of `weights` is rounded up to RG_WIDEST. */
    void (*mix)(const rg_band *band, const float *weights, const float *bias, int filters,
                float *out, ptrdiff_t step);
    /* sums[i][j] += sum of band[time][i] band[time][j], at least where j <= i. */
    void (*correlate)(const rg_band *band, float *sums, ptrdiff_t step);
    /* `in` starts n_taps - 1 lines before the block; `taps` is [n_taps][step], oldest first. */
    void (*convolve)(const float *taps, int n_taps, const float *bias, const float *in, float *out,
                     ptrdiff_t step, int columns, int count);
    void (*activate)(rg_activation activation, float leaky_slope, float *values, ptrdiff_t step,
                     int columns, int count);
    /* Adds `count` lines to `frame`, which starts anew if `fresh`. */
    void (*accumulate)(rg_pooling pooling, float *frame, bool fresh, const float *values,
                       ptrdiff_t step, int columns, int count);
    void (*summarise)(const rg_summary *pool);
};

/* Each is NULL where the compiler or the processor lacks it. */
const rg_variant *rg_avx512(void);
const rg_variant *rg_avx2(void);
const rg_variant *rg_neon(void);
const rg_variant *rg_portable(void);

#endif
