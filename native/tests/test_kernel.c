/* Every test runs on the same random front ends, in each variant that this processor has. */
#include <fenv.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "allocations.h"
#include "example.h"

static bool failed;

#define CHECK(condition)                                                                           \
    if (!(condition)) {                                                                            \
        printf("%s:%d: %s\n", __FILE__, __LINE__, #condition);                                     \
        failed = true;                                                                             \
        return;                                                                                    \
    }

typedef struct {
    example given;
    const rg_variant *variant;
    rg_front *front, *other; /* two of the same, both new */
} fixture;

/* All of the example's samples; returns what the last feed reported. */
static size_t feed(const fixture *f, rg_front *front, int chunk) {
    const size_t count = (size_t)f->given.count;
    size_t outcome = 0;
    for (size_t start = 0; start < count; start = outcome >> 2) {
        const size_t end = (start / (size_t)chunk + 1) * (size_t)chunk;
        outcome = rg_front_feed(front, f->given.samples, true, (ptrdiff_t)count * 8, 8, start,
                                end < count ? end : count);
    }
    return outcome & (RG_READY | RG_USABLE);
}

static float *features(fixture *f, const rg_front *front) {
    float *out = rg_floats(&f->given.memory, f->given.spec.pools, f->given.rows);
    rg_front_features(front, out);
    return out;
}

static bool same_features(fixture *f) {
    const size_t size = (size_t)(f->given.spec.pools * f->given.rows) * sizeof(float);
    return !memcmp(features(f, f->front), features(f, f->other), size);
}

static bool close_to(double found, double expected) {
    return fabs(found - expected) <= 5e-4 + 1e-4 * fabs(expected);
}

static void features_match_the_reference(fixture *f) {
    const rg_front_spec *spec = &f->given.spec;
    CHECK(feed(f, f->front, 1000) == (RG_READY | RG_USABLE));
    const float *found = features(f, f->front);
    const double *expected = reference_features(&f->given);
    for (int i = 0; i < spec->pools * f->given.rows; i++) {
        /* Variances are compared as spreads: near zero, a log magnifies a harmless error. */
        CHECK(spec->pooling == RG_LOG_VARIANCE
                  ? close_to(exp((double)found[i] / 2), exp(expected[i] / 2))
                  : close_to((double)found[i], expected[i]));
        const int row = i % f->given.rows;
        const float level = (found[i] - spec->centre[row]) * spec->gain[row];
        CHECK(spec->quantised[i] == lrintf(fminf(fmaxf(level, -127), 127)));
    }
}

static void statistics_match_the_reference(fixture *f) {
    const rg_bank_spec *bank = &f->given.spec.bank;
    const int size = bank->channels * bank->channels;
    double *found = rg_doubles(&f->given.memory, bank->bands, size);
    feed(f, f->front, 1000);
    CHECK(rg_front_take_statistics(f->front, found) == 0);
    const double *expected = reference_covariance(&f->given);
    for (int i = 0; i < bank->bands * size; i++)
        CHECK(fabs(found[i] - expected[i]) <= 1e-4 * expected[i - i % size]);
}

static void the_bank_alone_matches_the_reference(fixture *f) {
    const rg_bank_spec *spec = &f->given.spec.bank;
    const int count = f->given.count, signals = spec->bands * spec->channels;
    float *found = rg_floats(&f->given.memory, signals, count);
    rg_bank *bank = rg_bank_create(spec, f->variant);
    rg_bank_filter(bank, f->given.samples, true, count * 8, 8, (size_t)count, found);
    rg_bank_destroy(bank);
    const double *expected = reference_bands(&f->given);
    for (int i = 0; i < signals * count; i++) CHECK(close_to((double)found[i], expected[i]));
}

static void chunks_change_no_bit(fixture *f) {
    feed(f, f->other, 1000);
    for (int chunk = 1; chunk <= 7; chunk += 6) {
        rg_front_restart(f->front);
        feed(f, f->front, chunk);
        CHECK(same_features(f));
    }
}

static void invalid_samples_hold_the_last_value(fixture *f) {
    const rg_bank_spec *bank = &f->given.spec.bank;
    double *first = f->given.samples, *last = first + bank->channels * f->given.count - 1;
    first[0] = first[1];
    last[0] = last[-1] = last[-2];
    feed(f, f->other, 1000);
    first[0] = (double)NAN, last[-1] = -(double)INFINITY, last[0] = 2e7;
    CHECK(feed(f, f->front, 7) == RG_READY);
    CHECK(same_features(f));
    double *covariance = rg_doubles(&f->given.memory, bank->bands * bank->channels, bank->channels);
    CHECK(rg_front_take_statistics(f->front, covariance) == 3);
}

static void a_replaced_mix_is_as_good_as_the_first(fixture *f) {
    rg_front_set_mix(f->front,
                     rg_floats(&f->given.memory, f->given.rows, f->given.spec.bank.channels));
    feed(f, f->front, 1000);
    rg_front_set_mix(f->front, f->given.spec.mix);
    rg_front_restart(f->front);
    feed(f, f->front, 1000);
    feed(f, f->other, 1000);
    CHECK(same_features(f));
}

/* An aligner that starts from the example's own covariances. */
static rg_aligner *own_aligner(fixture *f, const double *covariance) {
    const rg_bank_spec *bank = &f->given.spec.bank;
    return rg_aligner_create(bank->bands, bank->channels, covariance, true, f->variant);
}

/* W (C + ridge diag C) W' is the identity. */
static void whiteners_whiten(fixture *f) {
    const int bands = f->given.spec.bank.bands, n = f->given.spec.bank.channels;
    const double *c = reference_covariance(&f->given);
    double *w = rg_doubles(&f->given.memory, bands * n, n),
           *row = rg_doubles(&f->given.memory, 1, n);
    rg_aligner *aligner = own_aligner(f, c);
    CHECK(aligner);
    rg_aligner_whiteners(aligner, w);
    rg_aligner_destroy(aligner);
    for (int band = 0; band < bands; band++, c += n * n, w += n * n)
        for (int i = 0; i < n; i++) {
            for (int k = 0; k < n; k++) {
                row[k] = w[i * n + k] * rg_ridge * c[k * n + k];
                for (int j = 0; j < n; j++) row[k] += w[i * n + j] * c[j * n + k];
            }
            for (int j = 0; j < n; j++) {
                double product = 0;
                for (int k = 0; k < n; k++) product += row[k] * w[j * n + k];
                CHECK(close_to(product, i == j));
            }
        }
}

/* Through the warm-up and beyond it. */
static void alignment_allocates_nothing_and_changes_less_often(fixture *f) {
    rg_aligner *aligner = own_aligner(f, reference_covariance(&f->given));
    const long before = allocations;
    const bool follows = rg_front_follow(f->front, aligner);
    for (int block = 0; block < 32; block++) {
        rg_front_restart(f->front);
        feed(f, f->front, 1000);
        rg_front_end_block(f->front, block == 5, false);
    }
    const size_t changes = rg_aligner_changes(aligner);
    rg_aligner_destroy(aligner);
    CHECK(follows && changes == 12 + 3 + 2 + 1 && allocations == before);
}

/* Class 1 is far ahead, but for every third hop, which is a lapse that the run outlasts. */
static void a_stream_counts_blocks_and_runs(fixture *f) {
    int8_t levels[] = {-128, 127, -128};
    double odds[256] = {[0] = 1, [255] = 0.5}, probabilities[3];
    rg_stream stream = {.front = f->front,
                        .classes = 3,
                        .rest = 2,
                        .block_hops = 2,
                        .sustained_hops = 99,
                        .lapses_allowed = 1,
                        .levels = levels,
                        .odds = odds,
                        .probabilities = probabilities};
    rg_stream_restart(&stream);
    const size_t hop = (size_t)f->given.spec.hop;
    for (int hops = 1; hops <= 8; hops++) {
        for (size_t start = 0; start < hop; start++)
            rg_stream_feed(&stream, f->given.samples, true, f->given.count * 8, 8, start,
                           start + 1);
        levels[0] = hops % 3 ? -128 : 127;
        CHECK(rg_stream_decide(&stream, true) == (hops % 3 ? 1 : 0));
        CHECK(probabilities[1] == (hops % 3 ? 0.5 : 0.4));
        CHECK(stream.run_label == 1 && stream.run_hops == hops);
        CHECK(stream.block_ended == (hops % 2 == 0) && stream.pushed == (size_t)hops * hop);
        if (stream.block_ended) rg_stream_align(&stream);
    }
    CHECK(rg_stream_decide(&stream, false) == 2 && probabilities[1] == 1.0 / 3);
}

/* A small result is allowed on the way down. Staying among the denormals is what costs time. */
static void silence_leaves_no_denormals(fixture *f) {
    feed(f, f->front, 1000);
    memset(f->given.samples, 0,
           (size_t)(f->given.spec.bank.channels * f->given.count) * sizeof(double));
    for (int fed = 0; fed < 1500; fed += f->given.count) feed(f, f->front, 1000);
    feclearexcept(FE_UNDERFLOW);
    feed(f, f->front, 1000);
    CHECK(!fetestexcept(FE_UNDERFLOW));
}

static void nothing_is_allocated_after_start_up(fixture *f) {
    const rg_bank_spec *bank = &f->given.spec.bank;
    double *covariance = rg_doubles(&f->given.memory, bank->bands * bank->channels, bank->channels);
    float *out = features(f, f->front);
    const long before = allocations;
    feed(f, f->front, 7);
    rg_front_features(f->front, out);
    rg_front_take_statistics(f->front, covariance);
    rg_front_set_mix(f->front, f->given.spec.mix);
    rg_front_restart(f->front);
    CHECK(allocations == before);
}

/* The address sanitiser reports any leak. */
static void any_failed_allocation_gives_null(fixture *f) {
    const long before = allocations;
    rg_front_destroy(rg_front_create(&f->given.spec, f->variant));
    for (long needed = allocations - before; needed > 0; needed--) {
        failing_allocation = allocations + needed;
        CHECK(!rg_front_create(&f->given.spec, f->variant));
    }
    const double *covariance = reference_covariance(&f->given);
    const long ready = allocations;
    rg_aligner_destroy(own_aligner(f, covariance));
    for (long needed = allocations - ready; needed > 0; needed--) {
        failing_allocation = allocations + needed;
        CHECK(!own_aligner(f, covariance));
    }
}

static void senseless_sizes_give_null(fixture *f) {
    rg_front_spec spec;
    int *const sizes[] = {&spec.bank.channels,  &spec.bank.bands,
                          &spec.bank.sections,  &spec.filters,
                          &spec.taps,           &spec.hop,
                          &spec.frames_per_hop, &spec.frames_per_pool,
                          &spec.pools,          &spec.covariance_stride};
    for (size_t i = 0; i < 2 * sizeof sizes / sizeof *sizes; i++) {
        spec = f->given.spec;
        *sizes[i / 2] = i % 2 ? -1 : INT32_MAX;
        CHECK(!rg_front_create(&spec, f->variant));
    }
}

#define TEST(name, examples)                                                                       \
    { #name, name, examples }

static const struct {
    const char *name;
    void (*run)(fixture *);
    unsigned examples;
} TESTS[] = {
    TEST(features_match_the_reference, 50),
    TEST(statistics_match_the_reference, 15),
    TEST(the_bank_alone_matches_the_reference, 15),
    TEST(chunks_change_no_bit, 10),
    TEST(invalid_samples_hold_the_last_value, 10),
    TEST(a_replaced_mix_is_as_good_as_the_first, 5),
    TEST(silence_leaves_no_denormals, 3),
    TEST(nothing_is_allocated_after_start_up, 5),
    TEST(any_failed_allocation_gives_null, 2),
    TEST(senseless_sizes_give_null, 1),
    TEST(whiteners_whiten, 15),
    TEST(a_stream_counts_blocks_and_runs, 2),
    TEST(alignment_allocates_nothing_and_changes_less_often, 2),
};

static bool passes(size_t test, const rg_variant *variant) {
    failed = false;
    for (unsigned seed = 1; seed <= TESTS[test].examples && !failed; seed++) {
        fixture f = {.given = random_example(seed), .variant = variant};
        f.front = rg_front_create(&f.given.spec, variant);
        f.other = rg_front_create(&f.given.spec, variant);
        TESTS[test].run(&f);
        if (failed)
            printf("FAILED %s: %s, seed %u\n", TESTS[test].name, rg_variant_name(variant), seed);
        rg_front_destroy(f.front);
        rg_front_destroy(f.other);
        rg_release(&f.given.memory);
    }
    return !failed;
}

/* An argument names the one variant to test. */
int main(int argc, char **argv) {
    int passed = 0, run = 0;
    for (int index = 0; rg_variant_at(index); index++) {
        const char *name = rg_variant_name(rg_variant_at(index));
        if (argc > 1 && strcmp(name, argv[1])) continue;
        printf("testing %s\n", name);
        for (size_t test = 0; test < sizeof TESTS / sizeof *TESTS; test++, run++)
            passed += passes(test, rg_variant_at(index));
    }
    printf("%d passed, %d failed\n", passed, run - passed);
    return run == 0 || passed != run;
}
