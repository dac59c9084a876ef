/* Stentor's C interface. Generated from src/lib.rs by `STENTOR_WRITE_HEADER=1 cargo test`. */

#ifndef STENTOR_H
#define STENTOR_H

#include <stddef.h>
#include <stdint.h>

/**
 * In place of a reference channel: there is none, or `stentor_stream_feed_reference` gives it.
 */
#define STENTOR_NO_REFERENCE 0

#define STENTOR_REFERENCE_APART -1

/**
 * What a call came to. After any but `STENTOR_STATUS_OK`, `stentor_last_error` says more.
 */
typedef enum StentorStatus {
  STENTOR_STATUS_OK = 0,
  /**
   * A null pointer, text that is not UTF-8, a wrong option, or a stream that is finished.
   */
  STENTOR_STATUS_BAD_ARGUMENT = 1,
  STENTOR_STATUS_BAD_MODEL = 2,
  STENTOR_STATUS_BAD_GRAMMAR = 3,
  STENTOR_STATUS_BAD_AUDIO = 4,
  /**
   * A fault in the library. Free the stream that met it.
   */
  STENTOR_STATUS_INTERNAL = 5,
} StentorStatus;

/**
 * A trained model. Threads may share it.
 */
typedef struct StentorModel StentorModel;

/**
 * A model with a method and a grammar. Threads may share it, and it keeps its model alive.
 */
typedef struct StentorRecognizer StentorRecognizer;

/**
 * One source of audio, for one thread at a time. It keeps alive what it needs.
 */
typedef struct StentorStream StentorStream;

/**
 * An utterance that has ended. Its strings last until the stream's next `stentor_stream_next`.
 */
typedef struct StentorResult {
  /**
   * The words; empty for an event or a rejected utterance, and null if no result is waiting.
   */
  const char *text;
  /**
   * Everything else, as `stentor listen --json` prints it.
   */
  const char *json;
} StentorResult;

/**
 * A stream's tracked levels, in decibels on a scale of the model's own.
 */
typedef struct StentorLevels {
  float speech_db;
  float noise_db;
} StentorLevels;

#ifdef __cplusplus
extern "C" {
#endif // __cplusplus

/**
 * The message of this thread's last failure. It lasts until the next.
 */
const char *stentor_last_error(void);

/**
 * Reads a `.stentor` file.
 */
enum StentorStatus stentor_model_load(const char *path, struct StentorModel **out);

/**
 * Reads the content of a `.stentor` file. The bytes are not needed afterwards.
 */
enum StentorStatus stentor_model_from_bytes(const uint8_t *bytes,
                                            size_t size,
                                            struct StentorModel **out);

/**
 * Like all that free, it accepts null.
 */
void stentor_model_free(struct StentorModel *model);

/**
 * `grammar` is the text of one, or null for any sequence of the model's own words, if it has any.
 * `options` is a JSON object such as `{"sensitivity": 0.7, "lexicon": "kuka K UW K AH"}`, or
 * null for the defaults.
 */
enum StentorStatus stentor_recognizer_new(const struct StentorModel *model,
                                          const char *grammar,
                                          const char *options,
                                          struct StentorRecognizer **out);

void stentor_recognizer_free(struct StentorRecognizer *recognizer);

/**
 * Opens a stream of mono audio at `rate` hertz.
 */
enum StentorStatus stentor_stream_new(const struct StentorRecognizer *recognizer,
                                      uint32_t rate,
                                      struct StentorStream **out);

/**
 * Opens a stream of an array's interleaved channels. `reference` is the one, counted from 1, that
 * has what the device plays.
 */
enum StentorStatus stentor_stream_new_array(const struct StentorRecognizer *recognizer,
                                            uint32_t rate,
                                            uint32_t channels,
                                            int32_t reference,
                                            struct StentorStream **out);

void stentor_stream_free(struct StentorStream *stream);

/**
 * Takes any number of samples, of any scale. Results wait for `stentor_stream_next`.
 */
enum StentorStatus stentor_stream_feed(struct StentorStream *stream,
                                       const float *samples,
                                       size_t count);

/**
 * The same for 16-bit samples.
 */
enum StentorStatus stentor_stream_feed_i16(struct StentorStream *stream,
                                           const int16_t *samples,
                                           size_t count);

/**
 * Takes what the device plays during the samples that are fed next, at their rate.
 */
enum StentorStatus stentor_stream_feed_reference(struct StentorStream *stream,
                                                 const float *samples,
                                                 size_t count);

/**
 * Ends the input, and decides what was still open. No padding is needed.
 */
enum StentorStatus stentor_stream_finish(struct StentorStream *stream);

/**
 * Ends the utterance, as when a button is let go. The stream goes on, with its levels.
 */
enum StentorStatus stentor_stream_flush(struct StentorStream *stream);

/**
 * From now on, what is fed only counts as time. An utterance that is under way is dropped.
 */
enum StentorStatus stentor_stream_mute(struct StentorStream *stream);

enum StentorStatus stentor_stream_unmute(struct StentorStream *stream);

/**
 * Takes the oldest result that is waiting. With none, both its strings are null.
 */
enum StentorStatus stentor_stream_next(struct StentorStream *stream, struct StentorResult *out);

/**
 * The words so far of the utterance under way. The string lasts until this is called again.
 */
enum StentorStatus stentor_stream_partial(struct StentorStream *stream, const char **out);

/**
 * Changes the grammar from the next utterance on; null allows any sequence of words.
 */
enum StentorStatus stentor_stream_set_grammar(struct StentorStream *stream, const char *grammar);

/**
 * Replaces one of the grammar's lists from the next utterance on. `list` is JSON: phrases, as in
 * `["hall", "kitchen"]`, or phrases with their values, as in `{"lounge": "living_room"}`.
 */
enum StentorStatus stentor_stream_set_list(struct StentorStream *stream,
                                           const char *name,
                                           const char *list);

/**
 * Listens for one of the grammar's contexts or, with null, for all its sentences. That holds for
 * speech which has already begun, too.
 */
enum StentorStatus stentor_stream_set_context(struct StentorStream *stream, const char *name);

/**
 * Goes on with another recogniser's model, grammar and options, once no utterance is under way.
 * Times run on, and no audio is lost.
 */
enum StentorStatus stentor_stream_set_recognizer(struct StentorStream *stream,
                                                 const struct StentorRecognizer *recognizer);

/**
 * What in the grammar and its lists may not do as was meant, or has been left out, a line for
 * each; and, once, each fault of an array's channels. The string lasts until this is called again.
 */
enum StentorStatus stentor_stream_warnings(struct StentorStream *stream, const char **out);

/**
 * The levels as tracked so far, to be saved.
 */
enum StentorStatus stentor_stream_levels(struct StentorStream *stream, struct StentorLevels *out);

/**
 * Starts from levels that were saved with the same model and microphone.
 */
enum StentorStatus stentor_stream_set_levels(struct StentorStream *stream,
                                             struct StentorLevels levels);

#ifdef __cplusplus
}  // extern "C"
#endif  // __cplusplus

#endif  /* STENTOR_H */
