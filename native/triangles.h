/* A covariance is symmetric, so only its lower triangle is stored, row after row:
 * [bands][rg_triangle(channels)]. */
#ifndef RG_TRIANGLES_H
#define RG_TRIANGLES_H

/* The size of a triangle of `rows` rows, and so also where row number `rows` begins. */
static inline int rg_triangle(int rows) { return rows * (rows + 1) / 2; }

static inline int rg_diagonal(int row) { return rg_triangle(row) + row; }

static inline int rg_entry(int i, int j) { return i < j ? rg_triangle(j) + i : rg_triangle(i) + j; }

#endif
