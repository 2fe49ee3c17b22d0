#include "statistics.h"

#include <string.h>

enum { MOST_RECENT_SAMPLES = 1024 };

void rg_statistics_init(rg_statistics *statistics, const rg_bank *bank, int stride,
                        rg_memory *memory, rg_memory *seldom) {
    const int bands = stride ? bank->bands : 0;
    statistics->stride = stride;
    statistics->lines = rg_round_up(bank->channels, RG_TILE_ROWS);
    statistics->step = rg_round_up(bank->channels, RG_WIDEST);
    statistics->recent = rg_floats(memory, bands * statistics->lines, statistics->step);
    statistics->earlier = rg_doubles(seldom, bands, rg_triangle(bank->channels));
    statistics->taken = rg_floats(seldom, bands, rg_triangle(bank->channels));
}

static float *recent_line(const rg_statistics *statistics, int band, int line) {
    return statistics->recent + (band * statistics->lines + line) * statistics->step;
}

static void clear_recent(rg_statistics *statistics, const rg_bank *bank) {
    const int items = bank->bands * statistics->lines * statistics->step;
    memset(statistics->recent, 0, (size_t)items * sizeof(float));
    statistics->recent_samples = 0;
}

static void move_recent_to_earlier(rg_statistics *statistics, const rg_bank *bank) {
    double *earlier = statistics->earlier;
    for (int band = 0; band < bank->bands; band++)
        for (int i = 0; i < bank->channels; i++) {
            const float *recent = recent_line(statistics, band, i);
            for (int j = 0; j <= i; j++) *earlier++ += (double)recent[j];
        }
    statistics->earlier_samples += statistics->recent_samples;
    clear_recent(statistics, bank);
}

void rg_statistics_add(rg_statistics *statistics, const rg_bank *bank, int group, int position,
                       int count) {
    const int stride = statistics->stride;
    if (!stride) return;
    const int first = rg_round_up(position, stride) - position;
    if (first >= count) return;
    const int samples = (count - first + stride - 1) / stride;
    rg_band signal = {bank->output + first * bank->step, (ptrdiff_t)stride * bank->step,
                      bank->channels, samples};
    for (int band = 0; band < rg_bands_in_group(bank, group); band++) {
        float *sums = recent_line(statistics, group * bank->group_bands + band, 0);
        bank->variant->correlate(&signal, sums, statistics->step);
        signal.first += bank->channels;
    }
    if (group < bank->groups - 1) return;
    statistics->recent_samples += samples;
    if (statistics->recent_samples >= MOST_RECENT_SAMPLES) move_recent_to_earlier(statistics, bank);
}

void rg_statistics_take(rg_statistics *statistics, const rg_bank *bank, float *triangles) {
    const double samples = statistics->earlier_samples + statistics->recent_samples;
    const double share = samples > 0 ? 1 / samples : 0;
    /* A block of alignment is mostly too short to have any earlier sums. */
    const double *earlier = statistics->earlier_samples > 0 ? statistics->earlier : NULL;
    ptrdiff_t at = 0;
    for (int band = 0; band < bank->bands; band++)
        for (int i = 0; i < bank->channels; i++) {
            const float *recent = recent_line(statistics, band, i);
            for (ptrdiff_t j = 0; j <= i; j++, at++)
                triangles[at] = (float)(((earlier ? earlier[at] : 0) + (double)recent[j]) * share);
        }
    rg_statistics_clear(statistics, bank);
}

void rg_statistics_clear(rg_statistics *statistics, const rg_bank *bank) {
    if (statistics->recent_samples) clear_recent(statistics, bank);
    if (statistics->earlier_samples == 0) return;
    const int items = bank->bands * rg_triangle(bank->channels);
    memset(statistics->earlier, 0, (size_t)items * sizeof(double));
    statistics->earlier_samples = 0;
}
