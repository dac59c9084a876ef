//! Settings of a recogniser.

use std::collections::BTreeMap;

use serde::Deserialize;

use super::method::Method;
use crate::acoustic::combine::Combination;
use crate::decode::revisers::plt::Selection;
use crate::language::grammar::List;
use crate::language::locale::Pronouncer;

/// How to recognise. The defaults serve most uses.
#[derive(Clone, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Options {
    pub method: Method,
    /// The text of a grammar, JSGF or one phrase a line. Without one, any sequence of words.
    pub grammar: Option<String>,
    /// The texts of the JSGF grammars that may be imported, by name: `ways` for `import <ways.*>;`.
    pub imports: BTreeMap<String, String>,
    /// Names that a grammar refers to, by list: `room` for `<room>`. A list takes the place of a
    /// rule with its name.
    pub lists: BTreeMap<String, List>,
    /// One of the grammar's contexts, to hear in place of all its sentences.
    pub context: Option<String>,
    /// Words to make the grammar without, so that `evaluate` can try it on near misses.
    #[doc(hidden)]
    pub left_out: Vec<String>,
    /// The text of an n-gram model in ARPA format, in place of a grammar.
    pub lm: Option<String>,
    /// The factor on its log-probabilities, and the cost of a word, in place of the method's own.
    pub lm_weight: Option<f32>,
    pub word_penalty: Option<f32>,
    /// The text of a lexicon in CMUdict's format, whose pronunciations override the model's. A
    /// multilingual model takes IPA too.
    pub lexicon: Option<String>,
    /// The grammar's, for a multilingual model: "de", "de-DE" or "de_AT". But for English, the
    /// lexicon must then have all its words.
    pub language: Option<String>,
    /// For those that it lacks.
    #[doc(hidden)]
    #[serde(skip)]
    pub pronouncer: Option<Pronouncer>,
    /// Give each result's word graph.
    pub lattice: bool,
    /// Give no text for other speech and for noise.
    pub reject: bool,
    /// From 0 to 1: higher misses fewer commands, and accepts more that are none.
    pub sensitivity: f32,
    /// The same for single sentences or, without a grammar, words.
    pub phrase_sensitivity: BTreeMap<String, f32>,
    /// From 0 to 1: what has less confidence is turned down.
    pub min_confidence: f32,
    /// Words and phrases that may stand before, inside and after a sentence of the grammar, and are
    /// no part of it. By default an English model has "please", "um" and their like.
    pub skip: Option<Vec<String>>,
    /// In a stream, the seconds of pause that end half a sentence.
    pub max_pause: Option<f32>,
    /// Those that end a whole sentence which could go on.
    pub open_pause: Option<f32>,
    /// Those that end one which cannot.
    pub closing_pause: Option<f32>,
    /// Phrases of which one must come before each command.
    pub wake: Vec<String>,
    /// The command must begin within so many seconds of the wake phrase's end; by default 5.
    pub wake_seconds: Option<f32>,
    /// Commands that need no wake phrase. Those that a grammar lacks are added to it.
    pub always: Vec<String>,
    /// Give each candidate all that its verdict rests on, to fit the verifier.
    #[doc(hidden)]
    pub trials: bool,
    /// How many next likeliest sentences to give.
    pub alternatives: usize,
    /// Merge the flat noise HMM down to this many states.
    pub noise_states: Option<usize>,
    /// Use the noise tree, down to this many layers.
    pub layers: Option<usize>,
    /// How the noise tree is combined with speech.
    pub combination: Combination,
    /// In decomposition, let the loudest component explain each band's delta too.
    pub deltas: bool,
    /// In decomposition, recognise a second, quieter talker of the same words.
    pub talker: bool,
    /// What that talker may say, like `grammar`.
    pub talker_grammar: Option<String>,
    /// What that grammar may import, in place of `imports`.
    #[doc(hidden)]
    pub talker_imports: Option<BTreeMap<String, String>>,
    /// Adapt to the input: the chosen set in `multiset` and `plt`, and whole words to the channel.
    pub adapt: bool,
    /// How `plt` chooses its set.
    pub selection: Selection,
    /// Equalise each utterance's histograms to those of the training frames.
    pub heq: bool,
    /// The quantiles of a set of recordings, to equalise from.
    #[doc(hidden)]
    pub heq_quantiles: Option<Vec<f32>>,
    /// The methods that vote in `rover`.
    pub systems: Vec<Method>,
    /// Combined models that no stream is using are dropped past this many mebibytes.
    pub cache_mb: usize,
    /// Combine models on rayon's threads. Off, the engine starts no thread.
    pub parallel: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            grammar: None,
            imports: BTreeMap::new(),
            lists: BTreeMap::new(),
            context: None,
            left_out: Vec::new(),
            lm: None,
            lm_weight: None,
            word_penalty: None,
            lexicon: None,
            language: None,
            pronouncer: None,
            lattice: false,
            reject: true,
            sensitivity: 0.5,
            phrase_sensitivity: BTreeMap::new(),
            min_confidence: 0.0,
            skip: None,
            max_pause: None,
            open_pause: None,
            closing_pause: None,
            wake: Vec::new(),
            wake_seconds: None,
            always: Vec::new(),
            trials: false,
            alternatives: 0,
            noise_states: None,
            layers: None,
            combination: Combination::Vts,
            deltas: true,
            talker: false,
            talker_grammar: None,
            talker_imports: None,
            adapt: true,
            selection: Selection::Gmm,
            heq: false,
            heq_quantiles: None,
            systems: vec![Method::Multicondition, Method::Dmhmm],
            cache_mb: 1,
            parallel: false,
        }
    }
}
