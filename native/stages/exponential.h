/* exp and log on vectors. */
#ifndef RG_EXPONENTIAL_H
#define RG_EXPONENTIAL_H

#define LOG2_E 1.44269504f
#define LN_2 0.693147181f
#define SQRT_2 1.41421356f
/* Adding this rounds to a whole number n, and leaves the exponent field of 2^n in the low bits. */
#define ROUNDER (12582912.0f + 127)

/* 2^(x * factor) + addend, for |x * factor| < 126. The power is within 3e-6 of its value, and
 * exactly 1 at x = 0: 2^n times a minimax polynomial of what is left, which is within +-0.5. */
INLINE vec vec_exp2_plus(vec x, float factor, float addend) {
    const vec rounded = vec_fma(x, vec_all(factor), vec_all(ROUNDER));
    const vec rest = vec_fma(x, vec_all(factor), vec_sub(vec_all(ROUNDER), rounded));
    vec power = vec_fma(rest, vec_all(0.00958285306f), vec_all(0.0559064247f));
    power = vec_fma(power, rest, vec_all(0.240240986f));
    power = vec_fma(power, rest, vec_all(0.693124193f));
    power = vec_fma(power, rest, vec_all(1));
    return vec_fma(power, vec_low_bits_to_exponent(rounded), vec_all(addend));
}

/* For normal, positive x = 2^n m, with m near 1: n ln 2 + 2 atanh((m - 1) / (m + 1)). */
INLINE vec vec_log(vec x) {
    const vec n = vec_sub(vec_biased_exponent(vec_mul(x, vec_all(SQRT_2))), vec_all(127));
    const vec m = vec_mul(x, vec_low_bits_to_exponent(vec_sub(vec_all(ROUNDER), n)));
    const vec s = vec_div(vec_sub(m, vec_all(1)), vec_add(m, vec_all(1)));
    const vec square = vec_mul(s, s);
    vec series = vec_fma(square, vec_all(2.0f / 7), vec_all(2.0f / 5));
    series = vec_fma(series, square, vec_all(2.0f / 3));
    series = vec_fma(series, square, vec_all(2));
    return vec_fma(n, vec_all(LN_2), vec_mul(series, s));
}

#endif
