/* The DC blocker and the second-order sections. */

STAGE bool all_valid(const double *values, int count) {
    int64_t invalid = 0;
    for (ptrdiff_t i = 0; i < count; i++) invalid += !rg_is_valid(values[i]);
    return invalid == 0;
}

/* In double precision: beside an electrode's offset, a float has no digits left for the EEG. */
STAGE void block_dc(const double *restrict raw, double *restrict level, double pole, int channels,
                    int copies, int count, float *restrict out, ptrdiff_t step) {
    const ptrdiff_t columns = rg_round_up(channels, RG_DC_GROUP);
    for (ptrdiff_t time = 0; time < count; time++, raw += columns)
        for (ptrdiff_t i = 0; i < (columns & -RG_DC_GROUP); i++) {
            level[i] = (raw[columns + i] - raw[i]) + pole * level[i];
            out[time * step + i] = (float)level[i];
        }
    for (ptrdiff_t i = 0; i < columns; i++)
        level[i] = fabs(level[i]) < (double)RG_TINY ? 0 : level[i];
    for (ptrdiff_t copy = 1; copy < copies; copy++)
        for (ptrdiff_t column = 0; column < channels; column += LANES)
            for (float *line = out + column; line < out + count * step; line += step)
                vec_store(line + copy * channels, vec_load(line));
}

/* One sample. It waits for one multiply-add of the sample before, and its w replaces `w2`. */
INLINE void section_step(int vectors, bool has_gain, vec held[][FILTER_TILE], const vec *w1,
                         vec *w2, const float *in, float *out) {
    vec y[FILTER_TILE];
    for (int v = 0; v < vectors; v++) {
        const vec x = vec_load(in + v * LANES);
        y[v] = vec_fma(held[RG_C2][v], w2[v], has_gain ? vec_mul(held[RG_GAIN][v], x) : x);
        w2[v] = vec_fma(held[RG_D2][v], w2[v], x);
    }
    for (int v = 0; v < vectors; v++) {
        w2[v] = vec_fma(held[RG_D1][v], w1[v], w2[v]);
        y[v] = vec_fma(held[RG_C1][v], w1[v], y[v]);
    }
    for (int v = 0; v < vectors; v++) vec_store(out + v * LANES, y[v]);
}

/* Two samples a turn, so that the two states swap their roles and not their registers. */
INLINE void section_tile(int vectors, bool has_gain, float *lines, const float *in, float *out,
                         ptrdiff_t step, int count) {
    vec held[RG_SECTION_LINES][FILTER_TILE];
    for (int line = 0; line < RG_SECTION_LINES; line++)
        for (int v = 0; v < vectors; v++) held[line][v] = vec_load(lines + line * step + v * LANES);
    vec *const even = held[RG_W1], *const odd = held[RG_W2];
    for (int left = count / 2; left > 0; left--, in += 2 * step, out += 2 * step) {
        section_step(vectors, has_gain, held, even, odd, in, out);
        section_step(vectors, has_gain, held, odd, even, in + step, out + step);
    }
    if (count % 2) section_step(vectors, has_gain, held, even, odd, in, out);
    for (int v = 0; v < vectors; v++) {
        vec_store(lines + (count % 2 ? RG_W2 : RG_W1) * step + v * LANES, vec_flush(even[v]));
        vec_store(lines + (count % 2 ? RG_W1 : RG_W2) * step + v * LANES, vec_flush(odd[v]));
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
