#include "case.h"

#include <stdio.h>
#include <stdlib.h>

static void fail(const char *cause) {
    fprintf(stderr, "%s\n", cause);
    exit(2);
}

static void *read_array(rg_case *input, size_t lines, size_t columns, size_t item_size) {
    void *array = rg_allocate(&input->memory, lines, columns, item_size);
    if (!array || fread(array, item_size, lines * columns, stdin) != lines * columns)
        fail("the case on standard input is cut short or too large");
    return array;
}

static double read_number(rg_case *input) {
    return *(double *)read_array(input, 1, 1, sizeof(double));
}

rg_case rg_read_case(void) {
    rg_case input = {0};
    rg_front_spec *spec = &input.spec;
    int *const sizes[] = {&spec->bank.channels,  &spec->bank.bands,
                          &spec->bank.sections,  &spec->filters,
                          &spec->taps,           &spec->hop,
                          &spec->frames_per_hop, &spec->frames_per_pool,
                          &spec->pools,          &spec->covariance_stride};
    for (size_t i = 0; i < sizeof sizes / sizeof *sizes; i++) *sizes[i] = (int)read_number(&input);
    spec->activation = (rg_activation)read_number(&input);
    spec->pooling = (rg_pooling)read_number(&input);
    spec->leaky_slope = (float)read_number(&input);
    spec->least_variance = (float)read_number(&input);
    spec->greatest_variance = (float)read_number(&input);
    spec->bank.dc_pole = read_number(&input);
    input.count = (size_t)read_number(&input);

    const size_t bands = (size_t)spec->bank.bands, channels = (size_t)spec->bank.channels;
    const size_t rows = bands * (size_t)spec->filters;
    input.n_features = (size_t)spec->pools * rows;
    spec->quantised = rg_allocate(&input.memory, 1, input.n_features, 1);
    spec->bank.sos = read_array(&input, bands, (size_t)spec->bank.sections, 6 * sizeof(double));
    input.samples = read_array(&input, channels, input.count, sizeof(double));
    spec->mix = read_array(&input, rows, channels, sizeof(float));
    spec->fir = read_array(&input, rows, (size_t)spec->taps, sizeof(float));
    spec->bias = read_array(&input, rows, 1, sizeof(float));
    spec->centre = read_array(&input, rows, 1, sizeof(float));
    spec->gain = read_array(&input, rows, 1, sizeof(float));
    return input;
}

rg_front *rg_case_front(const rg_case *input, const rg_variant *variant) {
    rg_front *front = rg_front_create(&input->spec, variant);
    if (!front) fail("the kernel refuses the case's sizes");
    return front;
}
