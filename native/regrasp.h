/* The streaming front end:
 *
 *   DC blocker -> SOS bank -> spatial mix -> FIR -> bias -> activation -> pooling
 *
 * This header is the whole interface, and cffi reads it as it stands. Only the *_create
 * functions allocate. An object belongs to one thread at a time. */
#ifndef REGRASP_H
#define REGRASP_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct rg_variant rg_variant;
typedef struct rg_bank rg_bank;
typedef struct rg_front rg_front;
typedef struct rg_aligner rg_aligner;

typedef enum { RG_NONE, RG_SWISH, RG_ELU, RG_RELU, RG_LEAKY_RELU } rg_activation;
typedef enum { RG_LOG_VARIANCE, RG_MEAN, RG_MAX } rg_pooling;

/* Bits of what rg_front_feed reports. */
enum { RG_READY = 1, RG_USABLE = 2 };

typedef struct {
    int channels, bands, sections;
    double dc_pole;    /* y[n] = x[n] - x[n-1] + dc_pole y[n-1], from the first valid sample */
    const double *sos; /* [bands][sections][b0 b1 b2 a0 a1 a2], as in SciPy; no b0 is zero */
} rg_bank_spec;

/* A row is one spatial filter of one band: row = band * filters + filter. */
typedef struct {
    rg_bank_spec bank;
    int filters;
    const float *mix;  /* [rows][channels] */
    int taps;          /* 0 for no FIR */
    const float *fir;  /* [rows][taps]: y[n] = sum of fir[k] x[n-k] */
    const float *bias; /* [rows] */
    rg_activation activation;
    float leaky_slope;
    rg_pooling pooling;
    float least_variance, greatest_variance; /* the clamp before the log */
    int hop;                                 /* in samples */
    int frames_per_hop;                      /* frame i ends at (i + 1) * hop / frames_per_hop */
    int frames_per_pool, pools;              /* together a whole number of hops */
    const float *centre, *gain;              /* [rows]: int8 = round((feature - centre) * gain) */
    int covariance_stride;                   /* 0 for no statistics */
    int8_t
        *quantised; /* [pools][rows]: receives each full window, so it must outlive the front end */
} rg_front_spec;

/* The variants that this processor runs, best first; NULL after the last. */
const rg_variant *rg_variant_at(int index);
const char *rg_variant_name(const rg_variant *variant);

/* Samples are microvolts in an array (channels, count) of float or, if `wide`, of double. Its
 * steps are in bytes. NaN, infinity and anything beyond 1e7 is invalid: the channel then holds its
 * last value. */

/* The DC blocker and the bank alone. NULL if the sizes make no sense or memory is short. */
rg_bank *rg_bank_create(const rg_bank_spec *spec, const rg_variant *variant);
void rg_bank_destroy(rg_bank *bank);
/* Writes out[bands][channels][count], and carries its state on to the next call. */
void rg_bank_filter(rg_bank *bank, const void *samples, bool wide, ptrdiff_t channel_step,
                    ptrdiff_t sample_step, size_t count, float *out);

/* Copies all it needs from `spec`. NULL if the sizes make no sense or memory is short. */
rg_front *rg_front_create(const rg_front_spec *spec, const rg_variant *variant);
void rg_front_destroy(rg_front *front);

/* Takes samples from `start` up to `end` or the end of the hop, whichever comes first. Returns
 * (where it stopped) << 2, with RG_READY if that ended a hop and the window is full, and RG_USABLE
 * if that window holds no invalid sample. One number keeps the call from Python cheap. */
size_t rg_front_feed(rg_front *front, const void *samples, bool wide, ptrdiff_t channel_step,
                     ptrdiff_t sample_step, size_t start, size_t end);

/* The last full window, [pools][rows], oldest pool first. */
void rg_front_features(const rg_front *front, float *out);

/* Replaces the mix, [rows][channels]. At the end of a hop it holds from the very next sample. */
void rg_front_set_mix(rg_front *front, const float *mix);

/* Forgets every sample, as if just created, but keeps the mix. */
void rg_front_restart(rg_front *front);

/* Writes covariance[bands][channels][channels], the mean of y y' of the filtered, unmixed signal
 * since the last call, and returns how many invalid values came in that time. */
size_t rg_front_take_statistics(rg_front *front, double *covariance);

/* Alignment whitens each band by a covariance that follows the day's clean signal. Its matrices
 * are [bands][channels][channels]. */

/* Added to the correlations: an average reference or a doubled channel leaves no inverse. */
extern const double rg_ridge;
/* Added to every power, so that a silent channel divides nothing by zero. */
extern const double rg_power_floor;
/* As multiples of the day's power: a block beyond the first two is an artefact, and a band above
 * the third is turned down to it. */
extern const double rg_loudest, rg_quietest, rg_clip;

/* Unless it `adapts`, it keeps the whiteners of `reference`. NULL if the sizes make no sense,
 * memory is short, or `reference` is no covariance. */
rg_aligner *rg_aligner_create(int bands, int channels, const double *reference, bool adapts,
                              const rg_variant *variant);
void rg_aligner_destroy(rg_aligner *aligner);
/* Takes a block's covariances, which count for little if it is of `sustained` imagery. Returns
 * whether the whiteners have changed. */
bool rg_aligner_update(rg_aligner *aligner, const double *covariance, bool sustained);
void rg_aligner_whiteners(const rg_aligner *aligner, double *whiteners);
/* Writes the day's covariances, and returns whether they rest on enough signal to be judged. */
bool rg_aligner_mean(const rg_aligner *aligner, double *mean);
/* How often the mean has changed. */
size_t rg_aligner_changes(const rg_aligner *aligner);

/* From now on the mix acts on the bands as `aligner` whitens them. That must outlive the front end.
 * False if their sizes differ or the front end keeps no statistics. */
bool rg_front_follow(rg_front *front, rg_aligner *aligner);
/* Between hops: hands the statistics to the aligner, unless they are `spoilt` or of invalid
 * samples. New whiteners hold from the very next sample. */
void rg_front_end_block(rg_front *front, bool spoilt, bool sustained);

/* A front end and its head, from hop to hop. The caller fills in the first part, and restarts it.
 * It then feeds; runs the head and decides if that reports RG_READY; and aligns if `block_ended`.
 */
typedef struct {
    rg_front *front;
    int channels, classes;
    int rest;              /* which class that is, or -1 */
    int block_hops;        /* of alignment; 0 for none */
    int sustained_hops;    /* a longer run of one class, other than rest, is sustained imagery */
    int lapses_allowed;    /* hops of other classes in a row that do not end a run */
    const int8_t *levels;  /* [classes]: the head's output */
    const double *odds;    /* [256]: against the best class, of one so many levels below it */
    double *probabilities; /* [classes]: receives each decision's */

    bool held, distrusted; /* either keeps a block out of alignment; the second lasts for one */

    uint64_t pushed; /* samples */
    bool block_ended;
    int hops_in_block, run_label, run_hops, lapses;
} rg_stream;

void rg_stream_restart(rg_stream *stream);
/* As rg_front_feed. */
size_t rg_stream_feed(rg_stream *stream, const void *samples, bool wide, ptrdiff_t channel_step,
                      ptrdiff_t sample_step, size_t start, size_t end);
/* Writes the probabilities, and returns the first of the likeliest classes. For a window that is
 * not `usable`, the head need not have run. */
int rg_stream_decide(rg_stream *stream, bool usable);
void rg_stream_align(rg_stream *stream);

#endif
