/* The DC blocker and the second-order sections. */

/* No sum of squares is less than its greatest term, and none loses a NaN. */
STAGE bool surely_valid(const double *values, int count) {
    double squares[RG_DC_GROUP] = {0};
    for (const double *end = values + count; values < end; values += RG_DC_GROUP) {
#pragma GCC unroll 4
        for (ptrdiff_t i = 0; i < RG_DC_GROUP; i++) squares[i] += values[i] * values[i];
    }
    bool valid = true;
    for (int i = 0; i < RG_DC_GROUP; i++) valid &= squares[i] < RG_MOST_VALID * RG_MOST_VALID;
    return valid;
}

/* In double precision: beside an electrode's offset, a float has no digits left for the EEG. */
INLINE void dc_tile(const double *raw, ptrdiff_t raw_step, double *level, double pole, int count,
                    float *out, ptrdiff_t step) {
    double sums[RG_DC_GROUP];
    for (int i = 0; i < RG_DC_GROUP; i++) sums[i] = level[i];
    for (; count > 0; count--, raw += raw_step, out += step) {
        /* The compiler vectorises this as a loop, but not once it has unrolled it in full. */
#pragma GCC unroll 4
        for (ptrdiff_t i = 0; i < RG_DC_GROUP; i++) {
            sums[i] = (raw[raw_step + i] - raw[i]) + pole * sums[i];
            out[i] = (float)sums[i];
        }
    }
    for (int i = 0; i < RG_DC_GROUP; i++) level[i] = fabs(sums[i]) < (double)RG_TINY ? 0 : sums[i];
}

STAGE void block_dc(const double *raw, double *level, double pole, int channels, int copies,
                    int count, float *out, ptrdiff_t step) {
    const ptrdiff_t columns = rg_round_up(channels, RG_DC_GROUP);
    for (ptrdiff_t first = 0; first < columns; first += RG_DC_GROUP)
        dc_tile(raw + first, columns, level + first, pole, count, out + first, step);
    for (ptrdiff_t copy = 1; copy < copies; copy++)
        for (ptrdiff_t column = 0; column < channels; column += LANES)
            for (float *line = out + column; line < out + count * step; line += step)
                vec_store(line + copy * channels, vec_load(line));
}

/* One sample, which waits for just one multiply-add of the sample before. */
INLINE void section_step(int vectors, bool has_gain, vec held[][FILTER_TILE], vec *w, const vec *w1,
                         const vec *w2, const float *in, float *out) {
    vec y[FILTER_TILE];
    for (int v = 0; v < vectors; v++) {
        const vec x = vec_load(in + v * LANES);
        y[v] = vec_fma(held[RG_C2][v], w2[v], has_gain ? vec_mul(held[RG_GAIN][v], x) : x);
        w[v] = vec_fma(held[RG_D2][v], w2[v], x);
    }
    for (int v = 0; v < vectors; v++) {
        w[v] = vec_fma(held[RG_D1][v], w1[v], w[v]);
        y[v] = vec_fma(held[RG_C1][v], w1[v], y[v]);
    }
    for (int v = 0; v < vectors; v++) vec_store(out + v * LANES, y[v]);
}

/* Three samples a turn: then the states are back in the registers they began in, without a copy. */
INLINE void section_tile(int vectors, bool has_gain, float *lines, const float *in, float *out,
                         ptrdiff_t step, int count) {
    vec held[RG_SECTION_LINES][FILTER_TILE], w[FILTER_TILE];
    for (int line = 0; line < RG_SECTION_LINES; line++)
        for (int v = 0; v < vectors; v++) held[line][v] = vec_load(lines + line * step + v * LANES);
    vec *const w1 = held[RG_W1], *const w2 = held[RG_W2];
    for (; count >= 3; count -= 3, in += 3 * step, out += 3 * step) {
        section_step(vectors, has_gain, held, w, w1, w2, in, out);
        section_step(vectors, has_gain, held, w2, w, w1, in + step, out + step);
        section_step(vectors, has_gain, held, w1, w2, w, in + 2 * step, out + 2 * step);
    }
    for (; count > 0; count--, in += step, out += step) {
        section_step(vectors, has_gain, held, w, w1, w2, in, out);
        for (int v = 0; v < vectors; v++) w2[v] = w1[v], w1[v] = w[v];
    }
    for (int v = 0; v < vectors; v++) {
        vec_store(lines + RG_W1 * step + v * LANES, vec_flush(w1[v]));
        vec_store(lines + RG_W2 * step + v * LANES, vec_flush(w2[v]));
    }
}

INLINE void cascade_tile(int vectors, float *sections, int n_sections, const float *in, float *out,
                         ptrdiff_t step, int count) {
    section_tile(vectors, true, sections, in, out, step, count);
    for (int section = 1; section < n_sections; section++)
        section_tile(vectors, false, sections + section * RG_SECTION_LINES * step, out, out, step,
                     count);
}

STAGE void filter(float *sections, int n_sections, const float *in, float *out, ptrdiff_t step,
                  int columns, int count) {
    int at = 0;
    for (; columns - at > (FILTER_TILE - 1) * LANES; at += FILTER_TILE * LANES)
        cascade_tile(FILTER_TILE, sections + at, n_sections, in + at, out + at, step, count);
    for (; columns - at > LANES; at += 2 * LANES)
        cascade_tile(2, sections + at, n_sections, in + at, out + at, step, count);
    for (; at < columns; at += LANES)
        cascade_tile(1, sections + at, n_sections, in + at, out + at, step, count);
}
