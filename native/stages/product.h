/* The matrix product behind the spatial mix and the covariance. */

INLINE void product_tile(int vectors, const rg_product *p, ptrdiff_t row, ptrdiff_t column) {
    vec sums[RG_TILE_ROWS][PRODUCT_TILE];
    for (int i = 0; i < RG_TILE_ROWS; i++)
        for (int v = 0; v < vectors; v++)
            sums[i][v] = vec_load(p->start + (row + i) * p->start_step + column + v * LANES);
    const float *left = p->left + row * p->left_row_step, *right = p->right + column;
    for (ptrdiff_t k = 0; k < p->depth; k++) {
        vec weights[PRODUCT_TILE];
        for (int v = 0; v < vectors; v++)
            weights[v] = vec_load(right + k * p->right_step + v * LANES);
        for (int i = 0; i < RG_TILE_ROWS; i++) {
            const vec value = vec_all(left[k * p->left_depth_step + i * p->left_row_step]);
            for (int v = 0; v < vectors; v++) sums[i][v] = vec_fma(weights[v], value, sums[i][v]);
        }
    }
    for (int i = 0; i < RG_TILE_ROWS; i++)
        for (int v = 0; v < vectors; v++)
            vec_store(p->out + (row + i) * p->out_step + column + v * LANES, sums[i][v]);
}

/* Works from `column` on for as long as tiles of this width fit; returns where it stopped. */
INLINE int product_strips(int vectors, const rg_product *p, int column) {
    for (; p->columns - column > (vectors - 1) * LANES; column += vectors * LANES)
        for (int row = 0; row < p->rows; row += RG_TILE_ROWS) product_tile(vectors, p, row, column);
    return column;
}

STAGE void multiply(const rg_product *product) {
    const rg_product p = *product; /* a copy, which no store can be thought to change */
    int column = product_strips(PRODUCT_TILE, &p, 0);
    if (PRODUCT_TILE > 2) column = product_strips(2, &p, column);
    product_strips(1, &p, column);
}
