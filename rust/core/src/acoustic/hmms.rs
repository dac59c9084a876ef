//! How words become speech states: whole, or by triphones whose states decision trees tie.

use serde::Deserialize;

use crate::Result;
use crate::format::Section;

/// The speech state of the pause between words, in every model.
pub const PAUSE: u32 = 0;
/// Stands for any speech that is none of the words. No model has Gaussians of its own for it.
pub const TALK: u32 = u32::MAX;
/// In one pronunciation. It bounds the call stack where words are spelled out.
pub const MAX_PHONES: usize = 100;

/// The left-to-right HMMs of a vocabulary. A word is a sequence of *units*: phones, or itself.
#[derive(Clone, Debug)]
pub struct WordHmms {
    /// Each word's ways to be said.
    pub pronunciations: Vec<Vec<Vec<u32>>>,
    units: Units,
    /// Each speech state's probability of lasting another frame. The pause's is 1 − pS, where pS
    /// is the probability that a word begins.
    pub stay: Vec<f32>,
}

#[derive(Clone, Debug)]
enum Units {
    /// Each word's speech states.
    Words(Vec<Vec<u32>>),
    /// For each phone, a tree for each of its states. Phone 0 is the pause, and has none.
    Phones { roots: Vec<Vec<Answer>>, questions: Vec<Question> },
}

/// A speech state, or below zero the question −1 − n.
type Answer = i32;

/// Is the neighbour on this side one of these phones?
#[derive(Clone, Debug, Deserialize)]
struct Question {
    left: bool,
    phones: Vec<u32>,
    yes: Answer,
    no: Answer,
}

impl WordHmms {
    pub fn whole_words(states: Vec<Vec<u32>>, stay: Vec<f32>) -> Self {
        let pronunciations = (0..states.len() as u32).map(|word| vec![vec![word]]).collect();
        Self { pronunciations, units: Units::Words(states), stay }
    }

    /// The HMMs of a model with this many speech states.
    pub fn read(root: &Section, states: usize) -> Result<Self> {
        let stay = root.floats("stay", &[states])?.to_vec();
        if !stay.iter().all(|&p| 0.0 < p && p < 1.0) {
            return Err(root.invalid("stay"));
        }
        if let Some(hmms) = root.optional("phones", |phones| Self::read_phones(phones, &stay))? {
            return Ok(hmms);
        }
        let words: Vec<Vec<u32>> = root.get("word_states")?;
        let is_state = |state: &u32| (1..states).contains(&(*state as usize));
        if !words.iter().all(|word| !word.is_empty() && word.iter().all(is_state)) {
            return Err(root.invalid("word_states"));
        }
        Ok(Self::whole_words(words, stay))
    }

    fn read_phones(section: &Section, stay: &[f32]) -> Result<Self> {
        let (roots, questions): (Vec<Vec<Answer>>, Vec<Question>) =
            (section.get("roots")?, section.get("questions")?);
        // A question leads only to later ones, so every way down ends.
        let leads_on = |answer: Answer, first: usize| match usize::try_from(answer) {
            Ok(state) => (1..stay.len()).contains(&state),
            Err(_) => (first..questions.len()).contains(&(!answer as usize)),
        };
        let is_sound = |(index, asked): (usize, &Question)| {
            leads_on(asked.yes, index + 1) && leads_on(asked.no, index + 1)
        };
        if !questions.iter().enumerate().all(is_sound)
            || !roots.iter().flatten().all(|&root| leads_on(root, 0))
        {
            return Err(section.invalid("questions"));
        }
        let phone = |number: &str| {
            let has_states =
                |&phone: &u32| roots.get(phone as usize).is_some_and(|own| !own.is_empty());
            number.parse().ok().filter(|&phone| phone > 0).filter(has_states)
        };
        let word = |text: &String| {
            text.split('|')
                .map(|one| {
                    one.split(' ')
                        .map(phone)
                        .collect::<Option<Vec<_>>>()
                        .filter(|phones| phones.len() <= MAX_PHONES)
                })
                .collect()
        };
        let pronunciations =
            section.get::<Vec<String>>("pronunciations")?.iter().map(word).collect::<Option<_>>();
        Ok(Self {
            pronunciations: pronunciations.ok_or_else(|| section.invalid("pronunciations"))?,
            units: Units::Phones { roots, questions },
            stay: stay.into(),
        })
    }

    /// The same units, for other words.
    pub fn with_words(&self, pronunciations: Vec<Vec<Vec<u32>>>) -> Self {
        Self { pronunciations, units: self.units.clone(), stay: self.stay.clone() }
    }

    /// The pause, and the phones after it that have states.
    pub fn phones(&self) -> usize {
        let Units::Phones { roots, .. } = &self.units else { return 0 };
        1 + roots.iter().skip(1).take_while(|states| !states.is_empty()).count()
    }

    pub fn has_phones(&self) -> bool {
        matches!(self.units, Units::Phones { .. })
    }

    /// For each speech state, its word or its phone, counted from 1; the pause has 0.
    pub fn unit_of_states(&self) -> Vec<u32> {
        let mut units = vec![0; self.stay.len()];
        match &self.units {
            Units::Words(words) => {
                for (unit, states) in (1..).zip(words) {
                    states.iter().for_each(|&state| units[state as usize] = unit);
                }
            }
            Units::Phones { roots, questions } => {
                let mut is_asked = vec![false; questions.len()];
                for (phone, roots) in (0..).zip(roots) {
                    let mut agenda = roots.clone();
                    while let Some(answer) = agenda.pop() {
                        if answer >= 0 {
                            units[answer as usize] = phone;
                        } else if !std::mem::replace(&mut is_asked[!answer as usize], true) {
                            let asked = &questions[!answer as usize];
                            agenda.extend([asked.yes, asked.no]);
                        }
                    }
                }
            }
        }
        units
    }

    /// What a unit is to its neighbours. A whole word is no more to them than a pause, which is 0.
    pub fn context(&self, unit: u32) -> u32 {
        if self.has_phones() { unit } else { 0 }
    }

    /// A unit's speech states between two contexts.
    pub fn states(&self, left: u32, unit: u32, right: u32) -> Vec<u32> {
        match &self.units {
            Units::Words(states) => states[unit as usize].clone(),
            Units::Phones { roots, questions } => {
                let leaf = |&(mut answer): &Answer| {
                    while answer < 0 {
                        let asked = &questions[!answer as usize];
                        let neighbour = if asked.left { left } else { right };
                        answer =
                            if asked.phones.contains(&neighbour) { asked.yes } else { asked.no };
                    }
                    answer as u32
                };
                roots[unit as usize].iter().map(leaf).collect()
            }
        }
    }
}
