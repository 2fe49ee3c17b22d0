/* The covariance of each band's channels, from which day-to-day alignment is worked out. */
#ifndef RG_STATISTICS_H
#define RG_STATISTICS_H

#include "bank.h"

/* Only the lower triangle of each matrix is kept up. */
typedef struct {
    int stride;
    int lines, step; /* of one band in `recent` */
    float *recent;   /* [bands][lines][step]: sums over too few samples to lose precision */
    double *earlier; /* [bands][channels][channels]: the sums before those */
    int recent_samples;
    double earlier_samples;
} rg_statistics;

void rg_statistics_init(rg_statistics *statistics, const rg_bank *bank, int stride,
                        rg_memory *memory);
/* Adds the group that the bank has just filtered: `count` lines, from `position` in the hop on. */
void rg_statistics_add(rg_statistics *statistics, const rg_bank *bank, int group, int position,
                       int count);
void rg_statistics_take(rg_statistics *statistics, const rg_bank *bank, double *covariance);
void rg_statistics_clear(rg_statistics *statistics, const rg_bank *bank);

#endif
