/* Which blocks of signal enter the day's covariance, and when the whiteners follow it. */
#include "alignment.h"

#include <string.h>

/* The model's own reference gives way block by block. */
static const double REFERENCE_WEIGHT = 3, REFERENCE_FADE = 0.75;
/* Not zero, or a decoder that a moved cap has jammed would stay jammed. */
static const double SUSTAINED_SHARE = 0.05;
static const double FLAT = 1e-4; /* of the power in the model's reference */
const double rg_loudest = 10, rg_quietest = 0.05, rg_clip = 3;

static double power(const rg_aligner *a, const float *block, int band, int channel) {
    return (double)block[band * rg_triangle(a->channels) + rg_diagonal(channel)] + rg_power_floor;
}

static void copy_powers(const rg_aligner *a, const double *covariance, double *powers) {
    for (int band = 0; band < a->bands; band++, covariance += rg_triangle(a->channels))
        for (int i = 0; i < a->channels; i++)
            *powers++ = covariance[rg_diagonal(i)] + rg_power_floor;
}

/* Sets `by_band` and `by_channel` to the block's mean powers, as multiples of `level`. */
static void compare(rg_aligner *a, const float *block, const double *level) {
    memset(a->by_channel, 0, (size_t)a->channels * sizeof(double));
    for (int band = 0; band < a->bands; band++) {
        double sum = 0;
        for (int channel = 0; channel < a->channels; channel++) {
            const double ratio = power(a, block, band, channel) / *level++;
            sum += ratio;
            a->by_channel[channel] += ratio;
        }
        a->by_band[band] = sum / a->channels;
    }
    for (int channel = 0; channel < a->channels; channel++) a->by_channel[channel] /= a->bands;
}

static bool all_between(const double *values, int count, double low, double high) {
    for (int i = 0; i < count; i++)
        if (!(values[i] > low && values[i] < high)) return false;
    return true;
}

/* Adds the block to the total unless it is an artefact, with its loud bands turned down. */
static void add_if_clean(rg_aligner *a, const float *block, double share) {
    compare(a, block, a->level);
    if (!all_between(a->by_band, a->bands, 0, rg_loudest) ||
        !all_between(a->by_channel, a->channels, rg_quietest, rg_loudest))
        return;
    const ptrdiff_t size = rg_triangle(a->channels);
    double *total = a->total;
    for (int band = 0; band < a->bands; band++, block += size, total += size) {
        const double weight =
            a->by_band[band] > rg_clip ? share * rg_clip / a->by_band[band] : share;
        for (ptrdiff_t i = 0; i < size; i++) total[i] += weight * (double)block[i];
    }
    a->total_weight += share;
}

/* The mean becomes that of `old`, at its weight, and the total, which starts again. */
static void blend(rg_aligner *a, const double *old, double old_weight) {
    const double share = 1 / (old_weight + a->total_weight);
    for (ptrdiff_t i = 0; i < a->entries; i++) {
        a->mean[i] = (old_weight * old[i] + a->total[i]) * share;
        a->total[i] = 0;
    }
    a->total_weight = 0;
    copy_powers(a, a->mean, a->level);
}

static void start_warm_up(rg_aligner *a) {
    a->n_early = a->artefacts_in_a_row = 0;
    a->weight = 0;
    for (int i = 0; i < a->bands * a->channels; i++)
        for (int vote = 0; vote < RG_REFERENCE_VOTES; vote++)
            a->votes[i * RG_MOST_VOTES + vote] = (float)a->reference_powers[i];
}

static void keep_early(rg_aligner *a, int index, double share) {
    memcpy(a->early + index * a->entries, a->block, (size_t)a->entries * sizeof(float));
    a->early_shares[index] = share;
    float *votes = a->votes;
    for (int band = 0; band < a->bands; band++)
        for (int channel = 0; channel < a->channels; channel++, votes += RG_MOST_VOTES) {
            const float vote = (float)power(a, a->block, band, channel);
            int at = RG_REFERENCE_VOTES + index;
            for (; at > 0 && votes[at - 1] > vote; at--) votes[at] = votes[at - 1];
            votes[at] = vote;
        }
}

/* Every block so far is judged against the median of their logarithms. */
static void warm_up(rg_aligner *a) {
    a->n_early += a->queued_live;
    const int count = RG_REFERENCE_VOTES + a->n_early;
    const float *votes = a->votes;
    for (int i = 0; i < a->bands * a->channels; i++, votes += RG_MOST_VOTES)
        a->level[i] = sqrt((double)votes[(count - 1) / 2] * (double)votes[count / 2]);
    for (int index = 0; index < a->n_early; index++)
        add_if_clean(a, a->early + index * a->entries, a->early_shares[index]);
    a->weight = a->total_weight;
    blend(a, a->reference, REFERENCE_WEIGHT * pow(REFERENCE_FADE, a->weight));
}

static void follow(rg_aligner *a) {
    const double added = a->total_weight;
    if (added > 0) blend(a, a->mean, a->weight);
    a->weight = a->weight + added < RG_MEMORY ? a->weight + added : RG_MEMORY;
    a->artefacts_in_a_row = added > 0 ? 0 : a->artefacts_in_a_row + a->queued_live;
    if (a->artefacts_in_a_row >= RG_GIVE_UP) start_warm_up(a);
}

static bool whiten_all(rg_aligner *a) {
    bool all = true;
    for (int band = 0; band < a->bands; band++)
        all &= rg_whiten(&a->whitening, band, a->mean + band * rg_triangle(a->channels));
    return all;
}

bool rg_aligner_take_block(rg_aligner *a, bool sustained) {
    const bool early = a->n_early < RG_WARM_UP;
    const double share = sustained && a->weight >= RG_SETTLED ? SUSTAINED_SHARE : 1;
    compare(a, a->block, a->reference_powers);
    if (all_between(a->by_channel, a->channels, FLAT, HUGE_VAL)) {
        if (early)
            keep_early(a, a->n_early + a->queued_live, share);
        else
            add_if_clean(a, a->block, share);
        a->queued_live++;
    }
    if (++a->queued < rg_least((int)a->weight / RG_WEIGHT_PER_WAIT, RG_LONGEST_WAIT)) return false;
    a->queued = 0;
    if (!a->queued_live) return false;
    if (early)
        warm_up(a);
    else
        follow(a);
    a->queued_live = 0;
    a->changes++;
    if (a->adapts) whiten_all(a);
    return a->adapts;
}

bool rg_aligner_start(rg_aligner *a) {
    memcpy(a->mean, a->reference, (size_t)a->entries * sizeof(double));
    copy_powers(a, a->reference, a->reference_powers);
    start_warm_up(a);
    return whiten_all(a);
}
