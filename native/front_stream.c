/* Running a front end.
 *
 * Samples wait until a block is full or the hop ends. Blocks are counted from the hop's start, so
 * the arithmetic, and with it every bit of the result, is the same however the samples arrive. */
#include <string.h>

#include "front.h"

static void mix_bands(const rg_front *front, int index, const float *bias, float *out, int count) {
    const rg_bank *bank = front->bank;
    const int filters = front->spec.filters;
    /* A band's last vector may spill into the next band's columns, which are written after it. */
    for (int band = 0; band < rg_bands_in_group(bank, index); band++)
        bank->variant->multiply(&(rg_product){
            .rows = count,
            .columns = filters,
            .depth = bank->channels,
            .left = bank->output + band * bank->channels,
            .left_row_step = bank->step,
            .left_depth_step = 1,
            .right = front->groups[index].mix + band * bank->channels * front->mix_step,
            .right_step = front->mix_step,
            .start = bias + band * filters,
            .start_step = 0,
            .out = out + band * filters,
            .out_step = front->step,
        });
}

static void mix_and_convolve(const rg_front *front, int index, int count) {
    const rg_group *group = &front->groups[index];
    const int kept = (front->n_taps - 1) * front->step;
    mix_bands(front, index, front->zeros, group->history + kept, count);
    front->bank->variant->convolve(group->taps, front->n_taps, group->bias, group->history,
                                   front->values, front->step, group->rows, count);
    memmove(group->history, group->history + count * front->step, (size_t)kept * sizeof(float));
}

/* `values` holds the hop's samples from `start` up to `end`. */
static void add_to_frames(const rg_front *front, const rg_group *group, int start, int end) {
    const rg_front_spec *spec = &front->spec;
    int frame = ((start + 1) * spec->frames_per_hop - 1) / spec->hop;
    bool fresh = start == rg_frame_start(spec, frame);
    for (int from = start; from < end; frame++, fresh = true) {
        const int to = rg_least(end, rg_frame_start(spec, frame + 1));
        float *lines = group->ring + (front->hop_frame + frame) * RG_FRAME_LINES * front->step;
        front->bank->variant->accumulate(spec->pooling, lines, fresh,
                                         front->values + (from - start) * front->step, front->step,
                                         group->rows, to - from);
        from = to;
    }
}

static void process_block(rg_front *front) {
    rg_bank *bank = front->bank;
    const int count = front->waiting, start = front->position - count;
    rg_bank_block_dc(bank, count);
    for (int index = 0; index < bank->groups; index++) {
        const rg_group *group = &front->groups[index];
        rg_bank_filter_group(bank, index, count);
        rg_statistics_add(&front->statistics, bank, index, start, count);
        if (front->n_taps)
            mix_and_convolve(front, index, count);
        else
            mix_bands(front, index, group->bias, front->values, count);
        bank->variant->activate(front->spec.activation, front->spec.leaky_slope, front->values,
                                front->step, group->rows, count);
        add_to_frames(front, group, start, front->position);
    }
    front->waiting = 0;
}

/* In the order of the features, since each group's last vector spills into what follows it. */
static void summarise_window(const rg_front *front) {
    const rg_front_spec *spec = &front->spec;
    rg_summary summary = {
        .length = front->frame_length,
        .step = front->step,
        .ring_frames = front->ring_frames,
        .first = front->hop_frame,
        .count = spec->frames_per_pool,
        .pooling = spec->pooling,
        .least_variance = spec->least_variance,
        .greatest_variance = spec->greatest_variance,
    };
    for (int pool = 0; pool < spec->pools; pool++) {
        for (int index = 0; index < front->bank->groups; index++) {
            const rg_group *group = &front->groups[index];
            summary.ring = group->ring;
            summary.columns = group->rows;
            summary.centre = front->centre + group->first_row;
            summary.gain = front->gain + group->first_row;
            summary.features = front->features + pool * front->rows + group->first_row;
            summary.quantised = front->quantised + pool * front->rows + group->first_row;
            front->bank->variant->summarise(&summary);
        }
        summary.first += spec->frames_per_pool;
        if (summary.first >= front->ring_frames) summary.first -= front->ring_frames;
    }
}

/* Returns whether the window is full. */
static bool end_hop(rg_front *front) {
    front->position = 0;
    front->hop_frame = (front->hop_frame + front->spec.frames_per_hop) % front->ring_frames;
    if (front->hops_spoilt) front->hops_spoilt--;
    if (front->hops_to_fill) front->hops_to_fill--;
    if (front->hops_to_fill) return false;
    summarise_window(front);
    return true;
}

size_t rg_front_feed(rg_front *front, const void *samples, bool wide, ptrdiff_t channel_step,
                     ptrdiff_t sample_step, size_t start, size_t end) {
    const rg_samples source = {samples, wide, channel_step, sample_step};
    const int hop = front->spec.hop;
    while (start < end && front->position < hop) {
        const int room = rg_least(RG_BLOCK - front->waiting, hop - front->position);
        const int count = end - start < (size_t)room ? (int)(end - start) : room;
        const size_t invalid = rg_bank_read(front->bank, &source, start, front->waiting, count);
        if (invalid) front->hops_spoilt = front->window_hops + 1;
        front->invalid += invalid;
        front->waiting += count;
        front->position += count;
        start += (size_t)count;
        if (count == room) process_block(front);
    }
    const bool ready = front->position == hop && end_hop(front);
    return start << 2 | (ready ? RG_READY : 0u) | (front->hops_spoilt ? 0u : RG_USABLE);
}
