#include "arrays.h"

#include <stdint.h>
#include <stdlib.h>

/* The limit stops a damaged model from filling the device, and keeps every index within an int. */
enum { CACHE_LINE = 64, MOST_BYTES = 256 << 20 };

void *rg_allocate(rg_memory *memory, size_t lines, size_t columns, size_t item_size) {
    const bool fits = !columns || lines <= (MOST_BYTES - memory->bytes) / item_size / columns;
    const size_t bytes = lines * columns * item_size;
    void **allocation = fits && !memory->failed ? calloc(1, CACHE_LINE + bytes) : NULL;
    if (!allocation) {
        memory->failed = true;
        return NULL;
    }
    *allocation = memory->newest;
    memory->newest = allocation;
    memory->bytes += bytes;
    return (char *)allocation + CACHE_LINE - (uintptr_t)allocation % CACHE_LINE;
}

void rg_release(rg_memory *memory) {
    while (memory->newest) {
        void **allocation = memory->newest;
        memory->newest = *allocation;
        free(allocation);
    }
}
