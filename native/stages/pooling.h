/* Samples into frames, and frames into features. */
#include "stages/exponential.h"

INLINE void frame_tile(int vectors, rg_pooling pooling, float *frame, bool fresh,
                       const float *values, ptrdiff_t step, int count) {
    const bool variance = pooling == RG_LOG_VARIANCE;
    float *const totals = frame + RG_TOTAL * step, *const squares = frame + RG_SQUARES * step;
    float *const origins = frame + RG_ORIGIN * step;
    vec total[FRAME_TILE], square[FRAME_TILE], origin[FRAME_TILE];
    for (int v = 0; v < vectors; v++) {
        origin[v] = vec_load((fresh || !variance ? values : origins) + v * LANES);
        total[v] = !fresh              ? vec_load(totals + v * LANES)
                   : pooling == RG_MAX ? origin[v]
                                       : vec_all(0);
        square[v] = !fresh && variance ? vec_load(squares + v * LANES) : vec_all(0);
    }
    for (ptrdiff_t time = 0; time < count; time++)
        for (int v = 0; v < vectors; v++) {
            vec x = vec_load(values + time * step + v * LANES);
            if (variance) x = vec_sub(x, origin[v]);
            if (variance) square[v] = vec_fma(x, x, square[v]);
            total[v] = pooling == RG_MAX ? vec_max(total[v], x) : vec_add(total[v], x);
        }
    for (int v = 0; v < vectors; v++) {
        vec_store(totals + v * LANES, total[v]);
        if (variance) vec_store(squares + v * LANES, square[v]);
        if (variance) vec_store(origins + v * LANES, origin[v]);
    }
}

INLINE void accumulate_with(rg_pooling pooling, float *frame, bool fresh, const float *values,
                            ptrdiff_t step, int columns, int count) {
    int at = 0;
    for (; columns - at > (FRAME_TILE - 1) * LANES; at += FRAME_TILE * LANES)
        frame_tile(FRAME_TILE, pooling, frame + at, fresh, values + at, step, count);
    for (; at < columns; at += LANES)
        frame_tile(1, pooling, frame + at, fresh, values + at, step, count);
}

STAGE void accumulate(rg_pooling pooling, float *frame, bool fresh, const float *values,
                      ptrdiff_t step, int columns, int count) {
    if (pooling == RG_LOG_VARIANCE)
        accumulate_with(RG_LOG_VARIANCE, frame, fresh, values, step, columns, count);
    else if (pooling == RG_MEAN)
        accumulate_with(RG_MEAN, frame, fresh, values, step, columns, count);
    else
        accumulate_with(RG_MAX, frame, fresh, values, step, columns, count);
}

INLINE int next_slot(const rg_summary *pool, int slot) {
    return slot + 1 == pool->ring_frames ? 0 : slot + 1;
}

INLINE vec frame_line(const rg_summary *pool, int slot, int line, int column) {
    return vec_load(pool->ring + (slot * RG_FRAME_LINES + line) * pool->step + column);
}

INLINE vec clamp(vec x, float least, float greatest) {
    return vec_min(vec_max(x, vec_all(least)), vec_all(greatest));
}

/* Every frame's sums are moved to the first frame's origin. `share` is 1 / the pool's samples. */
INLINE vec log_variance(const rg_summary *pool, int column, vec share) {
    int slot = pool->first;
    const vec origin = frame_line(pool, slot, RG_ORIGIN, column);
    vec total = frame_line(pool, slot, RG_TOTAL, column);
    vec squares = frame_line(pool, slot, RG_SQUARES, column);
    for (int frame = 1; frame < pool->count; frame++) {
        slot = next_slot(pool, slot);
        const vec shift = vec_sub(frame_line(pool, slot, RG_ORIGIN, column), origin);
        const vec own = frame_line(pool, slot, RG_TOTAL, column);
        const vec moved = vec_fma(shift, vec_all(pool->length[slot]), own);
        total = vec_add(total, moved);
        squares = vec_add(squares, vec_fma(shift, vec_add(own, moved),
                                           frame_line(pool, slot, RG_SQUARES, column)));
    }
    const vec mean = vec_mul(total, share);
    const vec variance = vec_sub(vec_mul(squares, share), vec_mul(mean, mean));
    return vec_log(clamp(variance, pool->least_variance, pool->greatest_variance));
}

INLINE vec mean_or_max(const rg_summary *pool, int column, vec share) {
    int slot = pool->first;
    vec total = frame_line(pool, slot, RG_TOTAL, column);
    for (int frame = 1; frame < pool->count; frame++) {
        slot = next_slot(pool, slot);
        const vec own = frame_line(pool, slot, RG_TOTAL, column);
        total = pool->pooling == RG_MAX ? vec_max(total, own) : vec_add(total, own);
    }
    return pool->pooling == RG_MAX ? total : vec_mul(total, share);
}

STAGE void summarise(const rg_summary *summary) {
    const rg_summary pool = *summary; /* a copy, which no store can be thought to change */
    float samples = 0;
    for (int frame = 0, slot = pool.first; frame < pool.count; frame++) {
        samples += pool.length[slot];
        slot = next_slot(&pool, slot);
    }
    const vec share = vec_all(1 / samples);
    for (int at = 0; at < pool.columns; at += LANES) {
        const vec feature = pool.pooling == RG_LOG_VARIANCE ? log_variance(&pool, at, share)
                                                            : mean_or_max(&pool, at, share);
        const vec centred = vec_sub(feature, vec_load(pool.centre + at));
        vec_store(pool.features + at, feature);
        vec_store_int8(pool.quantised + at,
                       clamp(vec_mul(centred, vec_load(pool.gain + at)), -127, 127));
    }
}
