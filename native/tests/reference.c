/* Each step written as its definition, on the whole signal at once. */
#include <math.h>

#include "example.h"

static void biquad(const double *section, double *signal, int count) {
    const double *b = section, *a = section + 3;
    double x1 = 0, x2 = 0, y1 = 0, y2 = 0;
    for (int n = 0; n < count; n++) {
        const double y = b[0] * signal[n] + b[1] * x1 + b[2] * x2 - a[1] * y1 - a[2] * y2;
        x2 = x1, x1 = signal[n], y2 = y1, y1 = y;
        signal[n] = y;
    }
}

double *reference_bands(example *given) {
    const rg_bank_spec *bank = &given->spec.bank;
    const int count = given->count, signals = bank->bands * bank->channels;
    double *bands = rg_doubles(&given->memory, signals, count);
    for (int index = 0; index < signals; index++) {
        const double *raw = given->samples + index % bank->channels * count;
        double *signal = bands + index * count;
        for (int n = 0; n < count; n++) signal[n] = raw[n] - raw[0];
        biquad((double[]){1, -1, 0, 1, -bank->dc_pole, 0}, signal, count);
        for (int section = 0; section < bank->sections; section++)
            biquad(bank->sos + 6 * (index / bank->channels * bank->sections + section), signal,
                   count);
    }
    return bands;
}

static double activated(const rg_front_spec *spec, double x) {
    switch (spec->activation) {
    case RG_SWISH:
        return x / (1 + exp(-x));
    case RG_ELU:
        return x > 0 ? x : expm1(x);
    case RG_RELU:
        return x > 0 ? x : 0;
    case RG_LEAKY_RELU:
        return x > 0 ? x : (double)spec->leaky_slope * x;
    default:
        return x;
    }
}

static double pooled(const rg_front_spec *spec, const double *x, int count) {
    double mean = 0, variance = 0, greatest = x[0];
    for (int n = 0; n < count; n++) mean += x[n] / count, greatest = fmax(greatest, x[n]);
    for (int n = 0; n < count; n++) variance += (x[n] - mean) * (x[n] - mean) / count;
    if (spec->pooling != RG_LOG_VARIANCE) return spec->pooling == RG_MEAN ? mean : greatest;
    return log(fmin(fmax(variance, (double)spec->least_variance), (double)spec->greatest_variance));
}

static void work_out_row(const example *given, const double *bands, int row, double *x) {
    const rg_front_spec *spec = &given->spec;
    const int channels = spec->bank.channels, count = given->count;
    const double *band = bands + row / spec->filters * channels * count;
    for (int n = 0; n < count; n++) {
        x[n] = 0;
        for (int c = 0; c < channels; c++)
            x[n] += (double)spec->mix[row * channels + c] * band[c * count + n];
    }
    for (int n = count - 1; n >= 0; n--) { /* backwards, so that the FIR can work in place */
        double sum = spec->taps ? 0 : x[n];
        for (int k = 0; k < spec->taps && k <= n; k++)
            sum += (double)spec->fir[row * spec->taps + k] * x[n - k];
        x[n] = activated(spec, sum + (double)spec->bias[row]);
    }
}

double *reference_features(example *given) {
    const rg_front_spec *spec = &given->spec;
    const double *bands = reference_bands(given);
    double *features = rg_doubles(&given->memory, spec->pools, given->rows);
    double *x = rg_doubles(&given->memory, 1, given->count);
    for (int row = 0; row < given->rows; row++) {
        work_out_row(given, bands, row, x);
        for (int pool = 0, start = 0; pool < spec->pools; pool++) {
            const int end = (pool + 1) * spec->frames_per_pool * spec->hop / spec->frames_per_hop;
            features[pool * given->rows + row] =
                pooled(spec, x + given->count - given->window + start, end - start);
            start = end;
        }
    }
    return features;
}

double *reference_covariance(example *given) {
    const rg_front_spec *spec = &given->spec;
    const int channels = spec->bank.channels, count = given->count;
    const int entries = spec->bank.bands * channels * channels;
    const double *bands = reference_bands(given);
    double *covariance = rg_doubles(&given->memory, 1, entries);
    for (int entry = 0; entry < entries; entry++) {
        const int i = entry / channels, j = i - i % channels + entry % channels;
        int taken = 0;
        for (int n = 0; n < count; n++)
            if (n % spec->hop % spec->covariance_stride == 0)
                covariance[entry] += bands[i * count + n] * bands[j * count + n], taken++;
        covariance[entry] /= taken;
    }
    return covariance;
}
