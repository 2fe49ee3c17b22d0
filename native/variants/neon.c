/* NEON on 64-bit ARM, where every processor has it: 32 registers of 4 floats. */
#include "variant.h"

#if defined(__aarch64__) && defined(__GNUC__)
#include <arm_neon.h>
#include <string.h>

#define NAME "neon"
#define STAGE static
#define INLINE static inline __attribute__((always_inline))

typedef float32x4_t vec;
enum { LANES = 4 };
enum { FILTER_TILE = 3, PRODUCT_TILE = 3, FIR_TILE = 12, ACTIVATION_TILE = 4, FRAME_TILE = 4 };

INLINE vec vec_all(float value) { return vdupq_n_f32(value); }
INLINE vec vec_load(const float *from) { return vld1q_f32(from); }
INLINE void vec_store(float *to, vec a) { vst1q_f32(to, a); }
INLINE vec vec_add(vec a, vec b) { return vaddq_f32(a, b); }
INLINE vec vec_sub(vec a, vec b) { return vsubq_f32(a, b); }
INLINE vec vec_mul(vec a, vec b) { return vmulq_f32(a, b); }
INLINE vec vec_min(vec a, vec b) { return vminq_f32(a, b); }
INLINE vec vec_max(vec a, vec b) { return vmaxq_f32(a, b); }
INLINE vec vec_fma(vec a, vec b, vec c) { return vfmaq_f32(c, a, b); }
INLINE vec vec_flush(vec a) { return vbslq_f32(vcageq_f32(a, vec_all(RG_TINY)), a, vec_all(0)); }

/* An 8-bit estimate and two Newton steps. These are pipelined, and the divider is not. */
INLINE vec vec_div(vec a, vec b) {
    const vec rough = vrecpeq_f32(b), better = vec_mul(rough, vrecpsq_f32(b, rough));
    return vec_mul(vec_mul(a, better), vrecpsq_f32(b, better));
}

/* A multiply-add can take a factor from any lane, so one load serves for four. */
#define RUN LANES
typedef vec run;
INLINE run run_load(const float *from) { return vec_load(from); }
INLINE vec vec_all_of(run values, int index) { return vec_all(values[index]); }

INLINE vec vec_low_bits_to_exponent(vec a) {
    return vreinterpretq_f32_u32(vshlq_n_u32(vreinterpretq_u32_f32(a), 23));
}

INLINE vec vec_biased_exponent(vec a) {
    return vcvtq_f32_u32(vshrq_n_u32(vreinterpretq_u32_f32(a), 23));
}

INLINE void vec_store_int8(int8_t *to, vec a) {
    const int16x4_t halves = vmovn_s32(vcvtnq_s32_f32(a));
    const int8x8_t bytes = vmovn_s16(vcombine_s16(halves, halves));
    memcpy(to, &bytes, LANES);
}

#include "stages/all.h"

const rg_variant *rg_neon(void) { return &variant; }

#else
const rg_variant *rg_neon(void) { return NULL; }
#endif
