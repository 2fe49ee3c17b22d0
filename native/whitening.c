/* The inverse square root of the correlations, by the coupled Newton-Schulz iteration. It is all
 * matrix products, which run in the mix's inner loop, where an eigendecomposition would not. */
#include "whitening.h"

#include <string.h>

#include "triangles.h"

const double rg_ridge = 0.01, rg_power_floor = 1e-10;

static const double CONVERGED = 1e-6; /* the greatest relative error that is left in a root */
static const float DIVERGED = 1e-2f;

void rg_whitening_init(rg_whitening *whitening, int bands, int channels, const rg_variant *variant,
                       rg_memory *memory) {
    const int lines = rg_round_up(channels, RG_TILE_ROWS), step = rg_round_up(channels, RG_WIDEST);
    *whitening = (rg_whitening){
        .variant = variant,
        .channels = channels,
        .lines = lines,
        .step = step,
        .whiteners = rg_floats(memory, bands * lines, step),
        .matrices = rg_floats(memory, 4 * lines, step),
        .zeros = rg_floats(memory, 1, step),
        .to_unit = rg_doubles(memory, 1, channels),
    };
}

static void multiply(const rg_whitening *w, const float *left, const float *right, float *out) {
    const rg_band rows = {left, w->step, w->channels, w->channels};
    w->variant->mix(&rows, right, w->zeros, w->channels, out, w->step);
}

/* out = factor in + diagonal I */
static void scale(const rg_whitening *w, const float *in, float factor, float diagonal,
                  float *out) {
    for (ptrdiff_t i = 0; i < w->channels * w->step; i++) out[i] = factor * in[i];
    for (int i = 0; i < w->channels; i++) out[i * w->step + i] += diagonal;
}

static void swap(float **a, float **b) {
    float *const first = *a;
    *a = *b, *b = first;
}

/* Writes the correlations with their ridge, and returns a bound on their eigenvalues. */
static double correlate(const rg_whitening *w, const double *covariance, float *out) {
    double squares = 0;
    for (int i = 0; i < w->channels; i++) {
        w->to_unit[i] = 1 / sqrt(covariance[rg_diagonal(i)] + rg_power_floor);
        for (int j = 0; j <= i; j++) {
            const double value = covariance[rg_triangle(i) + j] * w->to_unit[i] * w->to_unit[j];
            out[i * w->step + j] = out[j * w->step + i] = (float)value;
            squares += (j < i ? 2 : 1) * value * value;
        }
        out[i * w->step + i] += (float)rg_ridge;
    }
    return sqrt(squares) + rg_ridge;
}

/* With A the correlations over their bound, `root` tends to A^1/2 and `inverse` to A^-1/2. The
 * roots of their product's eigenvalues lie between `least` and 1, and each step is stretched so
 * that it raises `least` as far as it can. */
bool rg_whiten(rg_whitening *w, int band, const double *covariance) {
    const int size = w->lines * w->step;
    float *root = w->matrices, *inverse = root + size, *change = inverse + size;
    float *spare = change + size;
    const double bound = correlate(w, covariance, root);
    if (!(bound <= 2 * w->channels)) return false;
    scale(w, root, (float)(1 / bound), 0, root);
    double least = sqrt(rg_ridge / bound);
    bool first = true;
    do {
        const double stretch = sqrt(3 / (1 + least + least * least));
        const double linear = 1.5 * stretch, cubic = -0.5 * stretch * stretch * stretch;
        least *= linear + cubic * least * least;
        if (!first) multiply(w, inverse, root, change);
        scale(w, first ? root : change, (float)cubic, (float)linear, change);
        if (first)
            memcpy(spare, change, (size_t)size * sizeof(float));
        else
            multiply(w, change, inverse, spare);
        swap(&inverse, &spare);
        if (least < 1 - CONVERGED) multiply(w, root, change, spare);
        swap(&root, &spare);
        first = false;
    } while (least < 1 - CONVERGED);

    /* A negative eigenvalue grows at every step, so the last change is then far from none. */
    for (int i = 0; i < w->channels; i++)
        if (!(fabsf(change[i * w->step + i] - 1) < DIVERGED)) {
            memset(w->matrices, 0, 4 * (size_t)size * sizeof(float));
            return false;
        }
    float *const whitener = rg_whitener(w, band);
    for (int i = 0; i < w->channels; i++) {
        const float factor = (float)(w->to_unit[i] / sqrt(bound));
        for (ptrdiff_t at = i * w->step; at < (i + 1) * w->step; at++)
            whitener[at] = factor * inverse[at];
    }
    return true;
}
