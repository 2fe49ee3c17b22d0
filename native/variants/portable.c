/* Plain C, for any processor: a vector of one float. */
#include <math.h>
#include <string.h>

#include "variant.h"

#define NAME "portable"
#define STAGE static
#define INLINE static inline

typedef float vec;
enum { LANES = 1 };
enum { FILTER_TILE = 2, PRODUCT_TILE = 2, FIR_TILE = 8, ACTIVATION_TILE = 2, FRAME_TILE = 4 };

INLINE vec vec_all(float value) { return value; }
INLINE vec vec_load(const float *from) { return *from; }
INLINE void vec_store(float *to, vec a) { *to = a; }
INLINE vec vec_add(vec a, vec b) { return a + b; }
INLINE vec vec_sub(vec a, vec b) { return a - b; }
INLINE vec vec_mul(vec a, vec b) { return a * b; }
INLINE vec vec_div(vec a, vec b) { return a / b; }
INLINE vec vec_min(vec a, vec b) { return a < b ? a : b; }
INLINE vec vec_max(vec a, vec b) { return a > b ? a : b; }
INLINE vec vec_fma(vec a, vec b, vec c) { return a * b + c; }
INLINE vec vec_flush(vec a) { return fabsf(a) < RG_TINY ? 0 : a; }
INLINE void vec_store_int8(int8_t *to, vec a) { *to = (int8_t)lrintf(a); }

INLINE uint32_t bits_of(vec a) {
    uint32_t bits;
    memcpy(&bits, &a, sizeof bits);
    return bits;
}

INLINE vec vec_low_bits_to_exponent(vec a) {
    const uint32_t bits = bits_of(a) << 23;
    memcpy(&a, &bits, sizeof a);
    return a;
}

INLINE vec vec_biased_exponent(vec a) { return (float)(bits_of(a) >> 23); }

#include "stages/all.h"

const rg_variant *rg_portable(void) { return &variant; }
