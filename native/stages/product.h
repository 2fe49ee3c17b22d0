/* The spatial mix and the covariance: two matrix products with one inner loop. */

#ifndef RUN
#define RUN 1
typedef float run;
INLINE run run_load(const float *from) { return *from; }
INLINE vec vec_all_of(run value, int index) { return (void)index, vec_all(value); }
#endif

/* out[i][j] = start[i][j] + sum over k of left[i][k] right[k][j]. Steps count floats. */
typedef struct {
    int depth;
    const float *left;
    ptrdiff_t left_row_step, left_depth_step;
    bool rows_adjoin; /* it is the first of those two that is 1 */
    const float *right;
    ptrdiff_t right_step;
    const float *start;
    ptrdiff_t start_step;
    float *out;
    ptrdiff_t out_step;
} product;

typedef vec tile_sums[RG_TILE_ROWS][PRODUCT_TILE];

/* Goes `depth` further. `left` is loaded in runs: along k if `depth` is a run, or else along i
 * where its rows are neighbours. */
INLINE void product_step(int vectors, int depth, bool rows_adjoin, product *p, tile_sums sums) {
    run runs[RG_TILE_ROWS];
    for (int i = 0; i < RG_TILE_ROWS && depth > 1; i++)
        runs[i] = run_load(p->left + i * p->left_row_step);
#pragma GCC unroll 4
    for (int k = 0; k < depth; k++, p->right += p->right_step) {
        vec weights[PRODUCT_TILE];
        for (int v = 0; v < vectors; v++) weights[v] = vec_load(p->right + v * LANES);
        for (int i = 0; i < RG_TILE_ROWS; i++) {
            const vec value = depth > 1     ? vec_all_of(runs[i], k)
                              : rows_adjoin ? vec_all_of(run_load(p->left + i - i % RUN), i % RUN)
                                            : vec_all(p->left[i * p->left_row_step]);
            for (int v = 0; v < vectors; v++) sums[i][v] = vec_fma(weights[v], value, sums[i][v]);
        }
    }
    p->left += depth * p->left_depth_step;
    p->depth -= depth;
}

INLINE void product_tile(int vectors, product p) {
    tile_sums sums;
    for (int i = 0; i < RG_TILE_ROWS; i++, p.start += p.start_step)
        for (int v = 0; v < vectors; v++) sums[i][v] = vec_load(p.start + v * LANES);
    while (RUN > 1 && !p.rows_adjoin && p.depth >= RUN) product_step(vectors, RUN, false, &p, sums);
    while (p.depth) product_step(vectors, 1, p.rows_adjoin, &p, sums);
    for (int i = 0; i < RG_TILE_ROWS; i++, p.out += p.out_step)
        for (int v = 0; v < vectors; v++) vec_store(p.out + v * LANES, sums[i][v]);
}

/* Takes tiles of this width from `columns` for as long as they fit, each for `rows` rows. */
INLINE void product_strips(int vectors, product *p, int rows, int *columns) {
    const int width = vectors * LANES;
    for (; *columns > width - LANES; *columns -= width) {
        product tile = *p;
        for (int left = rows; left > 0; left -= RG_TILE_ROWS) {
            product_tile(vectors, tile);
            tile.left += RG_TILE_ROWS * tile.left_row_step;
            tile.start += RG_TILE_ROWS * tile.start_step;
            tile.out += RG_TILE_ROWS * tile.out_step;
        }
        p->right += width;
        p->start += width;
        p->out += width;
    }
}

INLINE void multiply(product p, int rows, int columns) {
    product_strips(PRODUCT_TILE, &p, rows, &columns);
    if (PRODUCT_TILE > 2) product_strips(2, &p, rows, &columns);
    product_strips(1, &p, rows, &columns);
}

STAGE void mix(const rg_band *band, const float *weights, const float *bias, int filters,
               float *out, ptrdiff_t step) {
    const product p = {
        .depth = band->channels,
        .left = band->first,
        .left_row_step = band->step,
        .left_depth_step = 1,
        .right = weights,
        .right_step = rg_round_up(filters, RG_WIDEST),
        .start = bias,
        .start_step = 0,
        .out = out,
        .out_step = step,
    };
    multiply(p, band->count, filters);
}

STAGE void correlate(const rg_band *band, float *sums, ptrdiff_t step) {
    for (int row = 0; row < band->channels; row += RG_TILE_ROWS) {
        const product p = {
            .depth = band->count,
            .left = band->first + row,
            .left_row_step = 1,
            .rows_adjoin = true,
            .left_depth_step = band->step,
            .right = band->first,
            .right_step = band->step,
            .start = sums + row * step,
            .start_step = step,
            .out = sums + row * step,
            .out_step = step,
        };
        multiply(p, RG_TILE_ROWS, rg_least(row + RG_TILE_ROWS, band->channels));
    }
}
