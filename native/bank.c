#include "bank.h"

#include <math.h>
#include <stdlib.h>
#include <string.h>

enum { GROUP_COLUMNS = 48, MOST_CHANNELS = 1024, MOST_BANDS = 256, MOST_SECTIONS = 64 };
static const double GREATEST_SAMPLE = 1e7;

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
    return spec->channels >= 1 && spec->channels <= MOST_CHANNELS && spec->bands >= 1 &&
           spec->bands <= MOST_BANDS && spec->sections >= 1 && spec->sections <= MOST_SECTIONS;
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
    const int dc_columns = rg_round_up(spec->channels, RG_DC_GROUP);
    bank->last = rg_doubles(memory, 1, spec->channels);
    bank->changes = rg_doubles(memory, RG_BLOCK, dc_columns);
    bank->level = rg_doubles(memory, 1, dc_columns);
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
        bank->last[channel] = NAN;
        bank->level[channel] = 0;
    }
    for (int group = 0; group < bank->groups; group++)
        for (int section = 0; section < bank->sections; section++)
            memset(section_lines(bank, group, section) + RG_W1 * bank->step, 0,
                   2 * (size_t)bank->step * sizeof(float));
}

/* memcpy, because NumPy's arrays need not be aligned. */
static inline double sample_at(const char *address, bool wide) {
    double as_double;
    float as_float;
    if (wide) return memcpy(&as_double, address, sizeof as_double), as_double;
    return memcpy(&as_float, address, sizeof as_float), (double)as_float;
}

static inline bool is_valid(double sample) { return fabs(sample) <= GREATEST_SAMPLE; }

static inline size_t read_channel(const char *first, bool wide, ptrdiff_t step, int count,
                                  double *held, double *changes, ptrdiff_t changes_step) {
    double last = *held;
    size_t invalid = 0;
    /* Starting from the first valid sample, an electrode's offset makes no step at all. */
    for (int i = 0; i < count && !is_valid(last); i++) last = sample_at(first + i * step, wide);
    if (!is_valid(last)) last = NAN;
    for (int i = 0; i < count; i++) {
        const double sample = sample_at(first + i * step, wide);
        if (is_valid(sample)) {
            changes[i * changes_step] = sample - last;
            last = sample;
        } else {
            changes[i * changes_step] = 0;
            invalid++;
        }
    }
    *held = last;
    return invalid;
}

size_t rg_bank_read(rg_bank *bank, const rg_samples *samples, size_t start, int line, int count) {
    const ptrdiff_t step = samples->sample_step, columns = rg_round_up(bank->channels, RG_DC_GROUP);
    size_t invalid = 0;
    for (int channel = 0; channel < bank->channels; channel++) {
        const char *first =
            samples->first + (channel * samples->channel_step + (ptrdiff_t)start * step);
        double *held = bank->last + channel, *changes = bank->changes + line * columns + channel;
        /* Two calls, so that the compiler makes a loop for each type. */
        invalid += samples->wide ? read_channel(first, true, step, count, held, changes, columns)
                                 : read_channel(first, false, step, count, held, changes, columns);
    }
    return invalid;
}

void rg_bank_block_dc(rg_bank *bank, int count) {
    bank->variant->block_dc(bank->changes, bank->level, bank->dc_pole, bank->channels,
                            bank->group_bands, count, bank->input, bank->step);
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
