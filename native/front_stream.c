/* Running a front end.
 *
 * Samples wait until a block is full or the hop ends. Blocks are counted from the hop's start, so
 * the arithmetic, and with it every bit of the result, is the same however the samples arrive. */
#include <string.h>

#include "front.h"

static void mix_bands(const rg_front *front, int index, const float *bias, float *out, int count) {
    const rg_bank *bank = front->bank;
    const int filters = front->spec.filters;
    const float *weights = front->mix + rg_band_mix(front, index * bank->group_bands);
    rg_band signal = {bank->output, bank->step, bank->channels, count};
    /* A band's last vector may spill into the next band's columns, which are written after it. */
    for (int band = 0; band < rg_bands_in_group(bank, index); band++) {
        bank->variant->mix(&signal, weights, bias + band * filters, filters, out + band * filters,
                           front->step);
        signal.first += bank->channels;
        weights += bank->channels * front->mix_step;
    }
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
    bool fresh = start == (frame ? front->frame_end[frame - 1] : 0);
    for (int from = start; from < end; frame++, fresh = true) {
        const int to = rg_least(end, front->frame_end[frame]);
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
    const size_t invalid = rg_bank_block_dc(bank, count);
    if (invalid) front->hops_spoilt = front->window_hops + 1;
    front->invalid += invalid;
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

/* `index` is less than twice `size`. */
static int wrapped(int index, int size) { return index < size ? index : index - size; }

/* The pool that ends with the hop's first `frames` frames. */
static void keep_pool(rg_front *front, int frames) {
    const rg_front_spec *spec = &front->spec;
    const int first = front->hop_frame + frames - spec->frames_per_pool;
    rg_summary summary = {
        .length = front->frame_length,
        .step = front->step,
        .ring_frames = front->ring_frames,
        .first = first < 0 ? first + front->ring_frames : first,
        .count = spec->frames_per_pool,
        .pooling = spec->pooling,
        .least_variance = spec->least_variance,
        .greatest_variance = spec->greatest_variance,
    };
    /* In order, since each group's last vector spills into the next group's rows. */
    for (int index = 0; index < front->bank->groups; index++) {
        const rg_group *group = &front->groups[index];
        const int place = front->next_kept * front->kept_step + group->first_row;
        summary.ring = group->ring;
        summary.columns = group->rows;
        summary.centre = front->centre + group->first_row;
        summary.gain = front->gain + group->first_row;
        summary.features = front->kept_features + place;
        summary.quantised = front->kept_levels + place;
        front->bank->variant->summarise(&summary);
    }
    front->next_kept = wrapped(front->next_kept + 1, front->kept);
}

/* Copies the window's pools, oldest first, out of one of the two rings. */
static void gather_window(const rg_front *front, const void *ring, size_t item_size, void *out) {
    const int apart = front->kept / front->spec.pools;
    const size_t size = (size_t)front->rows * item_size,
                 step = (size_t)front->kept_step * item_size;
    for (int pool = 0; pool < front->spec.pools; pool++) {
        const int slot = wrapped(front->next_kept + (pool + 1) * apart - 1, front->kept);
        memcpy((char *)out + (size_t)pool * size, (const char *)ring + (size_t)slot * step, size);
    }
}

/* Returns whether the window is full. */
static bool end_hop(rg_front *front) {
    const int frames = front->spec.frames_per_hop;
    for (int end = front->pool_spacing; end <= frames; end += front->pool_spacing)
        keep_pool(front, end);
    front->position = 0;
    front->hop_frame = wrapped(front->hop_frame + frames, front->ring_frames);
    if (front->hops_spoilt) front->hops_spoilt--;
    if (front->hops_to_fill) front->hops_to_fill--;
    if (front->hops_to_fill) return false;
    gather_window(front, front->kept_levels, sizeof(int8_t), front->spec.quantised);
    return true;
}

/* The caller has probably slept since its last chunk. This one has `count` samples of the hop. */
static void warm(const rg_front *front, const rg_samples *samples, int count) {
    enum { DOUBLES_IN_A_LINE = 8 };
    rg_warm(&front->bank->memory);
    rg_warm(&front->memory);
    for (ptrdiff_t time = 0; time < count; time += DOUBLES_IN_A_LINE)
        for (ptrdiff_t channel = 0; channel < front->bank->channels; channel++)
            rg_touch(samples->first + time * samples->sample_step +
                     channel * samples->channel_step);
}

size_t rg_front_feed(rg_front *front, const void *samples, bool wide, ptrdiff_t channel_step,
                     ptrdiff_t sample_step, size_t start, size_t end) {
    const rg_samples source = {samples, wide, channel_step, sample_step};
    const int hop = front->spec.hop;
    const int rest_of_hop = hop - front->position;
    if (start == 0 && end >= (size_t)rg_least(RG_BLOCK - front->waiting, rest_of_hop))
        warm(front, &source, end < (size_t)rest_of_hop ? (int)end : rest_of_hop);
    while (start < end && front->position < hop) {
        const int room = rg_least(RG_BLOCK - front->waiting, hop - front->position);
        const int count = end - start < (size_t)room ? (int)(end - start) : room;
        rg_bank_read(front->bank, &source, start, front->waiting, count);
        front->waiting += count;
        front->position += count;
        start += (size_t)count;
        if (count == room) process_block(front);
    }
    const bool ready = front->position == hop && end_hop(front);
    return start << 2 | (ready ? RG_READY : 0u) | (front->hops_spoilt ? 0u : RG_USABLE);
}

void rg_front_features(const rg_front *front, float *out) {
    gather_window(front, front->kept_features, sizeof(float), out);
}
