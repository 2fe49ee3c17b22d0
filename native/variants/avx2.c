/* AVX2 with FMA: 16 registers of 8 floats. Only these functions are compiled for it, so the rest
 * of the kernel still runs on an older processor. */
#include "variant.h"

#if defined(__x86_64__) && defined(__GNUC__)
#include <immintrin.h>

/* On x86, GCC interleaves a tile's independent chains only when asked to. */
#ifndef __clang__
#pragma GCC optimize("schedule-insns", "sched-pressure")
#endif

#define NAME "avx2"
#define STAGE static __attribute__((target("avx2,fma")))
#define INLINE STAGE inline __attribute__((always_inline))

typedef __m256 vec;
enum { LANES = 8 };
enum { FILTER_TILE = 2, PRODUCT_TILE = 2, FIR_TILE = 8, ACTIVATION_TILE = 3, FRAME_TILE = 4 };

INLINE vec vec_all(float value) { return _mm256_set1_ps(value); }
INLINE vec vec_load(const float *from) { return _mm256_loadu_ps(from); }
INLINE void vec_store(float *to, vec a) { _mm256_storeu_ps(to, a); }
INLINE vec vec_add(vec a, vec b) { return _mm256_add_ps(a, b); }
INLINE vec vec_sub(vec a, vec b) { return _mm256_sub_ps(a, b); }
INLINE vec vec_mul(vec a, vec b) { return _mm256_mul_ps(a, b); }
INLINE vec vec_div(vec a, vec b) { return _mm256_div_ps(a, b); }
INLINE vec vec_min(vec a, vec b) { return _mm256_min_ps(a, b); }
INLINE vec vec_max(vec a, vec b) { return _mm256_max_ps(a, b); }
INLINE vec vec_fma(vec a, vec b, vec c) { return _mm256_fmadd_ps(a, b, c); }

INLINE vec vec_flush(vec a) {
    const vec size = _mm256_andnot_ps(vec_all(-0.0f), a);
    return _mm256_and_ps(a, _mm256_cmp_ps(size, vec_all(RG_TINY), _CMP_GE_OQ));
}

INLINE vec vec_low_bits_to_exponent(vec a) {
    return _mm256_castsi256_ps(_mm256_slli_epi32(_mm256_castps_si256(a), 23));
}

INLINE vec vec_biased_exponent(vec a) {
    return _mm256_cvtepi32_ps(_mm256_srli_epi32(_mm256_castps_si256(a), 23));
}

INLINE void vec_store_int8(int8_t *to, vec a) {
    const __m256i whole = _mm256_cvtps_epi32(a);
    const __m128i halves =
        _mm_packs_epi32(_mm256_castsi256_si128(whole), _mm256_extracti128_si256(whole, 1));
    _mm_storel_epi64((void *)to, _mm_packs_epi16(halves, halves));
}

#include "stages/all.h"

const rg_variant *rg_avx2(void) {
    return __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma") ? &variant : NULL;
}

#else
const rg_variant *rg_avx2(void) { return NULL; }
#endif
