/* The choice of a variant at run time. */
#include "variant.h"

const rg_variant *rg_variant_at(int index) {
    const rg_variant *const best_first[] = {rg_avx512(), rg_avx2(), rg_neon(), rg_portable()};
    for (size_t i = 0; i < sizeof best_first / sizeof *best_first; i++)
        if (best_first[i] && index-- == 0) return best_first[i];
    return NULL;
}

const char *rg_variant_name(const rg_variant *variant) { return variant->name; }
