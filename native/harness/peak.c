/* Compiled with contraction on, so that a * b + c is one instruction wherever there is one. */
#include "peak.h"

#include <string.h>

#ifdef __x86_64__
#define TARGET(features) __attribute__((target(features)))
enum { CHAINS = 12 }; /* more than latency times ports, and fewer than the registers */
#else
#define TARGET(features)
enum { CHAINS = 24 };
#endif

typedef float four __attribute__((vector_size(16)));
typedef float sixteen __attribute__((vector_size(64)));
typedef float eight __attribute__((vector_size(32)));

/* Passing through volatile memory, nothing can be worked out ahead or dropped. */
#define DEFINE_PEAK(name, vec, target)                                                             \
    target static double name(long steps) {                                                        \
        volatile vec unknown = (vec){0} + 1e-6f;                                                   \
        vec sums[CHAINS];                                                                          \
        const vec factor = -unknown;                                                               \
        for (int i = 0; i < CHAINS; i++) sums[i] = unknown;                                        \
        for (long step = 0; step < steps; step++)                                                  \
            _Pragma("GCC unroll 24") for (int i = 0; i < CHAINS; i++) sums[i] += sums[i] * factor; \
        for (int i = 0; i < CHAINS; i++) unknown = sums[i];                                        \
        return (double)steps * CHAINS * (double)(sizeof(vec) / sizeof(float));                     \
    }

DEFINE_PEAK(scalar_peak, float, )
DEFINE_PEAK(neon_peak, four, )
DEFINE_PEAK(avx2_peak, eight, TARGET("avx2,fma"))
DEFINE_PEAK(avx512_peak, sixteen, TARGET("avx512f"))

double rg_peak(const char *variant, long steps) {
    if (!strcmp(variant, "avx512")) return avx512_peak(steps);
    if (!strcmp(variant, "avx2")) return avx2_peak(steps);
    return strcmp(variant, "neon") ? scalar_peak(steps) : neon_peak(steps);
}
