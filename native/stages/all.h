/* The stages, written once over a vector type. A file in variants/ defines that type, its
 * operations and its tile sizes, and then includes this one:
 *
 *   NAME                    the variant's name
 *   STAGE, INLINE           what stands before a stage, and before what must be inlined into it
 *   vec, LANES              a vector of LANES floats
 *   FILTER_TILE, PRODUCT_TILE, FIR_TILE, ACTIVATION_TILE, FRAME_TILE
 *                           how many vectors each stage works on at once: enough to hide the
 *                           multiply-add's latency, and few enough to stay in registers
 *   vec_all, vec_load, vec_store, vec_add, vec_sub, vec_mul, vec_div, vec_min, vec_max
 *   vec_fma(a, b, c)        a * b + c
 *   vec_flush(a)            0 where |a| < RG_TINY
 *   vec_low_bits_to_exponent(a)   the float whose bits are those of a, shifted left by 23
 *   vec_biased_exponent(a)  the exponent field of a positive a, as a float
 *   vec_store_int8(p, a)    rounded to even; a is within +-127
 *   RUN, run, run_load(p), vec_all_of(r, i)
 *                           optional: RUN floats in one load, and a vector of the i-th of them
 *
 * A tile function takes its size as an argument that is constant at each call, so that its loops
 * unroll and its arrays become registers. */
#include "stages/activation.h"
#include "stages/filter.h"
#include "stages/fir.h"
#include "stages/pooling.h"
#include "stages/product.h"

static const rg_variant variant = {
    .name = NAME,
    .surely_valid = surely_valid,
    .block_dc = block_dc,
    .filter = filter,
    .mix = mix,
    .correlate = correlate,
    .convolve = convolve,
    .activate = activate,
    .accumulate = accumulate,
    .summarise = summarise,
};
