#include "arrays.h"

#include <stdint.h>
#include <stdlib.h>

enum {
    CACHE_LINE = 64,
    /* Stops a damaged model from filling the device, and keeps every index within an int. */
    MOST_BYTES = 256 << 20,
    MOST_WARMED = 384 << 10, /* more would push its own beginning out of the second cache */
    STREAMS = 4,             /* memory delivers several runs of addresses at once */
};

/* Arrays lie side by side, except where the sanitiser has to see the end of each. */
#ifdef __SANITIZE_ADDRESS__
enum { LEAST_SLAB = 0, UNIT = 1 };
#else
enum { LEAST_SLAB = 128 << 10, UNIT = CACHE_LINE };
#endif

struct rg_slab {
    struct rg_slab *older;
    char *first;
    size_t used, size;
};

static bool add_slab(rg_memory *memory, size_t size) {
    /* calloc aligns to 16 bytes at best, and the header must fit before the first line. */
    const size_t header = 2 * CACHE_LINE;
    struct rg_slab *slab = calloc(1, header + size);
    if (!slab) return false;
    char *first = (char *)slab + header - (uintptr_t)slab % CACHE_LINE;
    *slab = (struct rg_slab){memory->newest, first, 0, size};
    memory->newest = slab;
    return true;
}

void *rg_allocate(rg_memory *memory, size_t lines, size_t columns, size_t item_size) {
    const bool fits = !columns || lines <= (MOST_BYTES - memory->bytes) / item_size / columns;
    const size_t bytes = (lines * columns * item_size + UNIT - 1) / UNIT * UNIT;
    const bool has_room = memory->newest && bytes <= memory->newest->size - memory->newest->used;
    if (memory->failed || !fits ||
        !(has_room || add_slab(memory, bytes > LEAST_SLAB ? bytes : LEAST_SLAB))) {
        memory->failed = true;
        return NULL;
    }
    struct rg_slab *slab = memory->newest;
    slab->used += bytes;
    memory->bytes += bytes;
    return slab->first + slab->used - bytes;
}

void rg_release(rg_memory *memory) {
    while (memory->newest) {
        struct rg_slab *slab = memory->newest;
        memory->newest = slab->older;
        free(slab);
    }
}

/* Loads, because a processor drops prefetches that come this fast. */
void rg_warm(const rg_memory *memory) {
    if (memory->bytes > MOST_WARMED) return;
    for (const struct rg_slab *slab = memory->newest; slab; slab = slab->older) {
        const size_t run = slab->used / STREAMS / CACHE_LINE * CACHE_LINE;
        for (const char *at = slab->first, *end = at + run; at < end; at += CACHE_LINE)
            for (size_t stream = 0; stream < STREAMS; stream++) rg_touch(at + stream * run);
    }
}
