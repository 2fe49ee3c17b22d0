/* The first half of the front end: samples in, band signals out.
 *
 * Bands are taken in groups, side by side in one line: column = band in group * channels + channel.
 * That fills the vectors when channels are few, and keeps a block in L1 when they are many. */
#ifndef RG_BANK_H
#define RG_BANK_H

#include "arrays.h"
#include "variant.h"

enum { RG_MOST_CHANNELS = 1024, RG_MOST_BANDS = 256 };

struct rg_bank {
    const rg_variant *variant;
    rg_memory memory;
    int channels, bands, sections;
    int group_bands, groups;
    int step; /* of `input`, `output` and `filters` */
    double dc_pole;
    int raw_step;
    double *raw; /* [1 + RG_BLOCK][raw_step]: the last valid sample (NaN if none), then the block */
    double *level;  /* [raw_step]: the DC blocker's last output */
    float *filters; /* [groups][sections][RG_SECTION_LINES][step] */
    float *input;   /* [RG_BLOCK][step]: the block without DC, once for each band of a group */
    float *output;  /* [RG_BLOCK][step]: the bands of the group last filtered */
};

typedef struct {
    const char *first;
    bool wide;
    ptrdiff_t channel_step, sample_step;
} rg_samples;

static inline int rg_bands_in_group(const rg_bank *bank, int group) {
    return rg_least(bank->group_bands, bank->bands - group * bank->group_bands);
}

/* Puts `count` samples from `start` on at line `line` of the block. */
void rg_bank_read(rg_bank *bank, const rg_samples *samples, size_t start, int line, int count);
/* Turns the block's first `count` lines into `input`; returns how many values were invalid. */
size_t rg_bank_block_dc(rg_bank *bank, int count);
/* Turns `input` into one group's `output`. */
void rg_bank_filter_group(rg_bank *bank, int group, int count);
void rg_bank_restart(rg_bank *bank);

#endif
