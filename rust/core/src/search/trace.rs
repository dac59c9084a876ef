//! The paths behind the live tokens, kept only as far back as they are undecided.

use super::{DEAD, Links, Token};
use crate::acoustic::hmms::{PAUSE, TALK};
use crate::language::graph::Graph;

/// So many records may pile up before those of dead paths are dropped.
const SPARE_RECORDS: usize = 1 << 15;

/// One item of a decoded path.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Frame {
        state: u32,
        noise: u32,
    },
    /// The frames since the last word or pause were this word.
    Word(u32),
    /// Another word that could have ended where the next one does, so far behind it.
    Rival {
        word: u32,
        behind: f32,
    },
    /// The words so far stay half a sentence, and another begins.
    Restart,
}

impl Step {
    pub fn state(&self) -> Option<u32> {
        if let Self::Frame { state, .. } = self { Some(*state) } else { None }
    }

    pub fn noise(&self) -> Option<u32> {
        if let Self::Frame { noise, .. } = self { Some(*noise) } else { None }
    }

    pub fn word(&self) -> Option<usize> {
        if let Self::Word(word) = self { Some(*word as usize) } else { None }
    }

    pub fn is_pause(&self) -> bool {
        matches!(self, Self::Frame { state: PAUSE, .. })
    }

    /// A frame of pause, or of talk.
    pub fn is_gap(&self) -> bool {
        matches!(self, Self::Frame { state: PAUSE | TALK, .. })
    }
}

#[derive(Clone, Copy)]
struct Record {
    step: Step,
    /// How many records earlier the path's previous step lies.
    back: u32,
}

/// Records in order of time. The first is the last step handed out, which all paths share.
pub(super) struct Trace {
    records: Vec<Record>,
    /// How many were left when those of dead paths were last dropped.
    live_records: usize,
    frames: usize,
    /// For each record: whether it is known to descend from the settled path.
    descends: Vec<Option<bool>>,
    pub links: Option<Links>,
}

impl Trace {
    pub fn new() -> Self {
        Self {
            records: vec![Record { step: Step::Word(0), back: 0 }],
            live_records: 0,
            frames: 0,
            descends: Vec::new(),
            links: None,
        }
    }

    pub fn begin_frame(&mut self) {
        self.frames += 1;
        self.links.iter_mut().for_each(|links| links.end_frame += 1);
    }

    pub fn frames(&self) -> usize {
        self.frames
    }

    #[inline]
    pub fn push(&mut self, previous: u32, step: Step) -> u32 {
        let index = self.records.len() as u32;
        self.records.push(Record { step, back: index - previous });
        self.links.iter_mut().for_each(|links| links.follow(previous));
        index
    }

    /// The newest record ends a word or a frame of pause, with this whole score.
    pub fn close_link(&mut self, graph: &Graph, node: u32, score: f64) {
        self.links.iter_mut().for_each(|links| links.close(graph, node, score));
    }

    fn ancestors(records: &[Record], record: u32) -> impl Iterator<Item = usize> {
        let previous = |&at: &usize| at.checked_sub(records[at].back as usize);
        std::iter::successors(Some(record as usize), previous).take_while(|&at| at > 0)
    }

    pub fn backwards(&self, record: u32) -> impl Iterator<Item = Step> {
        Self::ancestors(&self.records, record).map(|at| self.records[at].step)
    }

    pub fn append(&self, record: u32, path: &mut Vec<Step>) {
        let first = path.len();
        path.extend(self.backwards(record));
        path[first..].reverse();
    }

    pub fn is_crowded(&self) -> bool {
        self.records.len() > self.live_records + SPARE_RECORDS
    }

    /// Keeps only the paths of the live ones among `tokens`, which get their new indices.
    pub fn compact<'a>(&mut self, tokens: impl Iterator<Item = &'a mut Token>) {
        let tokens = Vec::from_iter(tokens.filter(|token| token.score > DEAD.score));
        let mut is_live = vec![false; self.records.len()];
        for token in &tokens {
            for at in Self::ancestors(&self.records, token.record) {
                if std::mem::replace(&mut is_live[at], true) {
                    break;
                }
            }
        }
        let kept = Vec::from_iter((0..is_live.len()).filter(|&at| at == 0 || is_live[at]));
        let mut places = vec![0; is_live.len()];
        for (place, &at) in kept.iter().enumerate().skip(1) {
            let Record { step, back } = self.records[at];
            places[at] = place as u32;
            self.records[place] = Record { step, back: places[at] - places[at - back as usize] };
        }
        tokens.into_iter().for_each(|token| token.record = places[token.record as usize]);
        self.records.truncate(kept.len());
        self.links.iter_mut().for_each(|links| links.keep_only(&kept));
        self.live_records = kept.len();
    }

    /// Hands out the path of `best` but for its last `lag` frames, kills the tokens that left it
    /// earlier, and forgets all that came before. Returns the new index of `best`.
    pub fn settle<'a>(
        &mut self,
        best: u32,
        lag: usize,
        tokens: impl Iterator<Item = &'a mut Token>,
        path: &mut Vec<Step>,
    ) -> u32 {
        let is_frame = |&at: &usize| matches!(self.records[at].step, Step::Frame { .. });
        let Some(anchor) = Self::ancestors(&self.records, best).filter(is_frame).nth(lag) else {
            return best;
        };
        self.append(anchor as u32, path);
        self.descends.clear();
        self.descends.resize(anchor, Some(false));
        self.descends.push(Some(true));
        self.descends.resize(self.records.len(), None);
        for token in tokens.filter(|token| token.score > DEAD.score) {
            let ancestors = || Self::ancestors(&self.records, token.record);
            let verdict = ancestors().find_map(|at| self.descends[at]).unwrap_or(false);
            for at in ancestors() {
                if self.descends[at].is_some() {
                    break;
                }
                self.descends[at] = Some(verdict);
            }
            *token = if verdict {
                Token { record: token.record - anchor as u32, ..*token }
            } else {
                DEAD
            };
        }
        self.records.drain(..anchor);
        self.links.iter_mut().for_each(|links| links.keep(self.records.len()));
        self.frames = lag;
        best - anchor as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compacting_keeps_each_live_path_and_nothing_else() {
        let mut trace = Trace::new();
        for (word, previous) in (1..).zip([0, 0, 1, 2, 3, 1, 4]) {
            trace.push(previous, Step::Word(word));
        }
        let live = |record| Token { score: 0.0, record };
        let mut tokens = [live(5), Token { record: 7, ..DEAD }, live(6), live(0)];
        trace.compact(tokens.iter_mut());
        let words = |at: usize| {
            Vec::from_iter(trace.backwards(tokens[at].record).filter_map(|step| step.word()))
        };
        assert_eq!([0, 2, 3].map(words), [vec![5, 3, 1], vec![6, 1], vec![]]);
        assert_eq!(trace.records.len(), 5);
    }
}
