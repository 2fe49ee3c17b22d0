/* A front end and its samples, read from standard input. With it the kernel runs without Python:
 * under an emulator, or built with other flags. tools/measure/speed/harness.py writes it. */
#ifndef RG_CASE_H
#define RG_CASE_H

#include "arrays.h"
#include "regrasp.h"

typedef struct {
    rg_memory memory;
    rg_front_spec spec;
    size_t count;
    const double *samples; /* [channels][count] */
    size_t n_features;
} rg_case;

/* These end the program, with a message, if they fail. */
rg_case rg_read_case(void);
rg_front *rg_case_front(const rg_case *input, const rg_variant *variant);

/* Feeds the hop that begins at `start` as a chunk of its own, as a device would. */
static inline size_t rg_case_feed(const rg_case *input, rg_front *front, size_t start) {
    const ptrdiff_t size = sizeof(double);
    return (start << 2) + rg_front_feed(front, input->samples + start, true,
                                        (ptrdiff_t)input->count * size, size, 0,
                                        input->count - start);
}

#endif
