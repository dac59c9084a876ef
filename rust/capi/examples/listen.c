/* Prints a line of JSON for each utterance in raw 16-bit mono audio on standard input.
 *
 *     listen MODEL RATE [GRAMMAR_TEXT]
 */

#include <stdio.h>
#include <stdlib.h>

#include "stentor.h"

static StentorStatus print_results(StentorStream *stream) {
    StentorResult result;
    StentorStatus status;
    while ((status = stentor_stream_next(stream, &result)) == STENTOR_STATUS_OK && result.text) {
        puts(result.json);
        fflush(stdout);
    }
    return status;
}

static StentorStatus run(StentorStream *stream) {
    int16_t samples[160];
    size_t count;
    StentorStatus status = STENTOR_STATUS_OK;
    while (!status && (count = fread(samples, sizeof *samples, 160, stdin)) > 0) {
        status = stentor_stream_feed_i16(stream, samples, count);
        if (!status) status = print_results(stream);
    }
    if (!status) status = stentor_stream_finish(stream);
    return status ? status : print_results(stream);
}

int main(int argc, char **argv) {
    if (argc != 3 && argc != 4) {
        fprintf(stderr, "usage: %s MODEL RATE [GRAMMAR_TEXT] < audio.raw\n", argv[0]);
        return 2;
    }
    StentorModel *model = NULL;
    StentorRecognizer *recognizer = NULL;
    StentorStream *stream = NULL;

    StentorStatus status = stentor_model_load(argv[1], &model);
    if (!status) status = stentor_recognizer_new(model, argv[3], NULL, &recognizer);
    if (!status) status = stentor_stream_new(recognizer, (uint32_t)atol(argv[2]), &stream);
    if (!status) status = run(stream);
    if (status) fprintf(stderr, "error %d: %s\n", status, stentor_last_error());

    stentor_stream_free(stream);
    stentor_recognizer_free(recognizer);
    stentor_model_free(model);
    return status ? 1 : 0;
}
