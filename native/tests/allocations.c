#include "allocations.h"

#include <stdlib.h>
#include <string.h>

long allocations, failing_allocation;

/* Aligned already, the kernel's arrays end exactly where the sanitiser's guard begins. */
void *__wrap_malloc(size_t size) {
    void *block;
    if (++allocations == failing_allocation || posix_memalign(&block, 64, size)) return NULL;
    return block;
}

void *__wrap_calloc(size_t count, size_t size) {
    void *block = __wrap_malloc(count * size);
    return block ? memset(block, 0, count * size) : NULL;
}
