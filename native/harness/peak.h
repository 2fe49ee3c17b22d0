#ifndef RG_PEAK_H
#define RG_PEAK_H

/* Runs nothing but independent multiply-adds at a variant's width; returns how many it did. */
double rg_peak(const char *variant, long steps);

#endif
