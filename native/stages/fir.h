/* Each row's own FIR. */

/* FIR_TILE outputs in a row. A group of taps is held in registers, so that an input is loaded once
 * for all the outputs it reaches. */
INLINE void fir_tile(const float *taps, int n_taps, vec bias, const float *in, float *out,
                     ptrdiff_t step) {
    vec sums[FIR_TILE];
    for (int time = 0; time < FIR_TILE; time++) sums[time] = bias;
    for (ptrdiff_t first = 0; first < n_taps; first += RG_TAP_GROUP) {
        vec group[RG_TAP_GROUP];
        for (int tap = 0; tap < RG_TAP_GROUP; tap++)
            group[tap] = vec_load(taps + (first + tap) * step);
#pragma GCC unroll 32
        for (int line = 0; line < FIR_TILE + RG_TAP_GROUP - 1; line++) {
            const vec x = vec_load(in + (first + line) * step);
            for (int tap = 0; tap < RG_TAP_GROUP; tap++)
                if (line >= tap && line - tap < FIR_TILE)
                    sums[line - tap] = vec_fma(group[tap], x, sums[line - tap]);
        }
    }
    for (int time = 0; time < FIR_TILE; time++) vec_store(out + time * step, sums[time]);
}

STAGE void convolve(const float *taps, int n_taps, const float *bias, const float *in, float *out,
                    ptrdiff_t step, int columns, int count) {
    for (int at = 0; at < columns; at += LANES)
        for (int time = 0; time < count; time += FIR_TILE)
            fir_tile(taps + at, n_taps, vec_load(bias + at), in + time * step + at,
                     out + time * step + at, step);
}
