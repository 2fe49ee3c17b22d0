/* The covariance of each band's channels, from which day-to-day alignment is worked out. */
#ifndef RG_STATISTICS_H
#define RG_STATISTICS_H

#include "bank.h"
#include "triangles.h"

/* Only the lower triangle of each matrix is kept up. */
typedef struct {
    int stride;
    int lines, step; /* of one band in `recent` */
    float *recent;   /* [bands][lines][step]: sums over too few samples to lose precision */
    double *earlier; /* triangles: the sums before those */
    float *taken;    /* triangles, on their way to a caller who wants whole matrices */
    int recent_samples;
    double earlier_samples;
} rg_statistics;

void rg_statistics_init(rg_statistics *statistics, const rg_bank *bank, int stride,
                        rg_memory *memory, rg_memory *seldom);
/* Adds the group that the bank has just filtered: `count` lines, from `position` in the hop on. */
void rg_statistics_add(rg_statistics *statistics, const rg_bank *bank, int group, int position,
                       int count);
/* The mean since the last call. Needs a stride. */
void rg_statistics_take(rg_statistics *statistics, const rg_bank *bank, float *triangles);
void rg_statistics_clear(rg_statistics *statistics, const rg_bank *bank);

#endif
