//! All that the verifier's perceptrons can be given, by the names that a model's file uses.
//!
//! A saved model's verdicts rest on these, so none may change its meaning; a new one gets a new
//! name. Of a condition, neither more nor less is better. Of all others, more speaks for the words.

use serde::Serialize;

pub trait Inputs {
    const NAMES: &[&str];

    /// In the order of the names.
    fn values(&self) -> Vec<f32>;
}

macro_rules! inputs {
    ($(#[$about:meta])* $name:ident { $($(#[$doc:meta])* $field:ident,)* }) => {
        $(#[$about])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
        pub struct $name {
            $($(#[$doc])* pub $field: f32,)*
        }

        impl Inputs for $name {
            const NAMES: &[&str] = &[$(stringify!($field)),*];

            fn values(&self) -> Vec<f32> {
                vec![$(self.$field),*]
            }
        }
    };
}

inputs! {
    /// Of one word. What a method has no means to measure is zero.
    WordInputs {
        /// Conditions: its length in seconds and in phones, and its speech-to-noise ratio.
        log_seconds,
        log_phones,
        snr,
        /// Conditions: how sure a network is of any sound in it, and the other words' `behind`.
        certainty,
        others_behind,
        /// Conditions, as 0 or 1.
        is_alone,
        has_site,
        combines_noise,
        has_phones,

        /// Its Gaussians against the noise, all the model's words as one mixture, and talk.
        over_noise,
        over_filler,
        over_filler_floored,
        over_talk,
        /// By the method's own scores: against the pause, the model's other whole words, and the
        /// nearest word that the grammar allows in its place.
        over_pause,
        over_known_words,
        over_rival,
        /// Against the nearest sentence that differs here, and in its meaning.
        over_other_meanings,

        /// Its level against the tracked one, and its peak against the other words' and the noise.
        level,
        loudness,
        prominence,
        /// That it is speech, by the Gaussians and by a network.
        clearness,
        speech,

        /// Its length against the usual one, where shorter and where longer, and against the pace
        /// of the other words.
        not_short,
        not_long,
        not_hurried,
        /// Its states that last longest, and those that have but one frame.
        no_long_stay,
        not_squeezed,

        /// The path against each frame's likeliest state: the mean, that of its worst phone or
        /// quarter, the sum over its worst 0.15 s, and the whole sum.
        behind,
        worst_behind,
        stretch_behind,
        total_behind,
        /// Its phone, or itself, against the likeliest other one: the same two sums.
        stretch_contrast,
        total_contrast,
        /// The posterior of its phones, or its own: overall, and in its worst, first and last part.
        posterior,
        worst_posterior,
        first_posterior,
        last_posterior,
        /// How far each part leads the best other phone or word: the least, and the sum of losses.
        worst_lead,
        lost_leads,
        /// The network's posteriors of a pause, and of speech that is no command.
        no_pause,
        no_other_speech,
        /// The cosine between the general network's embeddings and those of the takes: overall, in
        /// its worst quarter, and in its worst 0.12 s.
        likeness,
        worst_likeness,
        stretch_likeness,
        /// The same by a second pass, as the log-odds of its states against other speech.
        large_likeness,
        large_worst_likeness,
        large_stretch_likeness,
        /// After a second pass, by the small network alone and by the encoder alone: `behind`,
        /// `stretch_behind`, `total_contrast`, `posterior` and `worst_lead`.
        small_behind,
        small_stretch,
        small_contrast,
        small_posterior,
        small_lead,
        large_behind,
        large_stretch,
        large_contrast,
        large_posterior,
        large_lead,
        /// What the pitch of a recorded word of a tone language adds to its log-odds. No perceptron
        /// takes it, since the trials have no such words.
        contour,
    }
}

inputs! {
    /// Of words that stand or fall together.
    SentenceInputs {
        /// Conditions: its length, and the means of its words' own conditions.
        log_seconds,
        log_words,
        snr,
        certainty,
        has_site,
        combines_noise,
        /// Conditions: the median of its words' `behind`, and whether a grammar holds it together.
        usual_behind,
        is_grammar,

        /// Of its words' log-odds: the least in a slot, the least, that all were said, and the mean.
        weakest_key_word,
        weakest_word,
        all_words,
        mean_word,
        /// The path's worst 0.2, 0.4 and 0.8 s against each frame's likeliest state, pauses and all.
        behind_short,
        behind_medium,
        behind_long,
        /// The same for its phones against the likeliest other one.
        contrast_short,
        contrast_medium,
        contrast_long,
        /// The least of its words' own.
        over_known_words,
        over_other_meanings,

        /// Of the other sentences near it: how many were likely said, and their odds against the rest.
        neighbours_said,
        neighbours_share,

        /// How well it stands out: over the sound before it, and as speech to Gaussians and network.
        prominence,
        clearness,
        speech,
        /// Speech that no word covers: even faint, as loud as the words, and by the network alone.
        between_faint,
        between_loud,
        between_network,
        /// The same in windows before it, from the nearest one on, and after it.
        before_1_faint,
        before_1_loud,
        before_1_network,
        before_2_faint,
        before_2_loud,
        before_2_network,
        before_3_faint,
        before_3_loud,
        before_3_network,
        before_4_faint,
        before_4_loud,
        before_4_network,
        before_5_faint,
        before_5_loud,
        before_5_network,
        after_1_faint,
        after_1_loud,
        after_1_network,
        after_2_faint,
        after_2_loud,
        after_2_network,
        after_3_faint,
        after_3_loud,
        after_3_network,
    }
}

/// Large likelihood ratios say little more than moderate ones.
pub fn squashed(x: f32) -> f32 {
    x.signum() * x.abs().ln_1p()
}

/// Zero if there are none.
pub fn mean(values: impl IntoIterator<Item = f32>) -> f32 {
    let (sum, count) =
        values.into_iter().fold((0.0, 0.0), |(sum, count), x| (sum + x, count + 1.0));
    sum / f32::max(count, 1.0)
}

/// The value that so large a share of them lies under.
pub fn quantile(values: impl IntoIterator<Item = f32>, share: f32) -> Option<f32> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f32::total_cmp);
    values.get((values.len() as f32 * share) as usize).copied()
}
