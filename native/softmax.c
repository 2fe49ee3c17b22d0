/* The head's output as probabilities. */
#include "regrasp.h"

int rg_softmax(const rg_output *output) {
    int best = 0;
    for (int i = 1; i < output->classes; i++)
        if (output->levels[i] > output->levels[best]) best = i;
    double total = 0;
    for (int i = 0; i < output->classes; i++)
        total += output->probabilities[i] = output->odds[output->levels[best] - output->levels[i]];
    for (int i = 0; i < output->classes; i++) output->probabilities[i] /= total;
    return best;
}
