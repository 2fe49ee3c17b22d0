/* The arrays of one object: taken one by one at start-up, given back together. */
#ifndef RG_ARRAYS_H
#define RG_ARRAYS_H

#include <stdbool.h>
#include <stddef.h>

typedef struct {
    struct rg_slab *newest;
    size_t bytes;
    bool failed;
} rg_memory;

/* Zeroed and aligned to a cache line. On failure NULL, and `failed` stays set. */
void *rg_allocate(rg_memory *memory, size_t lines, size_t columns, size_t item_size);
void rg_release(rg_memory *memory);
/* Brings the arrays into the cache. After a sleep, that is quicker in one sweep than miss by miss.
 */
void rg_warm(const rg_memory *memory);

static inline void rg_touch(const char *byte) { (void)*(const volatile char *)byte; }

static inline float *rg_floats(rg_memory *memory, int lines, int columns) {
    return rg_allocate(memory, (size_t)lines, (size_t)columns, sizeof(float));
}

static inline double *rg_doubles(rg_memory *memory, int lines, int columns) {
    return rg_allocate(memory, (size_t)lines, (size_t)columns, sizeof(double));
}

#endif
