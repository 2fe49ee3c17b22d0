#include "bank.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { GROUP_COLUMNS = 48, MOST_SECTIONS = 64 };

static float *section_lines(const rg_bank *bank, int group, int section) {
    return bank->filters + (group * bank->sections + section) * RG_SECTION_LINES * bank->step;
}

/* b - a is taken here, in double precision: in a narrow band the two nearly cancel. */
static void set_band(rg_bank *bank, int band, const double *sos) {
    double band_gain = 1;
    for (int section = 0; section < bank->sections; section++)
        band_gain *= sos[6 * section] / sos[6 * section + 3];
    for (int section = 0; section < bank->sections; section++) {
        const double *b = sos + 6 * section, *a = b + 3;
        const double gain = section == 0 ? band_gain : 1;
        const double values[] = {
            [RG_GAIN] = gain,
            [RG_C1] = gain * (b[1] / b[0] - a[1] / a[0]),
            [RG_C2] = gain * (b[2] / b[0] - a[2] / a[0]),
            [RG_D1] = -a[1] / a[0],
            [RG_D2] = -a[2] / a[0],
        };
        float *lines = section_lines(bank, band / bank->group_bands, section) +
                       band % bank->group_bands * bank->channels;
        for (int line = 0; line < RG_W1; line++)
            for (int channel = 0; channel < bank->channels; channel++)
                lines[line * bank->step + channel] = (float)values[line];
    }
}

static bool makes_sense(const rg_bank_spec *spec) {
    return rg_within(spec->channels, 1, RG_MOST_CHANNELS) &&
           rg_within(spec->bands, 1, RG_MOST_BANDS) && rg_within(spec->sections, 1, MOST_SECTIONS);
}

rg_bank *rg_bank_create(const rg_bank_spec *spec, const rg_variant *variant) {
    rg_bank *bank = makes_sense(spec) ? calloc(1, sizeof *bank) : NULL;
    if (!bank) return NULL;
    bank->variant = variant;
    bank->channels = spec->channels;
    bank->bands = spec->bands;
    bank->sections = spec->sections;
    bank->dc_pole = spec->dc_pole;
    const int bands_that_fit = GROUP_COLUMNS / spec->channels;
    bank->group_bands = bands_that_fit ? rg_least(bands_that_fit, spec->bands) : 1;
    bank->groups = (spec->bands + bank->group_bands - 1) / bank->group_bands;
    bank->step = rg_padded(bank->group_bands * spec->channels);

    rg_memory *memory = &bank->memory;
    bank->raw_step = rg_round_up(spec->channels, RG_DC_GROUP);
    bank->raw = rg_doubles(memory, 1 + RG_BLOCK, bank->raw_step);
    bank->level = rg_doubles(memory, 1, bank->raw_step);
    bank->filters = rg_floats(memory, bank->groups * spec->sections * RG_SECTION_LINES, bank->step);
    bank->input = rg_floats(memory, RG_BLOCK, bank->step);
    bank->output = rg_floats(memory, RG_BLOCK, bank->step);
    if (memory->failed) {
        rg_bank_destroy(bank);
        return NULL;
    }
    for (int band = 0; band < spec->bands; band++)
        set_band(bank, band, spec->sos + 6 * band * spec->sections);
    rg_bank_restart(bank);
    return bank;
}

void rg_bank_destroy(rg_bank *bank) {
    if (bank) rg_release(&bank->memory);
    free(bank);
}

void rg_bank_restart(rg_bank *bank) {
    for (int channel = 0; channel < bank->channels; channel++) {
        bank->raw[channel] = (double)NAN;
        bank->level[channel] = 0;
    }
    for (int group = 0; group < bank->groups; group++)
        for (int section = 0; section < bank->sections; section++)
            memset(section_lines(bank, group, section) + RG_W1 * bank->step, 0,
                   2 * (size_t)bank->step * sizeof(float));
}

/* memcpy, because NumPy's arrays need not be aligned. */
static inline void read_line(const char *from, bool wide, ptrdiff_t from_step, double *to,
                             int channels) {
#pragma GCC unroll 4
    for (int left = channels; left > 0; left--, from += from_step, to++) {
        float narrow;
        if (wide) {
            memcpy(to, from, sizeof *to);
        } else {
            memcpy(&narrow, from, sizeof narrow);
            *to = (double)narrow;
        }
    }
}

void rg_bank_read(rg_bank *bank, const rg_samples *samples, size_t start, int line, int count) {
    const rg_samples source = *samples; /* copies, which no store can be thought to change */
    const int channels = bank->channels, raw_step = bank->raw_step;
    double *to = bank->raw + (1 + line) * raw_step;
    for (size_t time = start; time < start + (size_t)count; time++, to += raw_step) {
        const char *from = source.first + (ptrdiff_t)time * source.sample_step;
        /* Two calls, so that the compiler makes a loop for each type. */
        if (source.wide)
            read_line(from, true, source.channel_step, to, channels);
        else
            read_line(from, false, source.channel_step, to, channels);
    }
}

/* Replaces one channel's invalid values by the last valid one, and returns how many there were.
 * Before the first valid sample stands that sample, so an electrode's offset makes no step. A
 * channel that has had none becomes zeros, and `*started` false. */
static size_t mend_channel(double *raw, ptrdiff_t step, int count, bool *started) {
    int first = 0;
    while (first <= count && !rg_is_valid(raw[first * step])) first++;
    *started = first <= count;
    raw[0] = *started ? raw[first * step] : 0;
    size_t invalid = 0;
    for (int line = 1; line <= count; line++)
        if (!rg_is_valid(raw[line * step])) {
            raw[line * step] = raw[(line - 1) * step];
            invalid++;
        }
    return invalid;
}

size_t rg_bank_block_dc(rg_bank *bank, int count) {
    const bool clean = bank->variant->surely_valid(bank->raw, (1 + count) * bank->raw_step);
    bool started[RG_MOST_CHANNELS];
    size_t invalid = 0;
    for (int channel = 0; channel < bank->channels && !clean; channel++)
        invalid += mend_channel(bank->raw + channel, bank->raw_step, count, &started[channel]);
    bank->variant->block_dc(bank->raw, bank->level, bank->dc_pole, bank->channels,
                            bank->group_bands, count, bank->input, bank->step);
    const double *last = bank->raw + count * bank->raw_step;
    for (int channel = 0; channel < bank->channels; channel++)
        bank->raw[channel] = clean || started[channel] ? last[channel] : (double)NAN;
    return invalid;
}

void rg_bank_filter_group(rg_bank *bank, int group, int count) {
    bank->variant->filter(section_lines(bank, group, 0), bank->sections, bank->input, bank->output,
                          bank->step, rg_bands_in_group(bank, group) * bank->channels, count);
}

void rg_bank_filter(rg_bank *bank, const void *samples, bool wide, ptrdiff_t channel_step,
                    ptrdiff_t sample_step, size_t count, float *out) {
    const rg_samples source = {samples, wide, channel_step, sample_step};
    for (size_t start = 0; start < count; start += RG_BLOCK) {
        const int lines = count - start < RG_BLOCK ? (int)(count - start) : RG_BLOCK;
        rg_bank_read(bank, &source, start, 0, lines);
        rg_bank_block_dc(bank, lines);
        size_t signal = 0;
        for (int group = 0; group < bank->groups; group++) {
            rg_bank_filter_group(bank, group, lines);
            const int columns = rg_bands_in_group(bank, group) * bank->channels;
            for (int column = 0; column < columns; column++, signal++) {
                float *target = out + signal * count + start;
                for (int line = 0; line < lines; line++)
                    target[line] = bank->output[line * bank->step + column];
            }
        }
    }
}
