/* The linker sends the program's calls of malloc and calloc here. */
#ifndef RG_ALLOCATIONS_H
#define RG_ALLOCATIONS_H

#include <stddef.h>

extern long allocations;
extern long failing_allocation; /* the one with this number gets NULL */

void *__wrap_malloc(size_t size);
void *__wrap_calloc(size_t count, size_t size);

#endif
