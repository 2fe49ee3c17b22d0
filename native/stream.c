/* From a front end's hops to decisions: the head's probabilities, and when alignment acts. */
#include "front.h"

void rg_stream_restart(rg_stream *stream) {
    rg_front_restart(stream->front);
    stream->hops_in_block = 0;
    stream->block_ended = stream->distrusted = false;
    stream->run_label = -1;
    stream->run_hops = stream->lapses = 0;
}

size_t rg_stream_feed(rg_stream *stream, const void *samples, bool wide, ptrdiff_t channel_step,
                      ptrdiff_t sample_step, size_t start, size_t end) {
    const size_t outcome =
        rg_front_feed(stream->front, samples, wide, channel_step, sample_step, start, end);
    const size_t taken = (outcome >> 2) - start;
    stream->pushed += taken;
    if (stream->block_hops && taken && !stream->front->position)
        stream->block_ended = ++stream->hops_in_block >= stream->block_hops;
    return outcome;
}

static int softmax(const rg_stream *stream) {
    const int8_t *levels = stream->levels;
    int best = 0;
    for (int i = 1; i < stream->classes; i++)
        if (levels[i] > levels[best]) best = i;
    double total = 0;
    for (int i = 0; i < stream->classes; i++)
        total += stream->probabilities[i] = stream->odds[levels[best] - levels[i]];
    for (int i = 0; i < stream->classes; i++) stream->probabilities[i] /= total;
    return best;
}

static void follow_run(rg_stream *stream, int label) {
    stream->lapses = label == stream->run_label ? 0 : stream->lapses + 1;
    if (stream->lapses > stream->lapses_allowed || !stream->run_hops) {
        stream->run_label = label;
        stream->run_hops = stream->lapses = 0;
    }
    if (stream->run_hops <= stream->sustained_hops) stream->run_hops++;
}

int rg_stream_decide(rg_stream *stream, bool usable) {
    if (!usable) {
        for (int i = 0; i < stream->classes; i++) stream->probabilities[i] = 1.0 / stream->classes;
        return stream->rest < 0 ? 0 : stream->rest;
    }
    const int label = softmax(stream);
    follow_run(stream, label);
    return label;
}

void rg_stream_align(rg_stream *stream) {
    const bool sustained =
        stream->run_hops > stream->sustained_hops && stream->run_label != stream->rest;
    rg_front_end_block(stream->front, stream->held || stream->distrusted, sustained);
    stream->hops_in_block = 0;
    stream->block_ended = stream->distrusted = false;
}
