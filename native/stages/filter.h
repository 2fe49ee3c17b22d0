/* The DC blocker and the second-order sections. */
#include <math.h>

/* In double precision: beside an electrode's offset, a float has no digits left for the EEG. */
STAGE void block_dc(const double *restrict changes, double *restrict level, double pole,
                    int channels, int copies, int count, float *restrict out, ptrdiff_t step) {
    const ptrdiff_t columns = rg_round_up(channels, RG_DC_GROUP);
    for (ptrdiff_t first = 0; first < columns; first += RG_DC_GROUP) {
        double sums[RG_DC_GROUP];
        for (int i = 0; i < RG_DC_GROUP; i++) sums[i] = level[first + i];
        for (ptrdiff_t time = 0; time < count; time++) {
            /* Left as a loop, this is vectorised; unrolled first, it is not. */
#pragma GCC unroll 2
            for (int i = 0; i < RG_DC_GROUP; i++) {
                sums[i] = changes[time * columns + first + i] + pole * sums[i];
                out[time * step + first + i] = (float)sums[i];
            }
        }
        for (int i = 0; i < RG_DC_GROUP; i++)
            level[first + i] = fabs(sums[i]) < (double)RG_TINY ? 0 : sums[i];
    }
    for (ptrdiff_t copy = 1; copy < copies; copy++)
        for (ptrdiff_t column = 0; column < channels; column += LANES)
            for (float *line = out + column; line < out + count * step; line += step)
                vec_store(line + copy * channels, vec_load(line));
}

/* In this form a sample waits for one multiply-add of the sample before, not for three. */
INLINE void section_tile(int vectors, bool has_gain, float *lines, const float *in, float *out,
                         ptrdiff_t step, int count) {
    vec held[RG_SECTION_LINES][FILTER_TILE];
    for (int line = 0; line < RG_SECTION_LINES; line++)
        for (int v = 0; v < vectors; v++) held[line][v] = vec_load(lines + line * step + v * LANES);
    vec *const w1 = held[RG_W1], *const w2 = held[RG_W2];
#pragma GCC unroll 2
    for (int time = 0; time < count; time++, in += step, out += step) {
        vec x[FILTER_TILE];
        for (int v = 0; v < vectors; v++) x[v] = vec_load(in + v * LANES);
        for (int v = 0; v < vectors; v++) {
            const vec direct = has_gain ? vec_mul(held[RG_GAIN][v], x[v]) : x[v];
            const vec y = vec_fma(held[RG_C1][v], w1[v], vec_fma(held[RG_C2][v], w2[v], direct));
            const vec w = vec_fma(held[RG_D1][v], w1[v], vec_fma(held[RG_D2][v], w2[v], x[v]));
            w2[v] = w1[v];
            w1[v] = w;
            vec_store(out + v * LANES, y);
        }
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
    for (; at < columns; at += LANES)
        cascade_tile(1, sections + at, n_sections, in + at, out + at, step, count);
}
