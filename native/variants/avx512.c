/* AVX-512: 32 registers of 16 floats. Only these functions are compiled for it, so the rest
 * of the kernel still runs on an older processor. */
#include "variant.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* On x86, GCC interleaves a tile's independent chains only when asked to. */
#ifndef __clang__
#pragma GCC optimize("schedule-insns", "sched-pressure")
#endif

#define NAME "avx512"
#define STAGE static __attribute__((target("avx512f")))
#define INLINE STAGE inline __attribute__((always_inline))

typedef __m512 vec;
enum { LANES = 16 };
enum { FILTER_TILE = 3, PRODUCT_TILE = 4, FIR_TILE = 16, ACTIVATION_TILE = 6, FRAME_TILE = 4 };

INLINE vec vec_all(float value) { return _mm512_set1_ps(value); }
INLINE vec vec_load(const float *from) { return _mm512_loadu_ps(from); }
INLINE void vec_store(float *to, vec a) { _mm512_storeu_ps(to, a); }
INLINE vec vec_add(vec a, vec b) { return _mm512_add_ps(a, b); }
INLINE vec vec_sub(vec a, vec b) { return _mm512_sub_ps(a, b); }
INLINE vec vec_mul(vec a, vec b) { return _mm512_mul_ps(a, b); }
INLINE vec vec_min(vec a, vec b) { return _mm512_min_ps(a, b); }
INLINE vec vec_max(vec a, vec b) { return _mm512_max_ps(a, b); }
INLINE vec vec_fma(vec a, vec b, vec c) { return _mm512_fmadd_ps(a, b, c); }

/* A 14-bit estimate and one Newton step: as exact as Swish needs, and quicker than the divider. */
INLINE vec vec_div(vec a, vec b) {
    const vec estimate = _mm512_rcp14_ps(b), quotient = vec_mul(a, estimate);
    return vec_fma(quotient, _mm512_fnmadd_ps(b, estimate, vec_all(1)), quotient);
}

INLINE vec vec_flush(vec a) {
    return _mm512_maskz_mov_ps(_mm512_cmp_ps_mask(_mm512_abs_ps(a), vec_all(RG_TINY), _CMP_GE_OQ),
                               a);
}

INLINE vec vec_low_bits_to_exponent(vec a) {
    return _mm512_castsi512_ps(_mm512_slli_epi32(_mm512_castps_si512(a), 23));
}

INLINE vec vec_biased_exponent(vec a) {
    return _mm512_cvtepi32_ps(_mm512_srli_epi32(_mm512_castps_si512(a), 23));
}

INLINE void vec_store_int8(int8_t *to, vec a) {
    _mm_storeu_si128((void *)to, _mm512_cvtepi32_epi8(_mm512_cvtps_epi32(a)));
}

#include "stages/all.h"

const rg_variant *rg_avx512(void) { return __builtin_cpu_supports("avx512f") ? &variant : NULL; }

#else
const rg_variant *rg_avx512(void) { return NULL; }
#endif
