/* Runs a case through the best variant. Writes the variant's name on a line, then each window's
 * features and their int8 form, then the covariances. */
#include <stdio.h>

#include "case.h"

int main(void) {
    rg_case input = rg_read_case();
    const rg_bank_spec *bank = &input.spec.bank;
    const int entries = bank->bands * bank->channels * bank->channels;
    float *features = rg_floats(&input.memory, 1, (int)input.n_features);
    double *covariance = rg_doubles(&input.memory, 1, entries);
    if (input.memory.failed) return 1;
    rg_front *front = rg_case_front(&input, rg_variant_at(0));
    puts(rg_variant_name(rg_variant_at(0)));
    for (size_t start = 0; start < input.count;) {
        const size_t outcome = rg_case_feed(&input, front, start);
        start = outcome >> 2;
        if (!(outcome & RG_READY)) continue;
        rg_front_features(front, features);
        fwrite(features, sizeof(float), input.n_features, stdout);
        fwrite(input.spec.quantised, 1, input.n_features, stdout);
    }
    rg_front_take_statistics(front, covariance);
    fwrite(covariance, sizeof(double), (size_t)entries, stdout);
    rg_front_destroy(front);
    rg_release(&input.memory);
    return 0;
}
