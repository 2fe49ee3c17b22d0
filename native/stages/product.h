/* The spatial mix and the covariance: two matrix products with one inner loop. */

/* out[i][j] = start[i][j] + sum over k of left[i][k] right[k][j]. Steps count floats. */
typedef struct {
    int depth;
    const float *left;
    ptrdiff_t left_row_step, left_depth_step;
    const float *right;
    ptrdiff_t right_step;
    const float *start;
    ptrdiff_t start_step;
    float *out;
    ptrdiff_t out_step;
} product;

INLINE void product_tile(int vectors, product p) {
    vec sums[RG_TILE_ROWS][PRODUCT_TILE];
    for (int i = 0; i < RG_TILE_ROWS; i++, p.start += p.start_step)
        for (int v = 0; v < vectors; v++) sums[i][v] = vec_load(p.start + v * LANES);
    do {
        vec weights[PRODUCT_TILE];
        for (int v = 0; v < vectors; v++) weights[v] = vec_load(p.right + v * LANES);
        for (int i = 0; i < RG_TILE_ROWS; i++) {
            const vec value = vec_all(p.left[i * p.left_row_step]);
            for (int v = 0; v < vectors; v++) sums[i][v] = vec_fma(weights[v], value, sums[i][v]);
        }
        p.left += p.left_depth_step;
        p.right += p.right_step;
    } while (--p.depth);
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
