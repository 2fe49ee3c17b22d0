/* Building a front end, and changing it between samples. */
#include <stdlib.h>
#include <string.h>

#include "front.h"

/* Far above real use, and low enough that no product of two sizes overflows. */
enum { MOST_FILTERS = 1024, MOST_TAPS = 8192, MOST_HOP = 32768, MOST_FRAMES = 16384 };

static bool makes_sense(const rg_front_spec *spec) {
    return rg_within(spec->filters, 1, MOST_FILTERS) && rg_within(spec->taps, 0, MOST_TAPS) &&
           rg_within(spec->hop, 1, MOST_HOP) && rg_within(spec->frames_per_hop, 1, spec->hop) &&
           rg_within(spec->frames_per_pool, 1, MOST_FRAMES) &&
           rg_within(spec->pools, 1, MOST_FRAMES / spec->frames_per_pool) &&
           spec->pools * spec->frames_per_pool % spec->frames_per_hop == 0 &&
           rg_within(spec->covariance_stride, 0, MOST_HOP);
}

static int common_divisor(int a, int b) { return b ? common_divisor(b, a % b) : a; }

static void work_out_sizes(rg_front *front) {
    const rg_front_spec *spec = &front->spec;
    front->rows = spec->bank.bands * spec->filters;
    front->step = rg_padded(front->bank->group_bands * spec->filters);
    front->mix_step = rg_round_up(spec->filters, RG_WIDEST);
    front->n_taps = rg_round_up(spec->taps, RG_TAP_GROUP);
    const int window_frames = spec->pools * spec->frames_per_pool;
    front->window_hops = window_frames / spec->frames_per_hop;
    front->ring_frames =
        spec->frames_per_hop + rg_round_up(spec->frames_per_pool - 1, spec->frames_per_hop);
    front->pool_spacing = common_divisor(spec->frames_per_hop, spec->frames_per_pool);
    front->kept = window_frames / front->pool_spacing;
    front->kept_step = rg_padded(front->rows);
}

static void allocate_group(rg_front *front, int index) {
    rg_memory *memory = &front->memory;
    const int bands = rg_bands_in_group(front->bank, index);
    front->groups[index] = (rg_group){
        .first_row = index * front->bank->group_bands * front->spec.filters,
        .rows = bands * front->spec.filters,
        .bias = rg_floats(memory, 1, front->step),
        .taps = rg_floats(memory, front->n_taps, front->step),
        .history = rg_floats(memory, front->n_taps ? front->n_taps - 1 + RG_BLOCK : 0, front->step),
        .ring = rg_floats(memory, front->ring_frames * RG_FRAME_LINES, front->step),
    };
}

static bool allocate(rg_front *front) {
    rg_memory *memory = &front->memory;
    front->zeros = rg_floats(memory, 1, front->step);
    front->values = rg_floats(memory, RG_BLOCK, front->step);
    front->frame_length = rg_floats(memory, 1, front->ring_frames);
    front->frame_end = rg_allocate(memory, 1, (size_t)front->spec.frames_per_hop, sizeof(int));
    front->centre = rg_floats(memory, 1, front->kept_step);
    front->gain = rg_floats(memory, 1, front->kept_step);
    front->kept_features = rg_floats(&front->seldom, front->kept, front->kept_step);
    front->kept_levels = rg_allocate(memory, (size_t)front->kept, (size_t)front->kept_step, 1);
    rg_statistics_init(&front->statistics, front->bank, front->spec.covariance_stride, memory,
                       &front->seldom);
    /* Whitening a band's mix writes whole tiles, into the next band's lines. */
    const int mix_lines = front->bank->bands * front->bank->channels + RG_TILE_ROWS;
    front->mix = rg_floats(memory, mix_lines, front->mix_step);
    front->groups = rg_allocate(memory, 1, (size_t)front->bank->groups, sizeof(rg_group));
    for (int group = 0; group < front->bank->groups && !memory->failed; group++)
        allocate_group(front, group);
    front->own_mix = rg_floats(&front->seldom, mix_lines, front->mix_step);
    return !memory->failed && !front->seldom.failed;
}

static void copy_weights(rg_front *front, const rg_front_spec *spec) {
    for (int index = 0; index < front->bank->groups; index++) {
        rg_group *group = &front->groups[index];
        for (int column = 0; column < group->rows; column++) {
            const int row = group->first_row + column;
            group->bias[column] = spec->bias[row];
            for (int tap = 0; tap < spec->taps; tap++)
                group->taps[(front->n_taps - 1 - tap) * front->step + column] =
                    spec->fir[row * spec->taps + tap];
        }
    }
    memcpy(front->centre, spec->centre, (size_t)front->rows * sizeof(float));
    memcpy(front->gain, spec->gain, (size_t)front->rows * sizeof(float));
    rg_front_set_mix(front, spec->mix);
}

static void lay_out_frames(rg_front *front) {
    const int frames = front->spec.frames_per_hop;
    for (int frame = 0, start = 0; frame < frames; start = front->frame_end[frame++]) {
        front->frame_end[frame] = (frame + 1) * front->spec.hop / frames;
        for (int slot = frame; slot < front->ring_frames; slot += frames)
            front->frame_length[slot] = (float)(front->frame_end[frame] - start);
    }
}

rg_front *rg_front_create(const rg_front_spec *spec, const rg_variant *variant) {
    rg_front *front = makes_sense(spec) ? calloc(1, sizeof *front) : NULL;
    if (!front) return NULL;
    front->spec = *spec;
    front->bank = rg_bank_create(&spec->bank, variant);
    if (front->bank) work_out_sizes(front);
    if (!front->bank || !allocate(front)) {
        rg_front_destroy(front);
        return NULL;
    }
    copy_weights(front, spec);
    lay_out_frames(front);
    rg_front_restart(front);
    return front;
}

void rg_front_destroy(rg_front *front) {
    if (!front) return;
    rg_bank_destroy(front->bank);
    rg_release(&front->memory);
    rg_release(&front->seldom);
    free(front);
}

void rg_front_set_mix(rg_front *front, const float *mix) {
    const rg_bank *bank = front->bank;
    for (int band = 0; band < bank->bands; band++) {
        float *lines = front->own_mix + rg_band_mix(front, band);
        for (int filter = 0; filter < front->spec.filters; filter++)
            for (int channel = 0; channel < bank->channels; channel++)
                lines[channel * front->mix_step + filter] = *mix++;
    }
    memcpy(front->mix, front->own_mix, (size_t)rg_band_mix(front, bank->bands) * sizeof(float));
    if (front->aligner) rg_front_follow(front, front->aligner);
}

void rg_front_restart(rg_front *front) {
    rg_bank_restart(front->bank);
    rg_statistics_clear(&front->statistics, front->bank);
    for (int group = 0; group < front->bank->groups && front->n_taps; group++)
        memset(front->groups[group].history, 0,
               (size_t)((front->n_taps - 1) * front->step) * sizeof(float));
    front->position = front->waiting = front->hop_frame = front->next_kept = front->hops_spoilt = 0;
    front->hops_to_fill = front->window_hops;
    front->invalid = 0;
}
