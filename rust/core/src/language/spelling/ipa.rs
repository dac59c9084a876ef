//! The International Phonetic Alphabet, and a model's nearest phones by articulatory features.

use unicode_normalization::UnicodeNormalization;

use super::Pronunciation;

/// Each with its height (0 close, 6 open), its backness (0 to 2), and whether it is rounded.
#[rustfmt::skip]
const VOWELS: [(&str, f32, f32, bool); 29] = [
    ("i", 0.0, 0.0, false), ("y", 0.0, 0.3, true), ("ɨᵻ", 0.6, 0.8, false), ("ʉ", 0.0, 1.0, true),
    ("ɯ", 0.5, 1.8, false), ("u", 0.0, 2.0, true), ("ɪ", 1.2, 0.3, false), ("ʏ", 1.2, 0.5, true),
    ("ʊᵿ", 1.2, 1.6, true), ("e", 2.0, 0.0, false), ("ø", 2.2, 0.6, true), ("ɘ", 2.0, 1.0, false),
    ("ɵ", 2.0, 1.2, true), ("ɤ", 2.5, 1.7, false), ("o", 2.3, 2.0, true), ("ə", 3.0, 1.0, false),
    ("ɛε", 3.8, 0.0, false), ("œ", 3.6, 0.6, true), ("ɜ", 3.6, 1.0, false), ("ɞ", 4.0, 1.0, true),
    ("ʌ", 4.0, 1.6, false), ("ɔ", 4.0, 2.0, true), ("æ", 5.2, 0.0, false), ("ɐ", 4.6, 1.1, false),
    ("a", 6.0, 1.0, false), ("ɶ", 6.0, 0.3, true), ("ɑ", 6.0, 1.7, false), ("ɒ", 5.4, 2.0, true),
    ("ɚɝ", 2.7, 1.1, true),
];

/// The voiceless letters and the voiced ones of a place, from the lips (0) to the glottis (9).
type Place = (&'static str, &'static str, f32);

#[rustfmt::skip]
const CONSONANTS: [(Manner, &[Place]); 6] = [
    (Manner::Stop, &[
        ("p", "bɓ", 0.0), ("t", "dɗ", 3.0), ("ʈ", "ɖ", 3.5), ("c", "ɟʄ", 6.0), ("k", "gɡɠ", 7.0),
        ("q", "ɢ", 8.0),
    ]),
    (Manner::Nasal, &[("", "mɱ", 0.0), ("", "n", 3.0), ("", "ɳ", 3.5), ("", "ɲ", 4.5), ("", "ŋɴ", 7.0)]),
    (Manner::Fricative, &[
        ("ɸ", "β", 0.4), ("f", "v", 1.0), ("θ", "ð", 2.0), ("s", "z", 3.0), ("ʃɬ", "ʒɮ", 4.5),
        ("ʂ", "ʐ", 4.7), ("ɕ", "ʑ", 4.4), ("ç", "ʝ", 6.6), ("xɧ", "ɣ", 7.6), ("χ", "", 8.0),
        ("ħ", "ʕ", 8.7), ("hɦ", "", 9.0),
    ]),
    (Manner::Rhotic, &[("", "rɾɽɺ", 3.0), ("", "ɹɻ", 4.0), ("", "ʁʀ", 5.6)]),
    (Manner::Lateral, &[("", "lɫ", 3.0), ("", "ɭ", 3.5), ("", "ʎ", 4.5), ("", "ʟ", 6.0)]),
    (Manner::Glide, &[("ʍ", "w", 0.0), ("", "ʋ", 1.3), ("", "ɥ", 2.8), ("", "j", 5.5), ("", "ɰ", 6.0)]),
];

/// How far apart two manners sound. All other pairs are [`UNLIKE`].
const MANNERS: [(Manner, Manner, f32); 6] = [
    (Manner::Stop, Manner::Fricative, 1.2),
    (Manner::Fricative, Manner::Glide, 1.0),
    (Manner::Rhotic, Manner::Fricative, 1.2),
    (Manner::Rhotic, Manner::Lateral, 1.8),
    (Manner::Rhotic, Manner::Stop, 0.9),
    (Manner::Lateral, Manner::Glide, 1.5),
];
const UNLIKE: f32 = 4.0;
/// Two sounds are one of the model's diphthongs, or affricates, if they lie within this of it.
const DIPHTHONG_REACH: f32 = 1.6;
const AFFRICATE_REACH: f32 = 0.5;
/// A phone that lies less than this behind the nearest is another way to say the sound.
const MARGIN: f32 = 0.45;
/// Of leaving out what only colours a sound.
const WITHOUT_COLOUR: f32 = 0.2;
const MAX_WAYS: usize = 8;

#[derive(Clone, Copy, PartialEq)]
enum Manner {
    Stop,
    Nasal,
    Fricative,
    Rhotic,
    Lateral,
    Glide,
}

#[derive(Clone, Copy, PartialEq)]
enum Sound {
    Vowel { height: f32, backness: f32, is_rounded: bool },
    Consonant { manner: Manner, place: f32, is_voiced: bool },
}

impl Sound {
    fn of(letter: char) -> Option<Self> {
        let vowel = VOWELS.iter().find(|own| own.0.contains(letter));
        let vowel = vowel.map(|&(_, height, backness, is_rounded)| Self::Vowel {
            height,
            backness,
            is_rounded,
        });
        vowel.or_else(|| {
            CONSONANTS.iter().find_map(|&(manner, row)| {
                let (_, voiced, place) =
                    row.iter().find(|own| own.0.contains(letter) || own.1.contains(letter))?;
                Some(Self::Consonant { manner, place: *place, is_voiced: voiced.contains(letter) })
            })
        })
    }

    fn distance(self, other: Self) -> f32 {
        match (self, other) {
            (
                Self::Vowel { height, backness, is_rounded },
                Self::Vowel { height: h, backness: b, is_rounded: r },
            ) => 0.5 * (height - h).abs() + (backness - b).abs() + 0.6 * f32::from(is_rounded != r),
            (
                Self::Consonant { manner, place, is_voiced },
                Self::Consonant { manner: m, place: p, is_voiced: v },
            ) => {
                let pair =
                    MANNERS.iter().find(|own| [(manner, m), (m, manner)].contains(&(own.0, own.1)));
                let by_manner = if manner == m { 0.0 } else { pair.map_or(UNLIKE, |own| own.2) };
                by_manner + 0.5 * (place - p).abs() + f32::from(is_voiced != v)
            }
            _ => 2.0 * UNLIKE,
        }
    }
}

/// A sound, and one after it that may not be heard apart: the nasal of "ɔ̃", the glide of "tʲ".
struct Segment {
    sound: Sound,
    colour: Option<Sound>,
}

/// Stress, length, tone and the other marks are passed over. The error is a letter of no sound.
fn segments(ipa: &str) -> Result<Vec<Segment>, char> {
    const LIGATURES: [(&str, &str); 6] =
        [("ʦ", "ts"), ("ʣ", "dz"), ("ʧ", "tʃ"), ("ʤ", "dʒ"), ("ʨ", "tɕ"), ("ʥ", "dʑ")];
    let plain = LIGATURES.iter().fold(ipa.to_owned(), |text, own| text.replace(own.0, own.1));
    let mut found = Vec::<Segment>::new();
    for letter in plain.nfd().collect::<String>().replace("c\u{327}", "ç").chars() {
        let colour = match letter {
            '\u{303}' => Sound::of('ŋ'),
            'ʲ' | 'ɲ' | 'ʎ' => Sound::of('j'),
            'ʷ' => Sound::of('w'),
            _ => None,
        };
        match (Sound::of(letter), found.last_mut()) {
            (Some(sound), _) => found.push(Segment { sound, colour }),
            (None, Some(last)) if colour.is_some() => last.colour = colour,
            (None, None) if colour.is_some() => {
                found.extend(colour.map(|sound| Segment { sound, colour: None }));
            }
            _ if letter == 'ʔ' || !(letter.is_lowercase() || letter.is_uppercase()) => {}
            _ if ('\u{2b0}'..='\u{2ff}').contains(&letter) || "ⁿᵐᵑᵝ".contains(letter) => {}
            _ => return Err(letter),
        }
    }
    Ok(found)
}

/// Ways to say something, the nearest first, each with how far it is.
#[derive(Clone, PartialEq)]
pub struct Ways(Vec<(f32, Pronunciation)>);

impl Ways {
    pub fn of_phones(phones: Pronunciation) -> Self {
        Self(vec![(0.0, phones)])
    }

    /// Each part after the other.
    pub fn joined<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        parts.into_iter().fold(Self::of_phones(Vec::new()), |so_far, next| {
            let longer = so_far.0.iter().flat_map(|(cost, phones)| {
                next.0.iter().map(move |(more, own)| (cost + more, [&phones[..], own].concat()))
            });
            Self::nearest(longer.collect())
        })
    }

    pub fn pronunciations(self) -> impl Iterator<Item = Pronunciation> {
        self.0.into_iter().map(|(_, phones)| phones).filter(|own| !own.is_empty())
    }

    fn nearest(mut all: Vec<(f32, Pronunciation)>) -> Self {
        all.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut kept = Vec::<(f32, Pronunciation)>::new();
        for way in all {
            if kept.len() < MAX_WAYS && kept.iter().all(|own| own.1 != way.1) {
                kept.push(way);
            }
        }
        Self(kept)
    }
}

/// The sounds that a model's phones stand for.
pub struct Inventory(Vec<(Vec<Sound>, u32)>);

impl Inventory {
    /// For each phone, its sounds in IPA, with spaces between. Each has one letter or two.
    pub fn new(phones: &[String]) -> Option<Self> {
        let named = phones.iter().zip(0..).flat_map(|(own, phone)| {
            own.split_whitespace().map(move |ipa| {
                let sounds = Vec::from_iter(segments(ipa).ok()?.iter().map(|own| own.sound));
                (phone > 0 && matches!(sounds.len(), 1 | 2)).then_some((sounds, phone))
            })
        });
        named.collect::<Option<_>>().map(Self)
    }

    /// No diphthong or affricate reaches over a space. The error is a letter that is not IPA's.
    pub fn ways(&self, ipa: &str) -> Result<Ways, char> {
        let mut parts = Vec::new();
        for field in ipa.split_whitespace() {
            let found = segments(field)?;
            let mut rest = &found[..];
            while let Some(first) = rest.first() {
                let is_vowel = matches!(first.sound, Sound::Vowel { .. });
                let reach = if is_vowel { DIPHTHONG_REACH } else { AFFRICATE_REACH };
                let pair = rest
                    .get(..2)
                    .map(|own| self.near(own))
                    .filter(|own| own.0.first().is_some_and(|nearest| nearest.0 <= reach));
                let own;
                (own, rest) = rest.split_at(1 + usize::from(pair.is_some()));
                parts.push(pair.unwrap_or_else(|| self.near(own)));
                if let Some(sound) = own[own.len() - 1].colour {
                    let mut ways = self.near(&[Segment { sound, colour: None }]);
                    ways.0.push((WITHOUT_COLOUR, Vec::new()));
                    parts.push(ways);
                }
            }
        }
        Ok(Ways::joined(&parts))
    }

    fn near(&self, segments: &[Segment]) -> Ways {
        let alike = self.0.iter().filter(|(sounds, _)| sounds.len() == segments.len());
        let far = |sounds: &[Sound]| -> f32 {
            sounds.iter().zip(segments).map(|(a, b)| a.distance(b.sound)).sum()
        };
        let mut ways = Ways::nearest(alike.map(|(own, phone)| (far(own), vec![*phone])).collect());
        let least = ways.0.first().map_or(0.0, |own| own.0);
        // A sound that the model has needs no stand-in.
        ways.0.retain(|own| own.0 <= least + MARGIN.min(least));
        ways
    }
}
